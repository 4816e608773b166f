//! Hands out ranges of instances, each with as much to compute as the sizer asks for.
//!
//! An instance needs no work if `where` skips it or a reused result holds it. Where there are many
//! such, the range is longer than its batch, so that batches stay wide and take the time expected.

use std::collections::VecDeque;
use std::ops::Range;

use rayon::ThreadPool;
use rayon::prelude::*;

use super::batching::BatchSizer;
use super::reuse::Reuse;
use crate::store::parts;
use crate::sweep::{Indices, Space};

/// One core looks at this many instances at a time, to see which need work.
const SCANNED: u64 = 4096;

/// Consecutive instances.
pub struct WorkItem {
    pub instances: Range<u64>,
    /// The instances that must be computed, in order, unless all must.
    due: Option<Vec<u64>>,
}

impl WorkItem {
    /// The instances that must be computed.
    pub fn due(&self) -> impl Iterator<Item = u64> {
        let all = if self.due.is_some() {
            0..0
        } else {
            self.instances.clone()
        };
        all.chain(self.due.as_deref().unwrap_or_default().iter().copied())
    }

    /// As [`WorkItem::due`], but at no cost for each instance if none is skipped.
    pub fn indices(&self) -> Indices {
        match self.due {
            Some(_) => self.due().collect(),
            None => self.instances.clone().into(),
        }
    }

    /// How many instances must be computed.
    pub fn count(&self) -> usize {
        let all = (self.instances.end - self.instances.start) as usize;
        self.due.as_ref().map_or(all, Vec::len)
    }

    /// Cuts it into items of at most `len` instances.
    pub fn pieces(mut self, len: u64) -> Vec<Self> {
        let mut pieces = Vec::new();
        while self.instances.end - self.instances.start > len {
            let instances = self.instances.start..self.instances.start + len;
            let due = self.due.as_mut().map(|due| {
                let count = due.partition_point(|index| instances.contains(index));
                due.drain(..count).collect()
            });
            self.instances.start = instances.end;
            pieces.push(Self { instances, due });
        }
        pieces.push(self);
        pieces
    }
}

pub struct WorkQueue<'a> {
    pub sizer: BatchSizer,
    space: &'a Space,
    reuse: Option<&'a Reuse>,
    /// The instances that are still to be dealt, and their number.
    queue: VecDeque<Range<u64>>,
    left: u64,
}

impl<'a> WorkQueue<'a> {
    pub fn new(
        sizer: BatchSizer,
        space: &'a Space,
        reuse: Option<&'a Reuse>,
        missing: Vec<Range<u64>>,
    ) -> Self {
        Self {
            sizer,
            space,
            reuse,
            left: parts::count(&missing),
            queue: missing.into(),
        }
    }

    /// Whichever of the `cores` are idle help to find the instances that need work.
    pub fn next(&mut self, cores: &ThreadPool) -> Option<WorkItem> {
        let Range { start, end } = self.queue.pop_front()?;
        let size = self.sizer.size(self.left);
        let item = if self.space.has_condition() || self.reuse.is_some() {
            let reach = end.min(start + size.max(self.sizer.fitting));
            cores.install(|| self.scan(start..reach, size as usize))
        } else {
            WorkItem {
                instances: start..end.min(self.sizer.end(start, size)),
                due: None,
            }
        };
        if item.instances.end < end {
            self.queue.push_front(item.instances.end..end);
        }
        self.left -= item.instances.end - start;
        Some(item)
    }

    /// The longest start of `instances` in which at most `size` need work.
    fn scan(&self, instances: Range<u64>, size: usize) -> WorkItem {
        let (mut end, mut due) = (instances.start, Vec::new());
        while due.len() < size && end < instances.end {
            let firsts = (end..instances.end).step_by(SCANNED as usize);
            let firsts: Vec<u64> = firsts.take(size.div_ceil(SCANNED as usize)).collect();
            end = instances.end.min(end + firsts.len() as u64 * SCANNED);
            let is_new = |&index: &u64| self.reuse.is_none_or(|old| old.find(index).is_none());
            let due_from = |first: u64| {
                let new = (first..end.min(first + SCANNED)).filter(is_new);
                self.space.kept_among(new.collect())
            };
            let found: Vec<Vec<u64>> = firsts.into_par_iter().map(due_from).collect();
            found.iter().for_each(|found| due.extend(found));
        }
        let end = due.get(size).copied().unwrap_or(end);
        due.truncate(size);
        WorkItem {
            instances: instances.start..end,
            due: Some(due),
        }
    }

    /// Takes back an item that the device had no room for. False if it cannot be any smaller.
    pub fn shrink(&mut self, item: &WorkItem) -> bool {
        self.sizer.shrink(item.count() as u64);
        self.left += item.instances.end - item.instances.start;
        self.queue.push_front(item.instances.clone());
        item.count() > 1
    }
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::backend::{Executor, Host};
    use crate::config::Document;
    use crate::experiment::Sweep;
    use crate::run::batching::BatchLimits;
    use crate::simulation::OutputChoice;

    /// Deals the instances 0 to 640 and 700 to 1000 of a sweep to `take`, which says whether it has
    /// room. Returns those that it took.
    fn deal(
        condition: &str,
        limit: Option<u64>,
        mut take: impl FnMut(Vec<u64>) -> bool,
    ) -> Vec<u64> {
        let config = format!(
            "model = 'kinetic'\n{condition}
            sweep = {{ trial.repeats = 100, ka = {{ linear = [0, 9], n = 10 }} }}"
        );
        let document = Document::parse(Path::new(""), config, &[]).unwrap();
        let sweep = Sweep::configure(document, OutputChoice::Requested).unwrap();
        let limits = BatchLimits::of(&Executor::Host(Host::Reference), 1, 0);
        let sizer = BatchSizer::new(&limits, crate::run::batching::Cost::of(&sweep), limit, 940);
        let mut queue = WorkQueue::new(sizer, &sweep.space, None, vec![0..640, 700..1000]);
        let (cores, mut dealt) = (rayon::ThreadPoolBuilder::new().build().unwrap(), Vec::new());
        while let Some(item) = queue.next(&cores) {
            if take(item.due().collect()) {
                dealt.extend(item.instances);
            } else if !queue.shrink(&item) {
                break;
            }
        }
        dealt
    }

    fn all() -> Vec<u64> {
        (0..640).chain(700..1000).collect()
    }

    #[test]
    fn batches_stay_full_among_skipped_instances() {
        let mut batches = Vec::new();
        let mut dealt = deal("where = 'ka == 7'", Some(2), |due| {
            batches.push(due);
            true
        });
        assert_eq!(dealt, all());
        dealt.retain(|index| index % 10 == 7);
        assert_eq!(batches, Vec::from_iter(dealt.chunks(2)));
    }

    #[test]
    fn batches_that_a_device_refuses_come_again_smaller_down_to_one_instance() {
        for condition in ["", "where = 'ka > 4'"] {
            let mut refusals = 0;
            let dealt = deal(condition, None, |due| {
                refusals += usize::from(due.len() > 20);
                due.len() <= 20
            });
            assert_eq!((dealt, refusals), (all(), 2));
            assert!(deal(condition, None, |_| false).is_empty());
        }
    }
}
