//! Writes a file under a temporary name and then renames it, so that it appears whole or not at
//! all.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::config::folder_of;
use crate::error::{FileContext, Result};

/// The temporary files of this process that are to be removed unless they are committed.
static UNFINISHED: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());

fn unfinished() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A temporary file that [`Staged::commit`] renames into place. Dropping it removes it.
pub struct Staged {
    temporary: PathBuf,
    destination: PathBuf,
}

impl Staged {
    pub(super) const EXTENSION: &str = "partial";

    /// Stages `destination` in its own folder.
    pub fn beside(destination: &Path) -> Self {
        Self::inside(folder_of(destination), Self::EXTENSION, destination)
    }

    /// As [`Staged::beside`], with these `contents`.
    pub fn holding(destination: &Path, contents: impl AsRef<[u8]>) -> Result<Self> {
        let staged = Self::beside(destination);
        fs::write(staged.path(), contents).writing(destination)?;
        Ok(staged)
    }

    /// Stages `destination` in `folder`, which must be on the same file system.
    pub fn inside(folder: &Path, extension: &str, destination: &Path) -> Self {
        // Process ids repeat across the nodes of a cluster.
        let unique = RandomState::new().hash_one(std::process::id());
        let temporary = folder.join(format!("kinsweep-{unique:016x}.{extension}"));
        unfinished().insert(temporary.clone());
        Self {
            temporary,
            destination: destination.to_owned(),
        }
    }

    /// Takes over a temporary file that was kept.
    pub fn kept(temporary: PathBuf, destination: &Path) -> Self {
        Self {
            temporary,
            destination: destination.to_owned(),
        }
    }

    /// Leaves the temporary file in place, should it never be committed.
    pub fn keep(&self) {
        unfinished().remove(&self.temporary);
    }

    /// Removes all temporary files, for a process that is about to end without dropping them.
    pub fn remove_all() {
        for path in unfinished().iter() {
            let _ = fs::remove_file(path);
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
        if unfinished().remove(&self.temporary) {
            let _ = fs::remove_file(&self.temporary);
        }
    }
}
