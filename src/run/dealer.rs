//! Deals out stretches of instances, each with as much to compute as the pacer asks for.
//!
//! A *stretch* is a range of consecutive instances, and its batch is those of them that need work.
//! An instance needs none if `where` skips it or a reused result holds it. Where there are many
//! such, a stretch is longer than its batch, so that batches stay wide and take the time expected.

use std::ops::Range;

use super::pacing::Pacer;
use super::reuse::Reuse;
use crate::store::parts::Manifest;
use crate::sweep::Space;

/// A stretch grows no further once its results would take this much.
const STRETCH_BYTES: u64 = 4 << 20;

/// Consecutive instances.
pub struct Stretch {
    pub instances: Range<u64>,
    /// The instances that must be computed, in order.
    pub due: Vec<u64>,
}

impl Stretch {
    /// Cuts it into stretches of at most `len` instances.
    pub fn pieces(mut self, len: u64) -> Vec<Self> {
        let mut pieces = Vec::new();
        while self.instances.end - self.instances.start > len {
            let instances = self.instances.start..self.instances.start + len;
            let count = self.due.partition_point(|index| instances.contains(index));
            let due = self.due.drain(..count).collect();
            self.instances.start = instances.end;
            pieces.push(Self { instances, due });
        }
        pieces.push(self);
        pieces
    }
}

pub struct Dealer<'a> {
    pub pacer: Pacer,
    space: &'a Space,
    reuse: Option<&'a Reuse>,
    /// Instances that were taken from the pacer, but are not yet dealt.
    ahead: Range<u64>,
    /// The size of the pacer's latest batch.
    size: u64,
    longest: u64,
}

impl<'a> Dealer<'a> {
    pub fn new(
        pacer: Pacer,
        space: &'a Space,
        reuse: Option<&'a Reuse>,
        manifest: &Manifest,
    ) -> Self {
        Self {
            pacer,
            space,
            reuse,
            ahead: 0..0,
            size: 0,
            longest: STRETCH_BYTES / manifest.bytes_per_instance(),
        }
    }

    pub fn next(&mut self) -> Option<Stretch> {
        self.refill()?;
        let (start, size) = (self.ahead.start, self.size as usize);
        let limit = start + self.longest.max(self.size);
        let (mut end, mut due) = (start, Vec::new());
        while due.len() < size && end < limit && self.refill() == Some(end) {
            let reach = self.ahead.end.min(limit);
            let is_new = |&index: &u64| self.reuse.is_none_or(|old| old.find(index).is_none());
            let wanted = size - due.len();
            due.extend(self.space.kept((end..reach).filter(is_new)).take(wanted));
            end = due.get(size - 1).map_or(reach, |last| last + 1);
            self.ahead.start = end;
        }
        Some(Stretch {
            instances: start..end,
            due,
        })
    }

    /// Takes back a stretch that the device had no room for. False if it cannot be any smaller.
    pub fn shrink(&mut self, instances: Range<u64>) -> bool {
        self.longest = self.longest.min((instances.end - instances.start) / 2);
        self.pacer.shrink(instances)
    }

    /// Takes more from the pacer if `ahead` is empty. Returns the next instance to deal, if any.
    fn refill(&mut self) -> Option<u64> {
        if self.ahead.is_empty() {
            self.ahead = self.pacer.next()?;
            self.size = self.ahead.end - self.ahead.start;
        }
        Some(self.ahead.start)
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::backend::{Backend, Engine, Host};
    use crate::config::Document;
    use crate::models::core::OutputChoice;
    use crate::run::Sweep;
    use crate::run::pacing::BatchLimits;

    #[test]
    fn batches_stay_full_among_skipped_instances() {
        let config = "model = 'kinetic'
            where = 'x == 7'
            sweep = { trial.repeats = 100, x = { linear = [0, 9], n = 10 } }";
        let document = Document::parse(Path::new(""), config.to_owned(), &[]).unwrap();
        let sweep = Sweep::configure(document, OutputChoice::Requested).unwrap();
        let host = Host::cpu().unwrap();
        let (limits, missing) = (
            BatchLimits::of(&Engine::Host(host), 1, 0),
            vec![0..640, 700..1000],
        );
        let pacer = Pacer::new(&limits, sweep.cost(), Some(2), missing);
        let mut dealer = Dealer::new(pacer, &sweep.space, None, &sweep.manifest(Backend::Cpu));

        let (mut dealt, mut batches) = (Vec::new(), Vec::new());
        while let Some(stretch) = dealer.next() {
            dealt.extend(stretch.instances);
            batches.extend(Some(stretch.due).filter(|due| !due.is_empty()));
        }
        assert_eq!(dealt, Vec::from_iter((0..640).chain(700..1000)));
        dealt.retain(|index| index % 10 == 7);
        assert_eq!(batches, Vec::from_iter(dealt.chunks(2)));
    }
}
