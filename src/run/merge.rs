//! Makes a result from the parts that shards have left. That needs no config.

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::stored;
use crate::display;
use crate::error::{Error, Result};
use crate::event::{RunEvent, RunOutcome};
use crate::store::Parts;
use crate::store::parts::{self, Manifest, Shard};

/// Joins the parts of `out`, or says which are missing.
pub fn merge(
    out: &Path,
    force: bool,
    stop: &AtomicBool,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<RunOutcome> {
    let parts = Parts::of(out);
    if parts.manifest()?.is_none() {
        return finished_or_absent(out, tell);
    }
    let lock = stored::wait_for_lock(&parts, None, stop, tell)?;
    let manifest = match parts.manifest()? {
        Some(manifest) if force || !is_merged(out, &manifest)? => manifest,
        _ => {
            drop(lock);
            return finished_or_absent(out, tell);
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
    stored::clear(&inventory, tell)?;
    parts.remove_leftovers()?;
    let missing = inventory.missing(all);
    if !missing.is_empty() {
        return Err(incomplete(&parts, &manifest, &missing));
    }
    parts
        .merger(&manifest, &lock)
        .and_then(|merger| merger.finish(lock, stop))
        .map_err(|error| stored::how_to_go_on(error, &parts))?;
    stored::warn_of_version(out, &manifest.identity, tell);
    Ok(RunOutcome::Merged)
}

/// Whether `out` is the result of these very parts. Any other file there is an error.
fn is_merged(out: &Path, manifest: &Manifest) -> Result<bool> {
    match stored::result_at(out)? {
        Some(found) if found != manifest.identity => {
            Err(stored::another_sweep(out, &manifest.identity, &found))
        }
        found => Ok(found.is_some()),
    }
}

fn finished_or_absent(out: &Path, tell: &mut dyn FnMut(RunEvent)) -> Result<RunOutcome> {
    let parts = Parts::of(out);
    let folder = parts.folder().display();
    match stored::identity_of(out) {
        // Without a manifest, parts of a later sweep may still be waiting to replace this result.
        Some(identity) if parts.inventory(&identity, 0..0)?.foreign.is_empty() => {
            stored::tidy_up(&parts, &identity)?;
            stored::warn_of_version(out, &identity, tell);
            Ok(RunOutcome::AlreadyFinished)
        }
        _ if parts.folder().is_dir() => Err(Error::failed(format!(
            "{folder} has no sound manifest; run any shard again to restore it"
        ))),
        _ => {
            let problem = format!("there is nothing to merge: {folder} does not exist");
            Err(Error::input(problem).with_result_hint(out))
        }
    }
}

fn incomplete(parts: &Parts, manifest: &Manifest, missing: &[Range<u64>]) -> Error {
    let total = manifest.instances;
    let shards = parts
        .shard_count()
        .map(|count| name_shards(missing, count, total));
    let (problem, advice) = match manifest.identity.other_version() {
        Some(version) => (stored::unfinished_by(version, parts, missing), None),
        None => {
            let problem = format!(
                "the parts lack {} of {}",
                indicatif::HumanCount(parts::count(missing)),
                display::counted(total, "instance")
            );
            let advice = match shards {
                Some(_) => "Run those, or submit the sweep again.",
                None => "Run the sweep again to finish it.",
            };
            (problem, Some(advice.to_owned()))
        }
    };
    let error = Error::failed(format!("cannot merge: {problem}"));
    shards
        .into_iter()
        .chain(advice)
        .fold(error, Error::with_hint)
}

fn name_shards(missing: &[Range<u64>], count: u64, total: u64) -> String {
    const MOST_NAMED: usize = 200;
    let shards = Shard::holding(missing, count, total);
    let mut named: Vec<String> = shards
        .iter()
        .take(MOST_NAMED)
        .map(|&index| Shard { index, count }.to_string())
        .collect();
    if shards.len() > MOST_NAMED {
        named.push("...".to_owned());
    }
    format!("Missing shards: {}", named.join(", "))
}
