//! One part: a checksummed file that holds some chunks, or vouches for them in a draft.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::checksummed::Reader;
use super::chunk::ChunkHasher;
use crate::config::folder_of;

/// Values are copied this many bytes at a time.
const COPY_BYTES: u64 = 1 << 20;

#[derive(Serialize, Deserialize)]
pub struct PartHeader {
    pub fingerprint: String,
    pub device: String,
    /// One range for each chunk.
    pub instances: Vec<Range<u64>>,
    /// Where the chunks are, unless they are the payload.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub draft: Option<InDraft>,
}

#[derive(Serialize, Deserialize)]
pub struct InDraft {
    /// The name of a file beside the part.
    pub file: String,
    pub places: Vec<Place>,
    /// One hash for each chunk.
    pub hashes: Vec<String>,
}

/// Where a variable lies in a draft, in bytes.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Place {
    pub start: u64,
    pub per_instance: u64,
}

impl Place {
    /// The bytes of the draft that hold `instances`.
    pub fn bytes(self, instances: &Range<u64>) -> Range<u64> {
        let at = |instance| self.start + instance * self.per_instance;
        at(instances.start)..at(instances.end)
    }
}

impl PartHeader {
    pub fn overlaps(&self, other: &Range<u64>) -> bool {
        let overlaps = |own: &Range<u64>| own.start.max(other.start) < own.end.min(other.end);
        self.instances.iter().any(overlaps)
    }
}

/// Checks that the part at `path`, which `reader` has opened, and all its values are intact.
pub fn verify(path: &Path, header: &PartHeader, reader: Reader) -> io::Result<()> {
    read(path, header, reader, &[], |_, _, _| {})
}

/// As [`verify`], and passes the values to `take`: a variable's number, a position in bytes within
/// that variable, and the bytes from there. The variables have the sizes of `places`.
pub fn read(
    path: &Path,
    header: &PartHeader,
    mut reader: Reader,
    places: &[Place],
    mut take: impl FnMut(usize, u64, &[u8]),
) -> io::Result<()> {
    let Some(draft) = &header.draft else {
        for instances in &header.instances {
            for (variable, place) in places.iter().enumerate() {
                let take = |at, bytes: &[u8]| take(variable, at, bytes);
                copy(&mut reader, place, instances, take)?;
            }
        }
        return reader.finish();
    };
    reader.finish()?;
    let mut file = match File::open(folder_of(path).join(&draft.file)) {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            return Err(io::ErrorKind::InvalidData.into());
        }
        opened => opened?,
    };
    for (instances, hash) in header.instances.iter().zip(&draft.hashes) {
        let mut hasher = ChunkHasher::new();
        for (variable, place) in draft.places.iter().enumerate() {
            file.seek(SeekFrom::Start(place.bytes(instances).start))?;
            copy(&mut file, place, instances, |at, bytes| {
                hasher.write(bytes);
                take(variable, at, bytes);
            })?;
        }
        if hasher.finish_128().to_string() != *hash {
            return Err(io::ErrorKind::InvalidData.into());
        }
    }
    Ok(())
}

fn copy(
    source: &mut impl Read,
    place: &Place,
    instances: &Range<u64>,
    mut take: impl FnMut(u64, &[u8]),
) -> io::Result<()> {
    let [start, end] = [instances.start, instances.end].map(|at| at * place.per_instance);
    let mut buffer = vec![0; COPY_BYTES.min(end - start) as usize];
    for at in (start..end).step_by(COPY_BYTES as usize) {
        let bytes = &mut buffer[..COPY_BYTES.min(end - at) as usize];
        source.read_exact(bytes)?;
        take(at, bytes);
    }
    Ok(())
}
