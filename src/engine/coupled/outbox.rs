//! What a task has recorded in a channel that routes send, kept until the slowest has delivered it.

use fearless_simd::prelude::*;
use fearless_simd::u32x16;

use super::Port;
use crate::engine::host::block::{LANES, Row};
use crate::engine::language::op::Float;

pub struct Outbox<F> {
    pub channel: Port,
    /// The position of the tap that sums this channel, if there is one.
    pub tap: Option<usize>,
    /// A ring over steps, whose length is a power of two. Each entry lists the sources whose value
    /// was not 0, with that value.
    sent: Vec<Vec<(u32, F)>>,
    /// Room for each group that sends in one step, with a bit for each of its lanes that does.
    senders: Vec<(usize, u64)>,
}

impl<F: Float> Outbox<F> {
    pub fn new(channel: Port, tap: Option<usize>, longest_delay: usize, groups: usize) -> Self {
        Self {
            channel,
            tap,
            sent: vec![Vec::new(); longest_delay.next_power_of_two()],
            senders: vec![(0, 0); groups],
        }
    }

    pub fn sent_at(&self, step: usize) -> &[(u32, F)] {
        &self.sent[self.position(step)]
    }

    /// Replaces the ring's entry for `step`. `rows` has what each group has recorded.
    #[inline(always)]
    pub fn post(&mut self, simd: impl Simd, step: usize, rows: &[Row<F>]) {
        // Few groups send, and at random, so a branch here would often be mispredicted.
        let (senders, mut count) = (&mut self.senders[..], 0);
        for (group, row) in rows.iter().enumerate() {
            let lanes = sending_lanes(simd, row);
            senders[count] = (group, lanes);
            count += usize::from(lanes != 0);
        }
        let position = self.position(step);
        let sent = &mut self.sent[position];
        sent.clear();
        for &(group, mut lanes) in &self.senders[..count] {
            while lanes != 0 {
                let lane = lanes.trailing_zeros() as usize;
                sent.push(((group * LANES + lane) as u32, rows[group].0[lane]));
                lanes &= lanes - 1;
            }
        }
    }

    fn position(&self, step: usize) -> usize {
        step & (self.sent.len() - 1)
    }
}

/// A bit for each lane whose value is not 0.
#[inline(always)]
fn sending_lanes<F: Float>(simd: impl Simd, row: &Row<F>) -> u64 {
    let mut silent = 0;
    for (number, values) in row.0.as_chunks::<16>().0.iter().enumerate() {
        let mut words = [0; 16];
        for (word, &value) in words.iter_mut().zip(values) {
            *word = u32::from(value != F::default()).wrapping_neg();
        }
        let is_zero = u32x16::from_slice(simd, &words).simd_eq(u32x16::splat(simd, 0));
        silent |= is_zero.to_bitmask() << (16 * number);
    }
    !silent
}
