//! Decides whether a sweep may write to an output, and what is left to do for it.
//!
//! A result of the same config is finished, whichever version of kinsweep made it, and parts of
//! another version merge if they are complete. Numbers of two versions never meet in one file.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use indicatif::{HumanBytes, HumanCount};

use super::reuse::Reuse;
use super::stored;
use crate::backend::Backend;
use crate::config::{check_inputs_survive, check_output_path, folder_of};
use crate::display;
use crate::error::{Error, Result};
use crate::event::RunEvent;
use crate::experiment::provenance::backend_in;
use crate::experiment::{Sweep, provenance};
use crate::store::Parts;
use crate::store::parts::{Identity, Inventory, Lock, Manifest, Shard, count};

/// The result that a sweep, or one shard of it, is meant to add to.
pub struct PlannedOutput<'a> {
    pub sweep: &'a Sweep,
    pub backend: Backend,
    pub path: &'a Path,
    pub shard: Option<Shard>,
    pub force: bool,
    /// A result that may be replaced without force, since the new one will hold all of it.
    pub replaceable_result: Option<Identity>,
}

/// How far an output has got.
pub struct Remainder {
    /// The manifest of the parts. It can be from another version only if nothing is missing.
    pub manifest: Manifest,
    pub missing: Vec<Range<u64>>,
    inventory: Inventory,
}

