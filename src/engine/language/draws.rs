//! Random numbers in a kernel. Their bits are those of [`Stream`](crate::random::Stream).

use std::f64::consts::LN_2;

use super::builder::{Builder, Variable};
use super::value::{Operand, Value, Word};

/// Above this mean a count comes from a normal draw, since exp(-mean) would soon underflow in f32.
const LARGEST_POISSON_MEAN: f64 = 64.0;
/// The largest count drawn: eight standard deviations above [`LARGEST_POISSON_MEAN`].
const LARGEST_POISSON_COUNT: usize = 128;
/// The chance of a higher count is found by subtraction down to this, and then directly.
const FAR_TAIL: f64 = 1e-3;
/// The share by which a bound on a chance allows for rounding.
const MARGIN: f64 = 1e-3;
/// The largest f32 below 1.
const NEARLY_ONE: f64 = 1.0 - f32::EPSILON as f64 / 2.0;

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
        let swapped = Self {
            key: [second, first],
        };
        let even = first.constant(2) * index;
        Self {
            key: [swapped.bits(even), swapped.bits(even | 1)],
        }
    }

    /// A uniform draw strictly between 0 and 1, on a grid of 2^-23.
    pub fn coarse(self, counter: impl Operand<u32>) -> Value<'g> {
        ((self.bits(counter) >> 8) | 1).to_real() / f64::from(1 << 24)
    }

    /// A uniform draw strictly between 0 and 1, on a grid of 2^-54, so that it can meet a tiny chance.
    pub fn uniform(self, counter: Word<'g>) -> Value<'g> {
        share(self.bits(counter), self.coarse(counter ^ u32::MAX))
    }

    /// [`Draws::uniform`] less `edge`. Near 1, both are counted down from 1, where f32 is finer.
    pub fn uniform_less(self, counter: Word<'g>, edge: Value<'g>) -> Value<'g> {
        let rest = 1.0 - self.coarse(counter ^ u32::MAX);
        let from_above = edge.complement() - share(self.bits(counter) ^ u32::MAX, rest);
        let from_below = self.uniform(counter) - edge.without_cancellation();
        edge.above(0.5).select(from_above, from_below)
    }

    /// A standard normal draw by the Box-Muller method. It uses `counter` and `counter + 1`.
    pub fn normal(self, counter: Word<'g>) -> Value<'g> {
        let square = share(self.bits(counter), 0.5).log2() * (-2.0 * LN_2);
        square.max(0.0).sqrt() * self.coarse(counter + 1).sin_turns()
    }

    /// A Poisson count. It uses `counter` and `counter + 1`.
    pub fn poisson(self, builder: &'g Builder, mean: Value<'g>, counter: Word<'g>) -> Value<'g> {
        let count = builder.local(0.0);
        self.set_to_poisson(builder, count, mean, counter, || {});
        count.get()
    }

    /// As [`Draws::poisson`], into `count`. `check` writes code that runs at least where `mean` is
    /// negative or not finite.
    pub fn set_to_poisson(
        self,
        builder: &'g Builder,
        count: Variable<'g>,
        mean: Value<'g>,
        counter: Word<'g>,
        check: impl FnOnce(),
    ) {
        // The chance of any lies between mean - mean^2 / 2 and mean, and that of several is below
        // mean^2 / 2. At a small mean, that settles all draws but those near 0 and near the mean.
        let grid = f64::from(1u32 << 31);
        let rough = ((self.bits(counter) ^ u32::MAX) >> 1).to_real();
        let doubt = mean.polynomial(&[1.0, grid * MARGIN, grid * (0.5 + MARGIN)]);
        let excess = rough - mean * grid;
        count.set(excess.below(0.0).select(1.0, 0.0));
        let is_settled = excess.abs().min(rough).above(doubt) & mean.at_least(0.0);
        builder.only_if(!is_settled, || {
            check();
            // Drawing again here spares the step from keeping its bits.
            let counter = counter.opaque();
            let bits = self.bits(counter) ^ u32::MAX;
            let (is_small, tail) = (
                mean.below(LARGEST_POISSON_MEAN),
                builder.local(share(bits, 0.5)),
            );
            builder.only_if((bits >> 17).equals(0), || {
                tail.set(share(bits, self.coarse(counter ^ u32::MAX)));
            });
            count.set(small_count(builder, mean, is_small.select(tail.get(), 1.0)).get());
            builder.only_if(!is_small, || {
                count.set(large_count(mean, self.normal(counter)))
            });
        });
    }
}

/// The number between 0 and 1 whose first 31 binary digits are `bits`, followed by those of `rest`.
fn share<'g>(bits: Word<'g>, rest: impl Operand<f64>) -> Value<'g> {
    (((bits >> 1).to_real() + rest) / f64::from(1u32 << 31)).min(NEARLY_ONE)
}

