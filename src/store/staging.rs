//! Writes a file under a temporary name and then renames it, so that it appears whole or not at
//! all.

use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};

use crate::error::{FileContext, Result};

/// A temporary file that [`Staged::commit`] renames into place. Dropping it removes it.
pub struct Staged {
    temporary: PathBuf,
    destination: PathBuf,
}

impl Staged {
    pub(super) const EXTENSION: &str = "partial";

    /// Stages `destination` in its own folder.
    pub fn beside(destination: &Path) -> Self {
        Self::inside(folder_of(destination), destination)
    }

    /// Stages `destination` in `folder`, which must be on the same file system.
    pub fn inside(folder: &Path, destination: &Path) -> Self {
        // Process ids repeat across the nodes of a cluster.
        let unique = RandomState::new().hash_one(std::process::id());
        let temporary = folder.join(format!("kinsweep-{unique:016x}.{}", Self::EXTENSION));
        Self {
            temporary,
            destination: destination.to_owned(),
        }
    }

    /// The temporary file, which the caller writes.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    pub fn commit(self) -> Result<()> {
        let file = File::options().write(true).open(&self.temporary);
        file.and_then(|file| file.sync_all())
            .writing(&self.destination)?;
        fs::rename(&self.temporary, &self.destination).writing(&self.destination)?;
        // Makes the rename survive a power cut. Not every system can sync a folder.
        let _ = File::open(folder_of(&self.destination)).and_then(|folder| folder.sync_all());
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

/// The folder that holds `path`, which is `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
