//! Finished work, kept as immutable parts in `OUT.h5.parts/` until it is merged.
//!
//! A part is a file of chunks, each with the results of consecutive instances. A run of the whole
//! sweep writes its chunks straight into a draft of the result, and its parts hold only their
//! hashes, so nothing is written twice. The manifest lists all that decides the numbers, and every
//! part carries the hash of that identity as its fingerprint.
//!
//! Resuming, sharding and Slurm are one mechanism: make the missing parts, then merge.

mod checksummed;
mod chunk;
mod lock;
mod manifest;
mod merge;
mod part;
mod shard;
mod writer;

use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use super::{Schema, Staged, Writer, on_all_cores};
use crate::error::{Error, FileContext, Result, unless_interrupted};
pub use chunk::{Chunk, StoredNumbers};
pub use lock::Lock;
pub use manifest::{Field, Identity, Manifest};
pub use merge::{DEVICE_SEPARATOR, Merger};
use part::{InDraft, PartHeader};
pub use shard::Shard;
pub use writer::PartWriter;

const PART: &str = "part";
const DRAFT: &str = "draft";
const MANIFEST: &str = "manifest";
const SHARDS: &str = "shards";

/// The folder of parts for one result.
pub struct Parts {
    result: PathBuf,
    folder: PathBuf,
}

/// What a folder of parts holds.
#[derive(Default)]
pub struct Inventory {
    finished: Vec<Range<u64>>,
    /// How many of those are in a draft, where they take their final room already.
    pub drafted: u64,
    pub damaged: Vec<PathBuf>,
    /// Undamaged parts that belong to another sweep.
    pub foreign: Vec<PathBuf>,
}

impl Inventory {
    /// The instances among `wanted` that no part holds, in order.
    pub fn missing(&self, wanted: Range<u64>) -> Vec<Range<u64>> {
        gaps(self.finished.clone(), wanted)
    }
}

