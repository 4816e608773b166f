//! Joins the parts into the result file.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::chunk::{Chunk, StoredNumbers};
use super::{Lock, Manifest, PART, PartHeader, Parts, gaps, sealed};
use crate::error::{Error, FileContext, Result};
use crate::store::{Staged, Writer};

/// Values are copied this many at a time.
const COPY_LEN: u64 = 1 << 17;
/// Separates the names of the devices that computed a part or a result.
pub const DEVICE_SEPARATOR: &str = "; ";
const LARGE_CHUNK_BYTES: usize = 4 << 20;

/// A result file in the making. Dropping it leaves only the parts.
pub struct Merger<'a> {
    parts: &'a Parts,
    manifest: &'a Manifest,
    writer: Writer,
    staged: Staged,
    /// The instances that [`Merger::add`] has written.
    added: Mutex<Vec<Range<u64>>>,
}

impl Parts {
    pub fn merger<'a>(&'a self, manifest: &'a Manifest) -> Result<Merger<'a>> {
        let staged = Staged::inside(&self.folder, &self.result);
        self.copy_empty_result(staged.path())
            .writing(&self.result)?;
        Ok(Merger {
            parts: self,
            manifest,
            writer: Writer::reopen(staged.path()).writing(&self.result)?,
            staged,
            added: Mutex::default(),
        })
    }

    fn copy_empty_result(&self, to: &Path) -> io::Result<()> {
        let (_, mut reader) = sealed::SealedReader::open::<Manifest>(&self.manifest_path())?;
        io::copy(&mut reader, &mut File::create(to)?)?;
        reader.finish()
    }
}

impl Merger<'_> {
    /// Writes a chunk while it is still in memory, so that its part need not be read again.
    pub fn add(&self, chunk: &Chunk) -> Result<()> {
        for (numbers, field) in chunk.variables.iter().zip(&self.manifest.fields) {
            self.write(numbers, &field.name, chunk.instances.start * field.width)?;
        }
        // The disk then works during the run, instead of after it.
        if chunk.bytes() >= LARGE_CHUNK_BYTES {
            let file = File::options().write(true).open(self.staged.path());
            file.and_then(|file| file.sync_data())
                .writing(&self.parts.result)?;
        }
        let mut added = self.added.lock().unwrap_or_else(PoisonError::into_inner);
        added.push(chunk.instances.clone());
        Ok(())
    }

    /// Copies what is still lacking from the parts, renames the result into place and removes them.
    pub fn finish(mut self, lock: Lock, stop: &AtomicBool) -> Result<()> {
        let all = 0..self.manifest.instances;
        let added = self.added.get_mut().unwrap_or_else(PoisonError::into_inner);
        let mut written = std::mem::take(added);
        let lacking = gaps(written.clone(), all.clone());

        let mut devices = BTreeSet::new();
        for path in self.parts.files(PART)? {
            if stop.load(Relaxed) {
                return Err(Error::interrupted());
            }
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
        self.writer
            .set_attribute("device", &devices.into())
            .and_then(|()| self.writer.close())
            .writing(&self.parts.result)?;
        self.staged.commit()?;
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
        let (header, mut reader) =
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

        for instances in &header.instances {
            for field in &self.manifest.fields {
                let end = instances.end * field.width;
                for start in (instances.start * field.width..end).step_by(COPY_LEN as usize) {
                    let len = COPY_LEN.min(end - start) as usize;
                    let numbers = StoredNumbers::read(&mut reader, len, field.precision)
                        .map_err(unreadable)?;
                    self.write(&numbers, &field.name, start)?;
                }
            }
        }
        reader.finish().map_err(unreadable)?;
        Ok(header)
    }

    fn write(&self, numbers: &StoredNumbers, variable: &str, start: u64) -> Result<()> {
        numbers
            .write_to(&self.writer, variable, start)
            .writing(&self.parts.result)
    }
}
