//! Fills in a draft of the result, from a run's chunks and from parts, and renames it into place.
//!
//! HDF5 only lays the draft out. Its variables are plain arrays, which the workers write themselves.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use super::chunk::{Chunk, ChunkHasher};
use super::part::{self, InDraft, PartHeader, Place};
use super::{DRAFT, Field, Lock, Manifest, PART, Parts, checksummed, gaps};
use crate::error::{Error, FileContext, Result, unless_interrupted};
use crate::store::{Staged, Writer};

/// Separates the names of the devices that computed a part or a result.
pub const DEVICE_SEPARATOR: &str = "; ";

/// A result file in the making. Dropping it removes the draft, unless a part refers to it.
pub struct Merger<'a> {
    parts: &'a Parts,
    manifest: &'a Manifest,
    draft: Staged,
    /// All writes and syncs go through this handle, since NFS may report a failed write to no other.
    file: File,
    /// Held from a seek to the end of its write.
    position: Mutex<()>,
    /// One entry for each variable.
    places: Vec<Place>,
    /// The instances that [`Merger::add`] has written.
    added: Mutex<Vec<Range<u64>>>,
    /// Whether the draft reaches the disk only in [`Merger::finish`], so that this can be timed.
    pub syncs_last: bool,
}

impl Parts {
    /// Goes on in the draft of an earlier run, if `lock` keeps all other runs away from it.
    pub fn merger<'a>(&'a self, manifest: &'a Manifest, lock: &Lock) -> Result<Merger<'a>> {
        let mut draft = Staged::inside(&self.folder, DRAFT, &self.result);
        self.copy_empty_result(draft.path()).writing(&self.result)?;
        let lay_out = || {
            let writer = Writer::reopen(draft.path())?;
            let place = |field: &Field| {
                Ok(Place {
                    start: writer.allocate(&field.name)?,
                    per_instance: field.width * field.precision.bytes(),
                })
            };
            let places = manifest.fields.iter().map(place);
            let places = places.collect::<hdf5::Result<_>>()?;
            writer.close().map(|()| places)
        };
        let places: Vec<Place> = lay_out().writing(&self.result)?;
        let mut alike = self.drafts_in_use()?;
        alike.retain(|earlier| lock.is_held && earlier.places == places);
        let is_alike = |path: &PathBuf| alike.iter().any(|earlier| path.ends_with(&earlier.file));
        let path = self.files(DRAFT)?.into_iter().find(is_alike);
        let file = File::options()
            .write(true)
            .open(path.as_deref().unwrap_or(draft.path()));
        let file = file.writing(&self.result)?;
        if let Some(path) = path {
            let arrays = places
                .iter()
                .map(|place| place.bytes(&(0..manifest.instances)));
            copy_around(arrays.collect(), draft.path(), &file).writing(&self.result)?;
            draft = Staged::kept(path, &self.result);
        }
        Ok(Merger {
            parts: self,
            manifest,
            places,
            draft,
            file,
            position: Mutex::default(),
            added: Mutex::default(),
            syncs_last: false,
        })
    }

    fn copy_empty_result(&self, to: &Path) -> io::Result<()> {
        let (_, mut reader) = checksummed::Reader::open::<Manifest>(&self.manifest_path())?;
        let mut file = io::BufWriter::with_capacity(1 << 20, File::create(to)?);
        io::copy(&mut reader, &mut file)?;
        file.flush()?;
        reader.finish()
    }
}

/// Makes a draft like the one at `fresh`, except within its `arrays`. No hash covers those bytes.
fn copy_around(arrays: Vec<Range<u64>>, fresh: &Path, mut draft: &File) -> io::Result<()> {
    let mut fresh = File::open(fresh)?;
    let len = fresh.metadata()?.len();
    for gap in gaps(arrays, 0..len) {
        fresh.seek(SeekFrom::Start(gap.start))?;
        draft.seek(SeekFrom::Start(gap.start))?;
        io::copy(&mut (&fresh).take(gap.end - gap.start), &mut draft)?;
    }
    draft.set_len(len)
}