/// The least count that a Poisson draw exceeds with a chance of at most `tail`.
pub fn small_count<'g>(builder: &'g Builder, mean: Value<'g>, tail: Value<'g>) -> Variable<'g> {
    let count = builder.local(0.0);
    // The continued fraction of the incomplete gamma function, good to 3e-4 here.
    let beyond = |chance: Value<'g>, now: Value<'g>| {
        let level = |inner: Value<'g>, depth: f64| {
            let start = now + 2.0 * depth;
            start + mean * depth / (start + 1.0 - (now + 1.0 + depth) * mean / inner)
        };
        let fraction = [2.0, 1.0].into_iter().fold(now + 6.0, level);
        chance * mean / ((now + 1.0) * (1.0 - mean / fraction))
    };
    let inversion = Inversion {
        log_of_none: -mean,
        next: &|chance, now| chance * mean / now,
        beyond: &beyond,
        largest: builder.value(LARGEST_POISSON_COUNT as f64),
        most: LARGEST_POISSON_COUNT,
    };
    inversion.run(builder, count, tail);
    count
}

/// A distribution of counts, to be inverted from its upper tail.
pub(super) struct Inversion<'a, 'g> {
    /// The logarithm of the chance of 0.
    pub log_of_none: Value<'g>,
    /// The chance of a count, from that of the one before and the count.
    pub next: &'a dyn Fn(Value<'g>, Value<'g>) -> Value<'g>,
    /// In the far tail, the chance of more than a count, from its own chance and the count.
    pub beyond: &'a dyn Fn(Value<'g>, Value<'g>) -> Value<'g>,
    /// The largest count drawn, and a bound on that.
    pub largest: Value<'g>,
    pub most: usize,
}

impl<'g> Inversion<'_, 'g> {
    /// Raises `count` from 0 to the least that a draw exceeds with a chance of at most `tail`.
    pub fn run(&self, builder: &'g Builder, count: Variable<'g>, tail: Value<'g>) {
        let of_any = -self.log_of_none.exp_m1();
        builder.only_if(tail.below(of_any), || {
            let (of_this, of_more) = (builder.local(self.log_of_none.exp()), builder.local(of_any));
            builder.repeat_while(builder.value(true), self.most, || {
                let now = count.get() + 1.0;
                let chance = (self.next)(of_this.get(), now);
                count.set(now);
                of_this.set(chance);
                of_more.set(of_more.get() - chance);
                let is_far = of_more.get().below(FAR_TAIL) & tail.below(2.0 * FAR_TAIL);
                builder.only_if(is_far, || of_more.set((self.beyond)(chance, now)));
                tail.below(of_more.get()) & now.below(self.largest)
            });
        });
    }
}

/// The Poisson count at the quantile of the standard `normal` draw, by the expansion of Cornish and
/// Fisher. Up to 4 SD, each tail's chance is right to 0.3 %.
pub fn large_count<'g>(mean: Value<'g>, normal: Value<'g>) -> Value<'g> {
    let spread = mean.sqrt();
    let orders = [
        normal.polynomial(&[1.0 / 3.0, 0.0, 1.0 / 6.0]),
        normal.polynomial(&[0.0, -1.0 / 36.0, 0.0, -1.0 / 72.0]),
        normal.polynomial(&[-8.0 / 405.0, 0.0, 7.0 / 810.0, 0.0, 1.0 / 270.0]),
    ];
    (mean + (spread * normal + (1.0 / spread).polynomial(&orders))).floor()
}

/// The finaliser of MurmurHash3.
fn mix(x: Word<'_>) -> Word<'_> {
    let x = (x ^ (x >> 16)) * 0x85eb_ca6b;
    let x = (x ^ (x >> 13)) * 0xc2b2_ae35;
    x ^ (x >> 16)
}
