//! Which instances are wired to which.

use std::ops::Range;

/// The targets of each source instance, as compressed sparse rows.
pub struct Synapses {
    /// The position in `targets` at which each source's targets start, and then the total count.
    pub starts: Vec<u32>,
    pub targets: Vec<u32>,
}

impl Synapses {
    pub fn len(&self) -> usize {
        self.targets.len()
    }

    pub(super) fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn of(&self, source: usize) -> Range<usize> {
        self.starts[source] as usize..self.starts[source + 1] as usize
    }

    /// Each synapse's position, with its source and its target.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, [u32; 2])> {
        (0..self.rows()).flat_map(move |source| {
            let pair = move |at: usize| (at, [source as u32, self.targets[at]]);
            self.of(source).map(pair)
        })
    }

    pub(super) fn source(&self, synapse: u32) -> u32 {
        self.starts.partition_point(|&start| start <= synapse) as u32 - 1
    }

    /// The most synapses in one row.
    pub(super) fn widest(&self) -> usize {
        let lengths = self.starts.windows(2).map(|pair| pair[1] - pair[0]);
        lengths.fold(0, u32::max) as usize
    }

    /// Lists the positions of the synapses onto each of so many `targets`, in ascending order.
    pub fn by_target(&self, targets: usize) -> Self {
        let mut starts = vec![0; targets + 1];
        for &target in &self.targets {
            starts[target as usize + 1] += 1;
        }
        (0..targets).for_each(|target| starts[target + 1] += starts[target]);
        let (mut next, mut positions) = (starts.clone(), vec![0; self.len()]);
        for (&target, position) in self.targets.iter().zip(0..) {
            positions[next[target as usize] as usize] = position;
            next[target as usize] += 1;
        }
        Self {
            starts,
            targets: positions,
        }
    }
}
