//! Decides whether an output may be written, and what is left to do for it.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use super::{Outcome, Sweep};
use crate::backend::Backend;
use crate::config::{check_inputs_survive, check_output_path};
use crate::error::{Error, FileContext, Result};
use crate::format;
use crate::store::parts::{self, Identity, Inventory, Lock, Shard};
use crate::store::{Parts, ResultFile};

const RETRY: Duration = Duration::from_millis(100);
const ADVICE: &str = "Choose another output with -o, or replace it with --force.";

/// What a run tells whoever started it.
pub enum Event {
    Note(String),
    Warning(String),
    /// Work begins on `total` instances, of which `done` were finished before.
    Started {
        done: u64,
        total: u64,
    },
    /// So many are finished by now.
    Progress(u64),
}

/// The right to add parts to one output.
pub struct Claim<'a> {
    pub sweep: &'a Sweep,
    pub backend: Backend,
    pub out: &'a Path,
    pub shard: Option<Shard>,
    pub force: bool,
}

impl Claim<'_> {
    pub fn instances(&self) -> Range<u64> {
        let total = self.sweep.instances();
        self.shard.map_or(0..total, |shard| shard.instances(total))
    }

    /// Whether the output is this sweep's finished result. Anything else in the way is an error.
    pub fn is_finished(&self) -> Result<bool> {
        self.check_destination()?;
        if self.force {
            return Ok(false);
        }
        let (identity, parts) = (self.identity(), Parts::of(self.out));
        let begun = parts.manifest()?.map(|found| found.identity);
        // A shard replaces no result, so it may join a run that was forced to begin.
        if self.shard.is_some() && begun.as_ref() == Some(&identity) {
            return Ok(false);
        }
        if holds_result(self.out, &identity)? {
            return Ok(true);
        }
        match begun {
            Some(found) if found != identity => {
                Err(another_sweep(parts.folder(), &identity, &found))
            }
            _ => Ok(false),
        }
    }

    /// Takes the lock, clears what is damaged or forced out, and gives the instances still to run.
    /// Gives `None` if the result is finished.
    pub fn take(
        &self,
        stop: &AtomicBool,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Option<(Lock, Vec<Range<u64>>)>> {
        let parts = Parts::of(self.out);
        if self.is_finished()? {
            return tidy_up(&parts, &self.identity()).map(|()| None);
        }
        let lock = wait_for_lock(&parts, self.shard, stop, tell)?;
        if self.is_finished()? {
            drop(lock);
            return tidy_up(&parts, &self.identity()).map(|()| None);
        }
        if self.shard.is_none() {
            parts.remove_leftovers()?;
        }
        let inventory = self.inventory()?;
        self.begin(&inventory, tell)?;
        Ok(Some((lock, inventory.missing(self.instances()))))
    }

    /// What is there already. This changes nothing.
    pub fn inventory(&self) -> Result<Inventory> {
        let inventory = Parts::of(self.out).inventory(&self.identity(), self.instances())?;
        match inventory.foreign.first() {
            Some(part) if !self.force => {
                let problem = format!("{} is a part of another sweep", part.display());
                Err(Error::input(problem).with_hint(ADVICE))
            }
            _ => Ok(inventory),
        }
    }

    /// Makes the folder of parts this sweep's own.
    pub fn begin(&self, inventory: &Inventory, tell: &mut dyn FnMut(Event)) -> Result<()> {
        let (parts, manifest) = (Parts::of(self.out), self.sweep.manifest(self.backend));
        clear(inventory, tell)?;
        let _turn = parts.lock_manifest()?;
        match parts.manifest()? {
            Some(found) if found.identity != manifest.identity && !self.force => Err(
                another_sweep(parts.folder(), &manifest.identity, &found.identity),
            ),
            Some(found)
                if found.identity == manifest.identity && found.config == manifest.config =>
            {
                Ok(())
            }
            _ => parts.begin(&manifest, &self.sweep.schema(self.backend)),
        }
    }

    fn identity(&self) -> Identity {
        self.sweep.manifest(self.backend).identity
    }

    fn check_destination(&self) -> Result<()> {
        check_output_path(self.out)?;
        let parts = Parts::of(self.out);
        if parts.folder().exists() && !parts.folder().is_dir() {
            let (out, folder) = (self.out.display(), parts.folder().display());
            return Err(Error::input(format!(
                "cannot write {out}: its parts need the name {folder}"
            )));
        }
        check_inputs_survive(self.out, &self.sweep.document, &self.sweep.input_hashes)
    }
}

/// Removes the parts that are damaged, or of another sweep.
fn clear(inventory: &Inventory, tell: &mut dyn FnMut(Event)) -> Result<()> {
    parts::discard(&inventory.foreign)?;
    parts::discard(&inventory.damaged)?;
    for part in &inventory.damaged {
        tell(Event::Warning(format!(
            "{} was damaged, so its instances must run again",
            part.display()
        )));
    }
    Ok(())
}