impl Merger<'_> {
    /// Moves a chunk's values into the draft. Its part then needs to hold only their hash.
    pub fn add(&self, chunk: &mut Chunk) -> Result<()> {
        let mut hasher = ChunkHasher::new();
        for (numbers, place) in chunk.variables.drain(..).zip(&self.places) {
            self.write(place.bytes(&chunk.instances).start, numbers.bytes())?;
            hasher.write(numbers.bytes());
        }
        chunk.hash = Some(hasher.finish_128().to_string());
        let mut added = self.added.lock().unwrap_or_else(PoisonError::into_inner);
        added.push(chunk.instances.clone());
        Ok(())
    }

    /// Makes `chunks`, which have been added, survive the run and a power cut. Says where they are.
    pub(super) fn sync(&self, chunks: &[Chunk]) -> Result<InDraft> {
        if !self.syncs_last {
            self.file.sync_data().writing(&self.parts.result)?;
        }
        self.draft.keep();
        let name = self.draft.path().file_name().unwrap_or_default();
        Ok(InDraft {
            file: name.to_string_lossy().into_owned(),
            places: self.places.clone(),
            hashes: chunks.iter().flat_map(|chunk| chunk.hash.clone()).collect(),
        })
    }

    /// Copies what is still lacking from the parts, renames the result into place and removes them.
    pub fn finish(mut self, lock: Lock, stop: &AtomicBool) -> Result<()> {
        let all = 0..self.manifest.instances;
        let added = self.added.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut written = std::mem::take(added);
        let lacking = gaps(written.clone(), all.clone());

        let mut devices = BTreeSet::new();
        for path in self.parts.files(PART)? {
            unless_interrupted(stop)?;
            let header = self.copy_part(&path, &lacking)?;
            written.extend(header.instances);
            devices.extend(header.device.split(DEVICE_SEPARATOR).map(str::to_owned));
        }
        if !gaps(written, all).is_empty() {
            return Err(Error::failed(format!(
                "parts vanished from {} during the merge",
                self.parts.folder.display()
            )));
        }

        self.file.sync_data().writing(&self.parts.result)?;
        drop(self.file);
        let devices = Vec::from_iter(devices).join(DEVICE_SEPARATOR);
        let label = |writer: Writer| {
            writer.set_attribute("device", &devices.into())?;
            writer.close()
        };
        let labelled = Writer::reopen(self.draft.path()).and_then(label);
        labelled.writing(&self.parts.result)?;
        self.draft.commit()?;
        self.parts.remove(lock)
    }

    /// Copies a part, if it holds any instance that is `lacking`.
    fn copy_part(&self, path: &Path, lacking: &[Range<u64>]) -> Result<PartHeader> {
        let unreadable = |cause: io::Error| {
            if checksummed::is_damage(&cause) {
                let _ = fs::remove_file(path);
                return Error::failed(format!(
                    "{} was damaged, so its instances must run again",
                    path.display()
                ));
            }
            Error::failed(format!("cannot read {}: {cause}", path.display()))
        };
        let (header, reader) = checksummed::Reader::open::<PartHeader>(path).map_err(unreadable)?;
        let fits = header
            .instances
            .iter()
            .all(|instances| instances.end <= self.manifest.instances);
        if !fits || header.fingerprint != self.manifest.identity.fingerprint() {
            return Err(unreadable(io::ErrorKind::InvalidData.into()));
        }
        if !lacking.iter().any(|gap| header.overlaps(gap)) {
            return Ok(header);
        }
        let mut written = Ok(());
        let put = |variable: usize, at: u64, bytes: &[u8]| {
            if written.is_ok() {
                written = self.write(self.places[variable].start + at, bytes);
            }
        };
        part::read(path, &header, reader, &self.places, put).map_err(unreadable)?;
        written.map(|()| header)
    }

    fn write(&self, at: u64, bytes: &[u8]) -> Result<()> {
        let (mut file, _turn) = (&self.file, self.position.lock());
        let written = file
            .seek(SeekFrom::Start(at))
            .and_then(|_| file.write_all(bytes));
        written.writing(&self.parts.result)
    }
}
