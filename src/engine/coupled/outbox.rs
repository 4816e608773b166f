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
}

impl<F: Float> Outbox<F> {
    pub fn new(channel: Port, tap: Option<usize>, longest_delay: usize) -> Self {
        Self {
            channel,
            tap,
            sent: vec![Vec::new(); longest_delay.next_power_of_two()],
        }
    }

    pub fn sent_at(&self, step: usize) -> &[(u32, F)] {
        &self.sent[self.position(step)]
    }

    /// Replaces the ring's entry for `step`. `rows` has what each group has recorded.
    #[inline(always)]
    pub fn post(&mut self, simd: impl Simd, step: usize, rows: &[Row<F>]) {
        const AT_ONCE: usize = u64::BITS as usize;

        let position = self.position(step);
        let sent = &mut self.sent[position];
        sent.clear();
        for (rows, first) in rows.chunks(AT_ONCE).zip((0..).step_by(AT_ONCE)) {
            for group in set_bits(sending_groups(simd, rows)) {
                for lane in set_bits(sending_lanes(simd, &rows[group])) {
                    sent.push((((first + group) * LANES + lane) as u32, rows[group].0[lane]));
                }
            }
        }
    }

    fn position(&self, step: usize) -> usize {
        step & (self.sent.len() - 1)
    }
}

/// The positions of the bits that are 1, in ascending order.
#[inline(always)]
fn set_bits(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}

/// A bit for each row in which any bit is set. Few groups send, and at random, so a branch for each
/// would often be mispredicted.
#[inline(always)]
fn sending_groups<F: Float>(simd: impl Simd, rows: &[Row<F>]) -> u64 {
    let (zero, mut groups) = (u32x16::splat(simd, 0), 0);
    for row in rows.iter().rev() {
        let mut any = zero;
        for words in bytemuck::cast_slice(&row.0).as_chunks::<16>().0 {
            any |= u32x16::from_slice(simd, words);
        }
        groups = 2 * groups + u64::from(any.simd_eq(zero).any_false());
    }
    groups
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
