//! Fills in a *draft* of the result, from a run's chunks and from parts, and renames it into place.
//!
//! HDF5 only lays the draft out. Its variables are plain arrays, which threads write side by side.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, PoisonError};

use super::chunk::Chunk;
use super::part::{self, InDraft, PartHeader, Place};
use super::{DRAFT, Field, Lock, Manifest, PART, Parts, gaps, sealed};
use crate::error::{Error, FileContext, Result, unless_interrupted};
use crate::store::{Staged, Writer};

/// Separates the names of the devices that computed a part or a result.
pub const DEVICE_SEPARATOR: &str = "; ";

/// A result file in the making. Dropping it removes the draft, unless a part refers to it.
pub struct Merger<'a> {
    parts: &'a Parts,
    manifest: &'a Manifest,
    draft: Staged,
    /// One entry for each variable.
    places: Vec<Place>,
    /// The instances that [`Merger::add`] has written.
    added: Mutex<Vec<Range<u64>>>,
    /// Whether the draft reaches the disk only in [`Merger::finish`], so that this can be timed.
    pub syncs_last: bool,
}

impl Parts {
    pub fn merger<'a>(&'a self, manifest: &'a Manifest) -> Result<Merger<'a>> {
        let draft = Staged::inside(&self.folder, DRAFT, &self.result);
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
        Ok(Merger {
            parts: self,
            manifest,
            places: lay_out().writing(&self.result)?,
            draft,
            added: Mutex::default(),
            syncs_last: false,
        })
    }

    fn copy_empty_result(&self, to: &Path) -> io::Result<()> {
        let (_, mut reader) = sealed::SealedReader::open::<Manifest>(&self.manifest_path())?;
        let mut file = io::BufWriter::with_capacity(1 << 20, File::create(to)?);
        io::copy(&mut reader, &mut file)?;
        file.flush()?;
        reader.finish()
    }
}

impl Merger<'_> {
    /// Moves a chunk's values into the draft. Its part then needs to hold only their hash.
    pub fn add(&self, chunk: &mut Chunk) -> Result<()> {
        let (mut file, mut hasher) = (self.open()?, blake3::Hasher::new());
        for (numbers, place) in chunk.variables.drain(..).zip(&self.places) {
            let at = place.start + chunk.instances.start * place.per_instance;
            self.write(&mut file, at, numbers.bytes())?;
            hasher.update(numbers.bytes());
        }
        chunk.hash = Some(hasher.finalize().to_string());
        let mut added = self.added.lock().unwrap_or_else(PoisonError::into_inner);
        added.push(chunk.instances.clone());
        Ok(())
    }

    /// Makes `chunks`, which have been added, survive the run and a power cut. Says where they are.
    pub(super) fn secure(&self, chunks: &[Chunk]) -> Result<InDraft> {
        if !self.syncs_last {
            self.open()?.sync_data().writing(&self.parts.result)?;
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
            if sealed::is_damage(&cause) {
                let _ = fs::remove_file(path);
                return Error::failed(format!(
                    "{} was damaged, so its instances must run again",
                    path.display()
                ));
            }
            Error::failed(format!("cannot read {}: {cause}", path.display()))
        };
        let (header, reader) =
            sealed::SealedReader::open::<PartHeader>(path).map_err(unreadable)?;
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
        let (mut file, mut written) = (self.open()?, Ok(()));
        let mut put = |variable: usize, at: u64, bytes: &[u8]| {
            if written.is_ok() {
                written = self.write(&mut file, self.places[variable].start + at, bytes);
            }
        };
        part::read(path, &header, reader, &self.places, &mut put).map_err(unreadable)?;
        written.map(|()| header)
    }

    fn open(&self) -> Result<File> {
        let file = File::options().write(true).open(self.draft.path());
        file.writing(&self.parts.result)
    }

    fn write(&self, file: &mut File, at: u64, bytes: &[u8]) -> Result<()> {
        let written = file
            .seek(SeekFrom::Start(at))
            .and_then(|_| file.write_all(bytes));
        written.writing(&self.parts.result)
    }
}
