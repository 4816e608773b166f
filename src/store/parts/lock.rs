//! Keeps two runs from doing the same work, or one from removing what another is writing.
//!
//! Results never depend on these locks, since parts are immutable and renamed into place. So a
//! file system without locks, as some clusters have, is no error.

use std::fs::{self, File, TryLockError};

use super::{Parts, Shard};
use crate::error::{FileContext, Result};

pub(super) const EXTENSION: &str = "lock";

/// Held until it is dropped or the process dies.
pub struct Lock {
    _files: Vec<File>,
}

impl Parts {
    /// Claims one shard, or with `None` the whole sweep. Gives `None` while another process has it.
    pub fn try_lock(&self, shard: Option<Shard>) -> Result<Option<Lock>> {
        let whole = self.lock_file("sweep")?;
        let (outcome, files) = match shard {
            None => (whole.try_lock(), vec![whole]),
            Some(Shard { index, count }) => {
                let own = self.lock_file(&format!("shard-{index}-of-{count}"))?;
                (
                    whole.try_lock_shared().and_then(|()| own.try_lock()),
                    vec![whole, own],
                )
            }
        };
        Ok((!matches!(outcome, Err(TryLockError::WouldBlock))).then_some(Lock { _files: files }))
    }

    /// Waits its turn to look at the manifest and to write it.
    pub fn lock_manifest(&self) -> Result<Lock> {
        let file = self.lock_file("manifest")?;
        let _ = file.lock();
        Ok(Lock { _files: vec![file] })
    }

    /// Lets [`Parts::shard_count`] know of shards that may never start.
    pub fn expect_shards(&self, count: u64) -> Result<()> {
        self.lock_file(&format!("all-of-{count}")).map(drop)
    }

    /// The number of shards that the sweep was last run or submitted in.
    pub fn shard_count(&self) -> Option<u64> {
        let counts = self.files(EXTENSION).ok()?.into_iter().filter_map(|path| {
            let count: u64 = path
                .file_stem()?
                .to_str()?
                .split_once("-of-")?
                .1
                .parse()
                .ok()?;
            Some((
                fs::metadata(&path).and_then(|file| file.modified()).ok()?,
                count,
            ))
        });
        counts
            .max()
            .map(|(_, count)| count)
            .filter(|count| (1..=Shard::MAX_COUNT).contains(count))
    }

    fn lock_file(&self, name: &str) -> Result<File> {
        fs::create_dir_all(&self.folder).writing(&self.folder)?;
        let path = self.folder.join(name).with_extension(EXTENSION);
        File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(true)
            .open(&path)
            .writing(&path)
    }
}
