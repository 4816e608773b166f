//! Stores the chunks of one run, in few files however long it lasts.
//!
//! A run stores its work every second or so. Each new part also takes in the run's latest small
//! ones, which are then removed. Sizes therefore fall steeply from one part to the next, so there
//! are only a handful besides the full ones, and no value is written more than a few dozen times.

use std::path::PathBuf;
use std::time::{Duration, Instant};

use super::{Chunk, Manifest, Merger, Parts, discard};
use crate::error::Result;

/// A part of this size is full, and stays as it is.
const FULL_BYTES: usize = 24 << 20;
/// A new part takes in an earlier one that is at most this many times its own size.
const LEAST_SHARE: usize = 4;
/// Parts are joined at most this often, so that a brief run spends no time on it.
const JOIN_EVERY: Duration = Duration::from_secs(2);
/// What a chunk takes beyond its numbers, in memory and in the header of a part.
const CHUNK_OVERHEAD: usize = 256;

pub struct PartWriter<'a> {
    parts: &'a Parts,
    manifest: &'a Manifest,
    /// The draft that holds the chunks' values, unless the parts are to.
    merger: Option<&'a Merger<'a>>,
    device: String,
    /// The parts that are not yet full, oldest first, with what they hold.
    small: Vec<(PathBuf, Vec<Chunk>)>,
    waiting: Vec<Chunk>,
    last_joined: Instant,
}

impl<'a> PartWriter<'a> {
    pub fn new(
        parts: &'a Parts,
        manifest: &'a Manifest,
        merger: Option<&'a Merger<'a>>,
        device: String,
    ) -> Self {
        Self {
            parts,
            manifest,
            merger,
            device,
            small: Vec::new(),
            waiting: Vec::new(),
            last_joined: Instant::now(),
        }
    }

    pub fn is_all_stored(&self) -> bool {
        self.waiting.is_empty()
    }

    /// Whether so much is waiting that the disk should start on it.
    pub fn has_plenty(&self) -> bool {
        size(self.manifest, &self.waiting) >= FULL_BYTES
    }

    /// Holds a chunk until [`PartWriter::store`], or until the values in memory would fill a part.
    pub fn add(&mut self, chunk: Chunk) -> Result<()> {
        self.waiting.push(chunk);
        if self.merger.is_none() && self.has_plenty() {
            self.store()?;
        }
        Ok(())
    }

    pub fn store(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let mut chunks = std::mem::take(&mut self.waiting);
        let size = |chunks: &[Chunk]| size(self.manifest, chunks);
        let held: usize = self.small.iter().map(|(_, held)| size(held)).sum();
        let is_full = held + size(&chunks) >= FULL_BYTES;
        let mut joined = Vec::new();
        let is_last_chance = is_full && LEAST_SHARE * size(&chunks) < FULL_BYTES;
        if is_last_chance || self.last_joined.elapsed() >= JOIN_EVERY {
            self.last_joined = Instant::now();
            while let Some((path, earlier)) = self
                .small
                .pop_if(|(_, last)| is_full || size(last) <= LEAST_SHARE * size(&chunks))
            {
                chunks.extend(earlier);
                joined.push(path);
            }
        }
        let draft = self.merger.map(|merger| merger.sync(&chunks)).transpose()?;
        let path = self
            .parts
            .add(self.manifest, &self.device, &chunks, draft)?;
        if is_full {
            self.small.clear();
        } else {
            self.small.push((path, chunks));
        }
        discard(&joined)
    }
}

/// The bytes that are lost if the part that holds `chunks` is damaged.
fn size(manifest: &Manifest, chunks: &[Chunk]) -> usize {
    let instances = chunks.iter().map(|chunk| &chunk.instances);
    let instances: u64 = instances.map(|range| range.end - range.start).sum();
    (instances * manifest.bytes_per_instance()) as usize + chunks.len() * CHUNK_OVERHEAD
}

#[cfg(test)]
mod tests {
    use super::super::{Field, Identity, PART, StoredNumbers};
    use super::*;
    use crate::store::Precision;

    /// The most part files that exist at once during `stores` stores, every third of which may
    /// join.
    fn most_files(stores: u64, bytes: usize) -> usize {
        let folder = tempfile::tempdir().unwrap();
        let parts = Parts::of(&folder.path().join("out.h5"));
        let _lock = parts.try_lock(None).unwrap();
        let manifest = Manifest {
            identity: Identity::default(),
            config: String::new(),
            instances: stores,
            fields: vec![Field {
                name: String::new(),
                width: bytes as u64,
                precision: Precision::Byte,
            }],
        };
        let (mut writer, mut most) = (PartWriter::new(&parts, &manifest, None, String::new()), 0);
        for index in 0..stores {
            let chunk = Chunk {
                instances: index..index + 1,
                variables: vec![StoredNumbers::Byte(vec![0; bytes])],
                hash: None,
            };
            writer.add(chunk).unwrap();
            writer.last_joined = Instant::now() - JOIN_EVERY * u32::from(index % 3 == 2);
            writer.store().unwrap();
            most = most.max(parts.files(PART).unwrap().len());
            let inventory = parts.inventory(&manifest.identity, 0..0).unwrap();
            assert_eq!(inventory.missing(0..index + 1), []);
        }
        most
    }

    #[test]
    fn a_long_run_keeps_all_its_work_in_a_few_files() {
        assert!(most_files(600, 1) <= 6);
        assert!(most_files(30, FULL_BYTES / 10) <= 6);
    }
}
