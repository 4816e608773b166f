//! What a task has recorded in a channel that routes send, kept until the slowest has delivered it.

use crate::engine::host::block::{LANES, Row};
use crate::engine::language::op::Float;

pub struct Outbox<F> {
    pub channel: usize,
    /// The position of the tap that sums this channel, if there is one.
    pub tap: Option<usize>,
    /// A ring over steps, whose length is a power of two. Each entry lists the sources whose value
    /// was not 0, with that value.
    sent: Vec<Vec<(u32, F)>>,
}

impl<F: Float> Outbox<F> {
    pub fn new(channel: usize, tap: Option<usize>, longest_delay: usize) -> Self {
        Self {
            channel,
            tap,
            sent: vec![Vec::new(); longest_delay.next_power_of_two()],
        }
    }

    pub fn sent_at(&self, step: usize) -> &[(u32, F)] {
        &self.sent[self.position(step)]
    }

    /// Replaces the ring's entry for `step`. There is one of `rows` for each group of sources.
    #[inline(always)]
    pub fn post<'r>(&mut self, step: usize, rows: impl Iterator<Item = &'r Row<F>>) {
        let position = self.position(step);
        let sent = &mut self.sent[position];
        sent.clear();
        for (group, row) in rows.enumerate() {
            if !sends(row) {
                continue;
            }
            let mut lanes = 0;
            for (lane, &value) in row.0.iter().enumerate() {
                lanes |= u64::from(value != F::default()) << lane;
            }
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                sent.push(((group * LANES + lane) as u32, row.0[lane]));
                lanes &= lanes - 1;
            }
        }
    }

    fn position(&self, step: usize) -> usize {
        step & (self.sent.len() - 1)
    }
}

/// Whether any lane has a value that is not 0.
#[inline(always)]
fn sends<F: Float>(row: &Row<F>) -> bool {
    let values = row.0.iter();
    values.fold(false, |any, &value| any | (value != F::default()))
}
