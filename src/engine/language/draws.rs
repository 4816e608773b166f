//! Random numbers in a kernel. Their bits are those of [`Stream`](crate::random::Stream).

use std::f64::consts::LN_2;

use super::builder::Builder;
use super::value::{Operand, Value, Word};

/// Above this mean a count is drawn from the normal distribution, since exp(-mean) would soon
/// underflow in f32.
const LARGEST_POISSON_MEAN: f64 = 64.0;
/// The largest count drawn: eight standard deviations above [`LARGEST_POISSON_MEAN`].
const LARGEST_POISSON_COUNT: usize = 128;

/// A stream of draws, each of which depends only on the key and on its counter.
#[derive(Clone, Copy)]
pub struct Draws<'g> {
    pub key: [Word<'g>; 2],
}

impl<'g> Draws<'g> {
    pub fn bits(self, counter: impl Operand<u32>) -> Word<'g> {
        mix(mix(self.key[0] + counter) ^ self.key[1])
    }

    /// Derives an independent stream for each `index`.
    pub fn child(self, index: impl Operand<u32>) -> Self {
        let [first, second] = self.key;
        let (swapped, even) = (
            Self {
                key: [second, first],
            },
            first.constant(2) * index,
        );
        Self {
            key: [swapped.bits(even), swapped.bits(even | 1)],
        }
    }

    /// A uniform draw strictly between 0 and 1.
    pub fn uniform(self, counter: impl Operand<u32>) -> Value<'g> {
        ((self.bits(counter) >> 8) | 1).to_real() / f64::from(1 << 24)
    }

    /// A standard normal draw by the Box-Muller method. It uses `counter` and `counter + 1`.
    pub fn normal(self, counter: Word<'g>) -> Value<'g> {
        let square = self.uniform(counter).log2() * (-2.0 * LN_2);
        square.max(0.0).sqrt() * self.uniform(counter + 1).sin_turns()
    }

    /// A Poisson count, found by adding up probabilities until they exceed a uniform draw. It uses
    /// `counter` and `counter + 1`.
    pub fn poisson(self, builder: &'g Builder, mean: Value<'g>, counter: Word<'g>) -> Value<'g> {
        let is_small = mean.below(LARGEST_POISSON_MEAN);
        let (count, chance) = (builder.local(0.0), builder.local((-mean).exp()));
        let left = builder.local(self.uniform(counter) - chance.get());
        // Rounding can leave a draw near 1 uncovered, so the walk also ends where the tail does.
        let goes_on = || {
            let (left, next) = (left.get(), count.get() + 1.0);
            let has_tail = (left * 1e-3).below(chance.get().max(mean - next));
            left.above(0.0) & has_tail & next.below(LARGEST_POISSON_COUNT as f64)
        };
        builder.repeat_while(is_small & goes_on(), LARGEST_POISSON_COUNT, || {
            count.set(count.get() + 1.0);
            chance.set(chance.get() * mean / count.get());
            left.set(left.get() - chance.get());
            goes_on()
        });
        builder.only_if(!is_small, || {
            count.set((mean + mean.sqrt() * self.normal(counter) + 0.5).floor());
        });
        count.get()
    }
}

/// The finaliser of MurmurHash3.
fn mix(x: Word<'_>) -> Word<'_> {
    let x = (x ^ (x >> 16)) * 0x85eb_ca6b;
    let x = (x ^ (x >> 13)) * 0xc2b2_ae35;
    x ^ (x >> 16)
}
