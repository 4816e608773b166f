//! What earlier runs have left at an output's path: a result, or the parts of one.
//!
//! Running, submitting and merging all begin by looking at that, with these same steps.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::display;
use crate::error::{Error, FileContext, Result};
use crate::event::RunEvent;
use crate::experiment::provenance::identity_in;
use crate::store::parts::{self, Identity, Inventory, Lock};
use crate::store::{Parts, ResultFile};

const RETRY: Duration = Duration::from_millis(100);
pub const ADVICE: &str = "Choose another output with -o, or replace it with --force.";

/// The identity of the result at `out`, if there is one. Any other file there is an error.
pub fn result_at(out: &Path) -> Result<Option<Identity>> {
    if out.symlink_metadata().is_err() {
        return Ok(None);
    }
    // An unreadable file may be a good result, so its error must not advise replacing it.
    if out.is_file() {
        std::fs::File::open(out).reading(out)?;
    }
    identity_of(out).map(Some).ok_or_else(|| {
        let problem = format!("{} exists, and is not the result of a sweep", out.display());
        Error::input(problem).with_hint(ADVICE)
    })
}

pub fn identity_of(result: &Path) -> Option<Identity> {
    identity_in(&ResultFile::open(result).ok()?)
}

pub fn another_sweep(path: &Path, wanted: &Identity, found: &Identity) -> Error {
    let (path, differences) = (path.display(), wanted.differences(found));
    Error::input(format!("{path} belongs to another sweep:\n{differences}")).with_hint(ADVICE)
}

/// Warns if the numbers in the result `out` are those of another version.
pub fn warn_of_version(out: &Path, identity: &Identity, tell: &mut dyn FnMut(RunEvent)) {
    if let Some(version) = identity.other_version() {
        tell(RunEvent::Warning(format!(
            "kinsweep {version} made {}, and {} may give other numbers; `run --force` computes them again",
            out.display(),
            Identity::THIS_VERSION
        )));
    }
}

/// The problem with parts of another `version` that lack the instances in `missing`.
pub fn unfinished_by(version: &str, parts: &Parts, missing: &[Range<u64>]) -> String {
    format!(
        "kinsweep {version} began {}, which lacks {}, and the numbers of two versions are never mixed\n\
         Finish the run with kinsweep {version}, or start it again in {} with --force.",
        parts.folder().display(),
        display::counted(parts::count(missing), "instance"),
        Identity::THIS_VERSION
    )
}

/// Removes the parts that are damaged, or of another sweep.
pub fn clear(inventory: &Inventory, tell: &mut dyn FnMut(RunEvent)) -> Result<()> {
    parts::discard(&inventory.foreign)?;
    parts::discard(&inventory.damaged)?;
    for part in &inventory.damaged {
        tell(RunEvent::Warning(format!(
            "{} was damaged, so its instances must run again",
            part.display()
        )));
    }
    Ok(())
}

/// Removes the parts of a finished result, which a kill just after its merge can leave.
pub fn tidy_up(parts: &Parts, identity: &Identity) -> Result<()> {
    let is_ours = parts.folder().is_dir()
        && parts
            .manifest()?
            .is_none_or(|found| found.identity == *identity)
        && parts.inventory(identity, 0..0)?.foreign.is_empty();
    if is_ours && let Some(lock) = parts.try_lock(None)? {
        parts.remove(lock)?;
    }
    Ok(())
}

/// Locks the instances of one shard, or with `None` the whole sweep.
pub fn wait_for_lock(
    parts: &Parts,
    shard: Option<Range<u64>>,
    stop: &AtomicBool,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Lock> {
    let mut has_told = false;
    loop {
        if let Some(lock) = parts.try_lock(shard.clone())? {
            return Ok(lock);
        }
        if stop.load(Relaxed) {
            return Err(Error::interrupted());
        }
        if !std::mem::replace(&mut has_told, true) {
            tell(RunEvent::Note(format!(
                "waiting for another run that is using {}",
                parts.folder().display()
            )));
        }
        std::thread::sleep(RETRY);
    }
}

pub fn how_to_go_on(error: Error, parts: &Parts) -> Error {
    error.with_hint(format!(
        "Finished work is kept in {}. Run the same command again to go on.",
        parts.folder().display()
    ))
}
