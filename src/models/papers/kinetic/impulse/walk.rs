//! Follows an impulse response F(t) in a kernel, and measures it.
//!
//! Rates may span ten orders of magnitude, so the step doubles as time does: after two runs of
//! equal steps, each further run is an octave of time.

use std::f64::consts::E;

use crate::engine::{Flag, Value, Variable};
use crate::models::scheme::{Halvings, Propagator, Topology};
use crate::simulation::Scope;

/// Stands for a time constant that has not been found.
const NOT_FOUND: f64 = -1.0;
/// A lobe that is less than this share of the opposite one counts as rounding error.
const LEAST_LOBE: f64 = 1e-5;
/// A response that ends within this share of its peak / e counts as having reached that level.
/// Otherwise rounding would decide whether a time constant that equals the window is found.
const NEARLY: f64 = 1e-4;

/// The features of an impulse response F from which its measures come.
#[derive(Clone, Copy)]
pub struct ResponseShape<T> {
    /// For F and for -F: `peaks` has the largest value, and `taus` the time at which it has fallen
    /// to 1/e of that.
    peaks: [T; 2],
    taus: [T; 2],
    first: T,
    last: T,
    /// The integrals of max(F, 0) and of |F|, in any one unit.
    positive: T,
    absolute: T,
}

impl<T: Copy> ResponseShape<T> {
    pub const LEN: usize = 8;

    pub fn from_fn(entry: impl Fn(usize) -> T) -> Self {
        Self {
            peaks: [entry(0), entry(1)],
            taus: [entry(2), entry(3)],
            first: entry(4),
            last: entry(5),
            positive: entry(6),
            absolute: entry(7),
        }
    }

    pub fn size(self) -> T {
        self.absolute
    }

    pub fn entries(self) -> [T; 8] {
        let Self {
            peaks,
            taus,
            first,
            last,
            positive,
            absolute,
        } = self;
        [
            peaks[0], peaks[1], taus[0], taus[1], first, last, positive, absolute,
        ]
    }
}

impl ResponseShape<&[f64]> {
    #[inline]
    pub fn at(&self, lane: usize) -> ResponseShape<f64> {
        ResponseShape {
            peaks: [self.peaks[0][lane], self.peaks[1][lane]],
            taus: [self.taus[0][lane], self.taus[1][lane]],
            first: self.first[lane],
            last: self.last[lane],
            positive: self.positive[lane],
            absolute: self.absolute[lane],
        }
    }
}

impl ResponseShape<f64> {
    /// The maximum of F, or its minimum if it never rises above 0, and the time constant. Both are
    /// NaN if F is still on its way there at the end.
    #[inline]
    pub fn gain_and_tau(self, window: f64) -> (f64, f64) {
        let lobe = usize::from(self.peaks[0] <= LEAST_LOBE * self.peaks[1]);
        let (sign, peak, tau) = ([1.0, -1.0][lobe], self.peaks[lobe], self.taus[lobe]);
        let near = peak * (1.0 - LEAST_LOBE);
        if peak <= 0.0 {
            (0.0, f64::NAN)
        } else if sign * self.last >= peak && sign * self.first < near {
            (f64::NAN, f64::NAN)
        } else if tau >= 0.0 {
            (sign * peak, tau)
        } else if sign * self.last <= peak / E * (1.0 + NEARLY) {
            (sign * peak, window)
        } else {
            (sign * peak, f64::NAN)
        }
    }

    pub fn positive_fraction(self) -> f64 {
        self.positive / self.absolute
    }
}

/// Follows F(t), the output of `kick` exp(Q t), over `window`. Also returns whether the rates are
/// too fast for that.
///
/// `kick` is the change in the occupancies that the impulse makes, and sums to zero. Whatever
/// rounding added would never decay, and could outweigh the true tail, so the kick is held in
/// compensated sums.
pub fn walk<'g>(
    scope: &'g Scope,
    topology: &Topology,
    rates: &[Value<'g>],
    kick: &[[Variable<'g>; 2]],
    window: f64,
    propagator: &Propagator<'g>,
) -> (ResponseShape<Value<'g>>, Flag<'g>) {
    // The steps in each run, and the halvings that make the first one's propagator. A longer chain
    // of states can make a sharper peak.
    let (steps, halvings) = match topology.states {
        _ if scope.target.is_exact() => (256, 9),
        ..=4 => (16, 3),
        _ => (32, 3),
    };
    let times =
        |step: Value<'g>| -> Vec<Value<'g>> { rates.iter().map(|&rate| rate * step).collect() };
    let longest = scope.value(window / steps as f64);
    let needed = Halvings::of(scope, topology, &times(longest));
    let octaves = (needed.count - halvings as f64).max(0.0);
    let step = scope.local(longest * (-octaves).exp2());
    propagator.set(
        topology,
        &times(step.get()),
        &Halvings::exactly(scope, halvings),
    );

    let response = || topology.output(&kick.iter().map(|[high, _]| high.get()).collect::<Vec<_>>());
    let (first, zero, never) = (response(), scope.value(0.0), scope.value(NOT_FOUND));
    let starts =
        [first, -first, never, never, first, first, zero, zero].map(|start| scope.local(start));
    let shape = ResponseShape::from_fn(|entry| starts[entry]);
    // `rise` is the change of F in the step before, scaled to the present step's length.
    let (time, rise, spacing) = (scope.local(0.0), scope.local(0.0), scope.local(1.0));
    scope.repeat(octaves.to_word() + 1, needed.most + 1, |run| {
        scope.only_if(!run.below(2), || {
            propagator.square();
            step.set(step.get() * 2.0);
            rise.set(rise.get() * 2.0);
            spacing.set(0.5);
        });
        scope.repeat(steps as u32, steps, |_| {
            propagator.spread(kick);
            let (now, next) = (shape.last.get(), response());
            shape.follow(next, rise.get(), spacing.get(), time.get(), step.get());
            rise.set(next - now);
            spacing.set(1.0);
            time.set(time.get() + step.get());
        });
    });
    (
        ResponseShape::from_fn(|entry| starts[entry].get()),
        needed.is_too_many,
    )
}

impl<'g> ResponseShape<Variable<'g>> {
    /// Takes in the step from `time` to the value `next`. `spacing` is the last step's length in
    /// units of this one's.
    fn follow(
        &self,
        next: Value<'g>,
        rise: Value<'g>,
        spacing: Value<'g>,
        time: Value<'g>,
        step: Value<'g>,
    ) {
        let (now, fall) = (self.last.get(), next - self.last.get());
        // A peak between samples is the top of the parabola through three of them.
        let bend = (fall - rise) * spacing.below(1.0).select(1.0 / 1.5, 0.5);
        let slope = rise + bend * spacing;
        let top = now - slope * (slope / bend) * 0.25;
        let per_fall = step / fall;
        for (lobe, sign) in [1.0, -1.0].into_iter().enumerate() {
            let (peak, tau) = (self.peaks[lobe], self.taus[lobe]);
            let is_turning = (rise * sign).above(0.0) & (fall * sign).below(0.0);
            let top = is_turning.select(top, next) * sign;
            tau.set_if(peak.get().below(top), NOT_FOUND);
            peak.set(peak.get().max(top));
            let level = peak.get() / E;
            tau.set_if(
                tau.get().below(0.0) & (next * sign).below(level),
                time + (level * sign - now) * per_fall,
            );
        }
        self.positive
            .set(self.positive.get() + step * (now.max(0.0) + next.max(0.0)));
        self.absolute
            .set(self.absolute.get() + step * (now.abs() + next.abs()));
        self.last.set(next);
    }
}