/// Whether `out` is the result with this identity. Any other file there is an error.
fn holds_result(out: &Path, identity: &Identity) -> Result<bool> {
    if out.symlink_metadata().is_err() {
        return Ok(false);
    }
    // What cannot be read may well be a good result, so it gets no advice to replace it.
    if out.is_file() {
        std::fs::File::open(out).reading(out)?;
    }
    match identity_of(out) {
        Some(found) if found == *identity => Ok(true),
        Some(found) => Err(another_sweep(out, identity, &found)),
        None => {
            let problem = format!("{} exists, and is not the result of a sweep", out.display());
            Err(Error::input(problem).with_hint(ADVICE))
        }
    }
}

pub fn identity_of(result: &Path) -> Option<Identity> {
    serde_json::from_str(&ResultFile::open(result).ok()?.attribute("fingerprint_of")?).ok()
}

fn another_sweep(path: &Path, wanted: &Identity, found: &Identity) -> Error {
    let (path, differences) = (path.display(), wanted.differences(found));
    Error::input(format!("{path} belongs to another sweep:\n{differences}")).with_hint(ADVICE)
}

/// Removes the parts of a finished result, which a kill just after its merge can leave.
fn tidy_up(parts: &Parts, identity: &Identity) -> Result<()> {
    let is_ours = parts.folder().is_dir()
        && parts
            .manifest()?
            .is_none_or(|found| found.identity == *identity)
        && parts.inventory(identity, 0..0)?.foreign.is_empty();
    if is_ours && let Some(_lock) = parts.try_lock(None)? {
        parts.remove()?;
    }
    Ok(())
}

fn wait_for_lock(
    parts: &Parts,
    shard: Option<Shard>,
    stop: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Lock> {
    let mut has_told = false;
    loop {
        if let Some(lock) = parts.try_lock(shard)? {
            return Ok(lock);
        }
        if stop.load(Relaxed) {
            return Err(Error::interrupted());
        }
        if !std::mem::replace(&mut has_told, true) {
            tell(Event::Note(format!(
                "waiting for another run that is using {}",
                parts.folder().display()
            )));
        }
        std::thread::sleep(RETRY);
    }
}

/// Joins the parts of `out`, or says which are missing.
pub fn merge(
    out: &Path,
    force: bool,
    stop: &AtomicBool,
    tell: &mut dyn FnMut(Event),
) -> Result<Outcome> {
    let parts = Parts::of(out);
    let finished_or_absent = || match identity_of(out) {
        // Without a manifest, parts of a later sweep may still be waiting to replace this result.
        Some(identity) if parts.inventory(&identity, 0..0)?.foreign.is_empty() => {
            tidy_up(&parts, &identity).map(|()| Outcome::AlreadyFinished)
        }
        _ if parts.folder().is_dir() => Err(Error::failed(format!(
            "{} has no sound manifest; run any shard again to restore it",
            parts.folder().display()
        ))),
        _ => Err(Error::input(format!(
            "there is nothing to merge: {} does not exist",
            parts.folder().display()
        ))
        .with_result_hint(out)),
    };
    if parts.manifest()?.is_none() {
        return finished_or_absent();
    }
    let lock = wait_for_lock(&parts, None, stop, tell)?;
    let manifest = match parts.manifest()? {
        Some(manifest) if force || !holds_result(out, &manifest.identity)? => manifest,
        _ => {
            drop(lock);
            return finished_or_absent();
        }
    };

    let all = 0..manifest.instances;
    let inventory = parts.inventory(&manifest.identity, all.clone())?;
    if let Some(part) = inventory.foreign.first().filter(|_| !force) {
        return Err(Error::input(format!(
            "{} is a part of another sweep; remove it, or use --force",
            part.display()
        )));
    }
    clear(&inventory, tell)?;
    parts.remove_leftovers()?;
    let missing = inventory.missing(all);
    if !missing.is_empty() {
        return Err(incomplete(&parts, &missing, manifest.instances));
    }
    parts
        .merge(&manifest, stop)
        .map_err(|error| how_to_go_on(error, &parts))?;
    Ok(Outcome::Merged)
}

pub fn how_to_go_on(error: Error, parts: &Parts) -> Error {
    error.with_hint(format!(
        "Finished work is kept in {}. Run the same command again to go on.",
        parts.folder().display()
    ))
}

fn incomplete(parts: &Parts, missing: &[Range<u64>], total: u64) -> Error {
    const MOST_NAMED: usize = 200;
    let error = Error::failed(format!(
        "cannot merge: the parts lack {} of {}",
        indicatif::HumanCount(parts::count(missing)),
        format::counted(total, "instance")
    ));
    let Some(count) = parts.shard_count() else {
        return error.with_hint("Run the sweep again to finish it.");
    };
    let shards = Shard::holding(missing, count, total);
    let named: Vec<String> = shards
        .iter()
        .take(MOST_NAMED)
        .map(|&index| Shard { index, count }.to_string())
        .collect();
    let more = if shards.len() > MOST_NAMED {
        ", ..."
    } else {
        ""
    };
    error
        .with_hint(format!("Missing shards: {}{more}", named.join(", ")))
        .with_hint("Run those, or submit the sweep again.")
}
