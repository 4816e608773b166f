//! Keeps two runs from doing the same work, or one from removing what another is writing.
//!
//! Results never depend on these locks, since parts are immutable and renamed into place. So a
//! file system without locks, as some clusters have, is no error.

use std::fs::{self, File, TryLockError};
use std::ops::Range;
use std::path::Path;

use crate::error::{FileContext, Result};

pub(super) const EXTENSION: &str = "lock";

/// Held until it is dropped or the process dies.
pub struct Lock {
    _files: Vec<File>,
    /// False on a file system without locks.
    pub(super) is_held: bool,
}

impl Lock {
    pub(super) fn try_on_instances(
        folder: &Path,
        shard: Option<Range<u64>>,
    ) -> Result<Option<Self>> {
        let whole = Self::file(folder, "sweep")?;
        let (outcome, files) = match shard {
            None => (whole.try_lock(), vec![whole]),
            Some(Range { start, end }) => {
                let own = Self::file(folder, &format!("instances-{start}-{end}"))?;
                (
                    whole.try_lock_shared().and_then(|()| own.try_lock()),
                    vec![whole, own],
                )
            }
        };
        let lock = Self {
            _files: files,
            is_held: outcome.is_ok(),
        };
        Ok((!matches!(outcome, Err(TryLockError::WouldBlock))).then_some(lock))
    }

    pub(super) fn on_manifest(folder: &Path) -> Result<Self> {
        let file = Self::file(folder, "manifest")?;
        Ok(Self {
            is_held: file.lock().is_ok(),
            _files: vec![file],
        })
    }

    fn file(folder: &Path, name: &str) -> Result<File> {
        fs::create_dir_all(folder).writing(folder)?;
        let path = folder.join(name).with_extension(EXTENSION);
        File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(&path)
            .writing(&path)
    }
}
