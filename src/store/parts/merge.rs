//! Joins the parts into the result file.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rayon::prelude::*;

use super::chunk::Numbers;
use super::{Manifest, PART, PartHeader, Parts, sealed};
use crate::error::{Error, FileContext, Result};
use crate::store::{Staged, Writer};

/// Values are copied this many at a time.
const COPY_LEN: u64 = 1 << 19;
/// One can read, one write and one wait for the disk.
const COPIERS: usize = 3;
const LARGE_PART_BYTES: u64 = 8 << 20;

impl Parts {
    /// Writes the result, renames it into place and removes the parts. No instance may be missing.
    pub fn merge(&self, manifest: &Manifest, stop: &AtomicBool) -> Result<()> {
        let staged = Staged::inside(&self.folder, &self.result);
        self.copy_empty_result(staged.path())
            .writing(&self.result)?;
        let writer = Writer::reopen(staged.path()).writing(&self.result)?;
        let copy = |path: &PathBuf| {
            if stop.load(Relaxed) {
                return Err(Error::interrupted());
            }
            let header = self.copy_part(path, manifest, &writer)?;
            // The disk then works while the next part is copied, instead of after the last.
            if super::count(&header.instances) * manifest.bytes_per_instance() >= LARGE_PART_BYTES {
                File::open(staged.path())
                    .and_then(|file| file.sync_data())
                    .writing(&self.result)?;
            }
            Ok(header)
        };
        let copiers = rayon::ThreadPoolBuilder::new()
            .num_threads(COPIERS)
            .build()
            .map_err(Error::failed)?;
        let paths = self.files(PART)?;
        let headers: Vec<PartHeader> =
            copiers.install(|| paths.par_iter().map(copy).collect::<Result<_>>())?;
        let devices: BTreeSet<&str> = headers
            .iter()
            .map(|header| header.device.as_str())
            .collect();
        let copied = headers
            .iter()
            .flat_map(|header| header.instances.clone())
            .collect();
        if !super::gaps(copied, 0..manifest.instances).is_empty() {
            return Err(Error::failed(format!(
                "parts vanished from {} during the merge",
                self.folder.display()
            )));
        }
        let devices = devices.into_iter().collect::<Vec<_>>().join("; ");
        writer
            .set_attribute("device", &devices.into())
            .and_then(|()| writer.close())
            .writing(&self.result)?;
        staged.commit()?;
        self.remove()
    }

    fn copy_empty_result(&self, to: &Path) -> io::Result<()> {
        let (_, mut reader) = sealed::Reader::open::<Manifest>(&self.manifest_path())?;
        io::copy(&mut reader, &mut File::create(to)?)?;
        reader.finish()
    }

    fn copy_part(&self, path: &Path, manifest: &Manifest, writer: &Writer) -> Result<PartHeader> {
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
        let (header, mut reader) = sealed::Reader::open::<PartHeader>(path).map_err(unreadable)?;
        let fits = header
            .instances
            .iter()
            .all(|instances| instances.end <= manifest.instances);
        if !fits || header.fingerprint != manifest.identity.fingerprint() {
            return Err(unreadable(io::ErrorKind::InvalidData.into()));
        }
        for instances in &header.instances {
            for field in &manifest.fields {
                let end = instances.end * field.width;
                for start in (instances.start * field.width..end).step_by(COPY_LEN as usize) {
                    let len = COPY_LEN.min(end - start) as usize;
                    let numbers =
                        Numbers::read(&mut reader, len, field.precision).map_err(unreadable)?;
                    numbers
                        .write_to(writer, &field.name, start)
                        .writing(&self.result)?;
                }
            }
        }
        reader.finish().map_err(unreadable)?;
        Ok(header)
    }
}
