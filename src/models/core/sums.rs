//! What a kernel adds up over one span, from which means and spreads follow.

use crate::backend::Real;

/// The measures that need more than the sum of the responses.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub sd: bool,
    pub gain: bool,
}

#[derive(Clone, Copy)]
pub struct SpanSums<V> {
    /// A response from which the others deviate. Choosing one of them keeps a small variance exact.
    pub origin: V,
    pub deviation: V,
    pub square: V,
    pub gain: V,
}

impl<V: Real> SpanSums<V> {
    #[inline(always)]
    pub fn about(origin: V) -> Self {
        let zero = origin.constant(0.0);
        Self {
            origin,
            deviation: zero,
            square: zero,
            gain: zero,
        }
    }

    /// `gain` may be empty.
    pub fn of(response: &[V], gain: &[V]) -> Self {
        V::vectorize(
            response[0].isa(),
            #[inline(always)]
            || {
                let mut sums = Self::about(response[0]);
                for &response in response {
                    sums.add_response(response);
                }
                for &gain in gain {
                    sums.gain += gain;
                }
                sums
            },
        )
    }

    #[inline(always)]
    pub fn add_response(&mut self, response: V) {
        let away = response - self.origin;
        self.deviation += away;
        self.square = away.mul_add(away, self.square);
    }

    /// The sums of `factor` times the response, with the same gain.
    #[inline(always)]
    pub fn scaled(self, factor: V) -> Self {
        Self {
            origin: self.origin * factor,
            deviation: self.deviation * factor,
            square: self.square * (factor * factor),
            gain: self.gain,
        }
    }
}