impl Parts {
    pub fn of(result: &Path) -> Self {
        let mut folder = result.as_os_str().to_owned();
        folder.push(".parts");
        Self {
            result: result.to_owned(),
            folder: folder.into(),
        }
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// The folder's manifest, or `None` if it is missing or damaged.
    pub fn manifest(&self) -> Result<Option<Manifest>> {
        let path = self.manifest_path();
        match checksummed::read_header(&path) {
            Err(cause)
                if checksummed::is_damage(&cause) || cause.kind() == io::ErrorKind::NotFound =>
            {
                Ok(None)
            }
            found => found.map(Some).reading(&path),
        }
    }

    /// Stores the manifest, together with a result file that lacks only its numbers.
    pub fn begin(&self, manifest: &Manifest, schema: &Schema, stop: &AtomicBool) -> Result<()> {
        let path = self.manifest_path();
        let empty = Staged::beside(&path);
        let created = Writer::create(empty.path(), schema, stop).and_then(Writer::close);
        unless_interrupted(stop)?;
        created.writing(&self.folder)?;
        checksummed::write(&path, manifest, |payload| {
            let file = File::open(empty.path())?;
            io::copy(&mut io::BufReader::with_capacity(1 << 20, file), payload).map(drop)
        })
    }

    /// Stores `chunks` as one part, and gives its path.
    fn add(
        &self,
        manifest: &Manifest,
        device: &str,
        chunks: &[Chunk],
        draft: Option<InDraft>,
    ) -> Result<PathBuf> {
        let instances: Vec<Range<u64>> =
            chunks.iter().map(|chunk| chunk.instances.clone()).collect();
        let first = instances.iter().map(|range| range.start).min().unwrap_or(0);
        let header = PartHeader {
            fingerprint: manifest.identity.fingerprint(),
            device: device.to_owned(),
            instances,
            draft,
        };
        // The name hashes the instances, so a part can only replace one with the same content.
        let hash =
            blake3::hash(format!("{} {:?}", header.fingerprint, header.instances).as_bytes());
        let path = self
            .folder
            .join(format!("{first:010}-{}.{PART}", &hash.to_hex()[..16]));
        checksummed::write(&path, &header, |payload| {
            chunks
                .iter()
                .flat_map(|chunk| &chunk.variables)
                .try_for_each(|numbers| payload.write_all(numbers.bytes()))
        })?;
        Ok(path)
    }

    /// Reads every part's header, and checks the content of those with instances in `verified`.
    pub fn inventory(&self, identity: &Identity, verified: Range<u64>) -> Result<Inventory> {
        let fingerprint = identity.fingerprint();
        let mut inventory = Inventory::default();
        for path in self.files(PART)? {
            let header =
                checksummed::Reader::open(&path).and_then(|(header, reader): (PartHeader, _)| {
                    if header.fingerprint != fingerprint || header.overlaps(&verified) {
                        part::verify(&path, &header, reader)?;
                    }
                    Ok(header)
                });
            match header {
                Ok(header) if header.fingerprint == fingerprint => {
                    inventory.drafted += header.draft.map_or(0, |_| count(&header.instances));
                    inventory.finished.extend(header.instances)
                }
                Ok(_) => inventory.foreign.push(path),
                Err(cause) if checksummed::is_damage(&cause) => inventory.damaged.push(path),
                // Another shard has just removed it, or joined it with others.
                Err(cause) if is_gone(&cause) => {}
                Err(cause) => {
                    return Err(Error::failed(format!(
                        "cannot read {}: {cause}",
                        path.display()
                    )));
                }
            }
        }
        Ok(inventory)
    }

    /// Removes files that killed runs left half written, and drafts that no part refers to. Needs
    /// the lock on the whole sweep.
    pub fn remove_leftovers(&self) -> Result<()> {
        let (mut drafts, in_use) = (self.files(DRAFT)?, self.drafts_in_use()?);
        drafts.retain(|path| !in_use.iter().any(|draft| path.ends_with(&draft.file)));
        discard(&[drafts, self.files(Staged::EXTENSION)?].concat())
    }

    /// What each part that refers to a draft says of it.
    fn drafts_in_use(&self) -> Result<Vec<InDraft>> {
        let mut drafts = Vec::new();
        for path in self.files(PART)? {
            match checksummed::Reader::open::<PartHeader>(&path) {
                Ok((header, _)) => drafts.extend(header.draft),
                Err(cause) if checksummed::is_damage(&cause) => {}
                Err(cause) => return Err(cause).reading(&path),
            }
        }
        Ok(drafts)
    }

    /// Whether no instance has been stored.
    pub fn is_empty(&self) -> Result<bool> {
        Ok(self.files(PART)?.is_empty())
    }

    /// Removes a folder that holds no instance, unless some run is at work in it.
    pub fn remove_if_empty(&self) -> Result<()> {
        match self.try_lock(None)? {
            Some(lock) if self.is_empty()? => self.remove(lock),
            _ => Ok(()),
        }
    }

    /// Removes all that kinsweep put in the folder, and the folder too if that empties it.
    pub fn remove(&self, lock: Lock) -> Result<()> {
        // The manifest goes first, since it says that the run is unfinished.
        for extension in [
            MANIFEST,
            PART,
            DRAFT,
            SHARDS,
            Staged::EXTENSION,
            lock::EXTENSION,
        ] {
            discard(&self.files(extension)?)?;
        }
        // NFS keeps a removed file in its folder, under another name, for as long as it is open.
        drop(lock);
        let _ = fs::remove_dir(&self.folder);
        Ok(())
    }

    /// Records the number of shards, so that [`Parts::shard_count`] knows it even if none starts.
    pub fn expect_shards(&self, count: u64) -> Result<()> {
        if self.shard_count() == Some(count) {
            return Ok(());
        }
        checksummed::write(&self.shards_path(), &count, |_| Ok(()))
    }

    /// The number of shards that the sweep was last run or submitted in.
    pub fn shard_count(&self) -> Option<u64> {
        let stored = checksummed::read_header(&self.shards_path()).ok();
        stored
            .or_else(|| self.shard_count_of_version_0_1())
            .filter(|count| (1..=Shard::MAX_COUNT).contains(count))
    }

    /// Release 0.1 kept the count in the name of the newest lock file, as in `shard-3-of-8.lock`.
    fn shard_count_of_version_0_1(&self) -> Option<u64> {
        let dated_count = |path: PathBuf| {
            let (_, count) = path.file_stem()?.to_str()?.split_once("-of-")?;
            let modified = path.metadata().ok()?.modified().ok()?;
            Some((modified, count.parse().ok()?))
        };
        let locks = self.files(lock::EXTENSION).ok()?.into_iter();
        locks.filter_map(dated_count).max().map(|(_, count)| count)
    }

    fn shards_path(&self) -> PathBuf {
        self.folder.join("sweep").with_extension(SHARDS)
    }

    fn manifest_path(&self) -> PathBuf {
        self.folder.join("sweep").with_extension(MANIFEST)
    }

    /// The files with this extension, sorted by name. Parts thus come in order of first instance.
    fn files(&self, extension: &str) -> Result<Vec<PathBuf>> {
        let mut paths: Vec<PathBuf> = match fs::read_dir(&self.folder) {
            Err(cause) if cause.kind() == io::ErrorKind::NotFound => Vec::new(),
            entries => entries
                .and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect())
                .reading(&self.folder)?,
        };
        paths.retain(|path| path.extension().is_some_and(|found| found == extension));
        paths.sort();
        Ok(paths)
    }
}

/// Whether the file was removed. On NFS, one that another machine removes gives a stale handle.
fn is_gone(cause: &io::Error) -> bool {
    use io::ErrorKind::{NotFound, StaleNetworkFileHandle};
    matches!(cause.kind(), NotFound | StaleNetworkFileHandle)
}

/// Removes files, some of which may be gone already.
pub fn discard(paths: &[PathBuf]) -> Result<()> {
    on_all_cores(Vec::from_iter(paths), |path| match fs::remove_file(path) {
        Err(cause) if is_gone(&cause) => Ok(()),
        removed => removed.writing(path),
    })
}

/// The number of instances in `ranges`.
pub fn count(ranges: &[Range<u64>]) -> u64 {
    ranges.iter().map(|range| range.end - range.start).sum()
}

/// The ranges of `wanted` that are outside `covered`, whose own ranges may overlap.
fn gaps(mut covered: Vec<Range<u64>>, wanted: Range<u64>) -> Vec<Range<u64>> {
    covered.sort_by_key(|range| range.start);
    covered.push(wanted.end..wanted.end);
    let (mut gaps, mut reached) = (Vec::new(), wanted.start);
    for range in covered {
        gaps.push(reached..range.start.min(wanted.end));
        reached = reached.max(range.end);
    }
    gaps.retain(|gap| !gap.is_empty());
    gaps
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn gaps_allow_for_overlap_and_disorder() {
        assert_eq!(
            gaps(vec![8..12, 0..3, 9..10, 5..6, 30..40], 2..20),
            [3..5, 6..8, 12..20]
        );
        assert_eq!(Shard::holding(&[3..5, 19..20], 4, 20), [0, 3]);
    }
}