impl PlannedOutput<'_> {
    /// Opens an `earlier` result, which may be replaced if this sweep has all of its instances.
    pub fn reuse(&mut self, earlier: Option<&Path>) -> Result<Option<Reuse>> {
        let open = |earlier| Reuse::open(self.sweep, self.backend, earlier);
        let reuse = earlier.map(open).transpose()?;
        let covered = reuse.as_ref().filter(|reuse| reuse.is_covered);
        self.replaceable_result = covered.map(|reuse| reuse.identity.clone());
        Ok(reuse)
    }

    pub fn instances(&self) -> Range<u64> {
        let total = self.sweep.instances();
        self.shard.map_or(0..total, |shard| shard.instances(total))
    }

    /// The identity of the output, if it is this sweep's finished result. Anything else in the way
    /// is an error.
    pub fn finished(&self) -> Result<Option<Identity>> {
        self.check_path()?;
        if self.force {
            return Ok(None);
        }
        let begun = self.under_way()?.map(|found| found.identity);
        // A shard replaces no result, so it may join a run that was forced to begin.
        if self.shard.is_some() && begun == Some(provenance::identity(self.sweep, self.backend)) {
            return Ok(None);
        }
        match stored::result_at(self.path)? {
            Some(found) if self.is_same(&found) => return Ok(Some(found)),
            Some(found) if self.replaceable_result.as_ref() != Some(&found) => {
                let hint = self.how_to_extend(&found).into_iter();
                return Err(hint.fold(self.refusal(self.path, &found), Error::with_hint));
            }
            _ => {}
        }
        match begun {
            Some(found) if !self.is_same(&found) => {
                Err(self.refusal(self.parts().folder(), &found))
            }
            _ => Ok(None),
        }
    }

    /// Whether no instance is left to compute.
    pub fn is_computed(&self) -> Result<bool> {
        Ok(self.finished()?.is_some() || self.remainder()?.missing.is_empty())
    }

    /// Whether some instances of this sweep are stored, from this backend and version.
    pub fn has_parts(&self) -> bool {
        let (parts, identity) = (self.parts(), provenance::identity(self.sweep, self.backend));
        let is_begun = matches!(parts.manifest(), Ok(Some(found)) if found.identity == identity);
        is_begun && !parts.is_empty().unwrap_or(false)
    }

    /// Adds advice on resuming to the `error` that ended a run. If the run stored nothing, this
    /// removes its folder of parts instead.
    pub fn leave_after(&self, error: Error) -> Error {
        let parts = self.parts();
        if !parts.is_empty().unwrap_or(false) {
            return stored::how_to_go_on(error, &parts);
        }
        // Other shards may yet start, and count on the manifest.
        if self.shard.is_none() {
            let _ = parts.remove_if_empty();
        }
        error
    }

    /// Takes the lock, and removes the parts that are damaged or that `--force` replaces. Gives
    /// `None` if the result is finished.
    pub fn take(
        &self,
        stop: &AtomicBool,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<Option<(Lock, Remainder)>> {
        let parts = self.parts();
        let finished = match self.finished()? {
            Some(identity) => identity,
            None => {
                self.remove_false_start()?;
                let shard = self.shard.map(|_| self.instances());
                let lock = stored::wait_for_lock(&parts, shard, stop, tell)?;
                // Whoever had the lock may have finished the result.
                match self.finished()? {
                    Some(identity) => identity,
                    None => return Ok(Some((lock, self.prepare(stop, tell)?))),
                }
            }
        };
        stored::tidy_up(&parts, &finished)?;
        stored::warn_of_version(self.path, &finished, tell);
        Ok(None)
    }

    fn prepare(&self, stop: &AtomicBool, tell: &mut dyn FnMut(RunEvent)) -> Result<Remainder> {
        let remainder = self.remainder()?;
        self.begin(&remainder, self.shard.map(|shard| shard.count), stop, tell)?;
        if self.shard.is_none() {
            self.parts().remove_leftovers()?;
        }
        Ok(remainder)
    }

    /// Finds the instances that are still missing, without changing anything on disk.
    pub fn remainder(&self) -> Result<Remainder> {
        let (parts, all) = (self.parts(), 0..self.sweep.instances());
        let of_other_version = self.under_way()?.filter(|found| {
            !self.force && found.identity.other_version().is_some() && self.is_same(&found.identity)
        });
        let (manifest, wanted) = match of_other_version {
            Some(found) => (found, all),
            None => (
                provenance::manifest(self.sweep, self.backend),
                self.instances(),
            ),
        };
        let inventory = parts.inventory(&manifest.identity, wanted.clone())?;
        if let Some(part) = inventory.foreign.first().filter(|_| !self.force) {
            let problem = format!("{} is a part of another sweep", part.display());
            return Err(Error::input(problem).with_hint(stored::ADVICE));
        }
        let missing = inventory.missing(wanted);
        match manifest.identity.other_version() {
            Some(version) if !missing.is_empty() => Err(Error::input(stored::unfinished_by(
                version, &parts, &missing,
            ))),
            _ => Ok(Remainder {
                manifest,
                missing,
                inventory,
            }),
        }
    }

    /// Claims the folder of parts for this sweep, and records the number of `shards` if it has any.
    pub fn begin(
        &self,
        remainder: &Remainder,
        shards: Option<u64>,
        stop: &AtomicBool,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<()> {
        let (parts, manifest) = (self.parts(), &remainder.manifest);
        stored::clear(&remainder.inventory, tell)?;
        let _turn = parts.lock_manifest()?;
        match parts.manifest()? {
            Some(found) if found.identity != manifest.identity && !self.force => {
                let (wanted, found) = (&manifest.identity, &found.identity);
                return Err(stored::another_sweep(parts.folder(), wanted, found));
            }
            Some(found)
                if found.identity == manifest.identity && found.config == manifest.config => {}
            _ => parts.begin(
                manifest,
                &provenance::schema(self.sweep, self.backend),
                stop,
            )?,
        }
        shards.map_or(Ok(()), |count| parts.expect_shards(count))
    }

    /// Removes the folder of a false start, unless some run is at work there.
    pub fn remove_false_start(&self) -> Result<()> {
        match self.parts().manifest()? {
            Some(found) if self.is_false_start(&found)? => self.parts().remove_if_empty(),
            _ => Ok(()),
        }
    }

    /// The manifest of the unfinished run, if there is one.
    fn under_way(&self) -> Result<Option<Manifest>> {
        match self.parts().manifest()? {
            Some(found) if self.is_false_start(&found)? => Ok(None),
            found => Ok(found),
        }
    }

    /// Whether something else was begun here and finished no instance: this sweep by another
    /// backend or version, or another sweep that nobody runs or waits for.
    fn is_false_start(&self, found: &Manifest) -> Result<bool> {
        let parts = self.parts();
        if found.identity == provenance::identity(self.sweep, self.backend) || !parts.is_empty()? {
            return Ok(false);
        }
        Ok(
            provenance::backend_of(self.sweep, &found.identity).is_some()
                || parts.shard_count().is_none() && parts.try_lock(None)?.is_some(),
        )
    }

    /// Whether `found` is of this config on this backend, in any version.
    fn is_same(&self, found: &Identity) -> bool {
        provenance::backend_of(self.sweep, found) == Some(self.backend)
    }

    fn refusal(&self, path: &Path, found: &Identity) -> Error {
        let wanted = provenance::identity(self.sweep, self.backend);
        stored::another_sweep(
            path,
            &wanted,
            &provenance::in_this_version(self.sweep, found),
        )
    }

    /// Advice, if the result in the way has other axes but some of the same instances.
    fn how_to_extend(&self, found: &Identity) -> Option<String> {
        let reuse = Reuse::open(self.sweep, backend_in(found)?, self.path).ok()?;
        if reuse.held == 0 || provenance::backend_of(self.sweep, found).is_some() {
            return None;
        }
        let elsewhere = if reuse.is_covered { "" } else { " -o NEW.h5" };
        Some(format!(
            "It holds {} of this sweep's {}. To compute only the others, add --reuse {}{elsewhere}",
            HumanCount(reuse.held),
            display::counted(self.sweep.instances(), "instance"),
            display::shell_words(&[self.path.to_string_lossy()])
        ))
    }

    fn parts(&self) -> Parts {
        Parts::of(self.path)
    }

    fn check_path(&self) -> Result<()> {
        check_output_path(self.path)?;
        let parts = self.parts();
        if parts.folder().exists() && !parts.folder().is_dir() {
            let (out, folder) = (self.path.display(), parts.folder().display());
            return Err(Error::input(format!(
                "cannot write {out}: its parts need the name {folder}"
            )));
        }
        check_inputs_survive(self.path, &self.sweep.document, &self.sweep.input_hashes)
    }
}

impl Remainder {
    /// What runs `in_shards` needs room twice, since its parts stay until the merged file is whole.
    pub(crate) fn lack_of_room(&self, out: &Path, in_shards: bool) -> Option<String> {
        let in_parts = if in_shards { count(&self.missing) } else { 0 };
        let in_result = self
            .manifest
            .instances
            .saturating_sub(self.inventory.drafted);
        lack_of_room(out, &self.manifest, in_parts + in_result)
    }
}

/// A warning if the disk has no room for so many `instances`.
pub(crate) fn lack_of_room(out: &Path, manifest: &Manifest, instances: u64) -> Option<String> {
    let needed = instances.saturating_mul(manifest.bytes_per_instance());
    let free = fs4::available_space(folder_of(out))
        .ok()
        .filter(|&free| free < needed)?;
    Some(format!(
        "the output will not fit on the disk: it needs {}, and {} are free",
        HumanBytes(needed),
        HumanBytes(free)
    ))
}
