//! Steps the default scheme by Strang splitting. The twin of `shaders/scheme/split.wgsl`.
//!
//! The transitions that do not depend on u run exactly, from the middle of one step to that of the
//! next. In each middle the drive acts at once. That takes eleven multiplications a step.
//!
//! The three fast states are stepped in plain f32. After each span they are rescaled to the total
//! that I2 leaves them, which is kept with compensated sums.

use super::block::Readout;
use super::config::Rates;
use super::start::Lanes;
use super::topology::Topology;
use crate::backend::{Real, Sum};
use crate::models::core::{SpanSums, Wanted};

/// The series of (1 - exp(-x)) / x.
const DECAY: [f64; 3] = [1.0, -1.0 / 2.0, 1.0 / 6.0];

impl Rates<'_> {
    /// Whether splitting keeps the response within 0.1 % of its peak and its measures within 0.2 %,
    /// for any drive up to 1.
    pub fn suit_splitting(&self, topology: Topology, dt: f64) -> bool {
        if topology != Topology::COMPILED || self.fixed(0) > 0.0 || self.driven(4) < 0.0 {
            return false;
        }
        let [ka, kfi, kfr, ksi, ksr] = [0, 1, 2, 3, 4].map(|edge| self.at(edge, 1.0) * dt);
        // The leading terms of the errors, with factors that bound them in trials of pulses and steps.
        let of_order = ka * (kfi / 20.0 + ksi / 6.0) + kfi * kfi / 24.0;
        let of_series = (ka.powi(3) + (kfr + ksi).powi(3)) / 18.0 + ksr / 2.0;
        let of_gain = ka * (ka / 12.0 + kfr / 50.0 + ksi / 3.0);
        let is_accurate = of_order + of_series < 8e-4 && of_gain < 1.85e-3;
        // A slower state's change in one step would drown in its rounding.
        let is_resolved = kfi.min(kfr) >= 5e-4;
        let is_moderate = ka < 0.135 && kfr + ksi < 0.1 && ka * (kfr + ksi) < 0.008;
        is_accurate && is_resolved && is_moderate
    }
}

/// What the fixed transitions do in a given time, as shares of a state.
#[derive(Clone, Copy)]
struct Relaxation<V> {
    leaves_a: V,
    leaves_i1: V,
    /// Leaves A, and then I1 too.
    passes: V,
    /// Where what leaves I1 goes.
    to_r: V,
    to_i2: V,
}

impl<V: Real> Relaxation<V> {
    fn new([kfi, kfr, ksi]: [V; 3], steps: f64) -> Self {
        let (first, second) = (kfi * steps, (kfr + ksi) * steps);
        let leaves = |rate: V| rate * rate.polynomial([1.0, -1.0 / 2.0, 1.0 / 6.0, -1.0 / 24.0]);
        let (sum, product) = (first + second, first * second);
        Self {
            leaves_a: leaves(first),
            leaves_i1: leaves(second),
            passes: product * (sum * (-1.0 / 6.0) + (sum * sum - product) * (1.0 / 24.0) + 0.5),
            to_r: kfr / (kfr + ksi),
            to_i2: ksi / (kfr + ksi),
        }
    }

    /// What leaves A, and what leaves I1.
    #[inline(always)]
    fn flows(&self, a: V, i1: V) -> [V; 2] {
        [
            self.leaves_a * a,
            self.passes.mul_add(a, self.leaves_i1 * i1),
        ]
    }

    #[inline(always)]
    fn apply(&self, [r, a, i1, i2]: [V; 4]) -> [V; 4] {
        let [from_a, from_i1] = self.flows(a, i1);
        [
            self.to_r.mul_add(from_i1, r),
            a - from_a,
            i1 + (from_a - from_i1),
            self.to_i2.mul_add(from_i1, i2),
        ]
    }
}

/// Lanes of the default scheme. Rates are times dt.
pub struct Split<V> {
    ka: V,
    /// 1 - exp(-ka u) is u times the polynomial in u with these coefficients.
    activation: [V; 3],
    ksr: V,
    ksr_fixed: V,
    whole_step: Relaxation<V>,
    half_step: Relaxation<V>,
    /// R, A and I1 half a step ago, just after the drive acted.
    fast: [V; 3],
    fast_total: Sum<V>,
    i2: Sum<V>,
}

impl<V: Real> Split<V> {
    /// The lanes must be in a steady state. That of splitting is a little different, and takes
    /// its place, so that a block at rest stays at rest.
    pub fn new(lanes: &Lanes<V>) -> Self {
        let (ka, [kfi, kfr, ksi]) = (lanes.driven[0], [1, 2, 3].map(|edge| lanes.fixed[edge]));
        let whole_step = Relaxation::new([kfi, kfr, ksi], 1.0);
        let [r, a, i1, i2] = [0, 1, 2, 3].map(|state| lanes.occupancy[state].high);

        // The occupancies that carry the same flows.
        let flow = kfi * a;
        let on = flow / r.max(ka.constant(1e-30));
        let r = r / on.polynomial(DECAY) - flow;
        let a = flow / whole_step.leaves_a;
        let i1 = ((kfr + ksi) * i1 - whole_step.passes * a) / whole_step.leaves_i1;
        let total = r + a + i1 + i2;
        let [r, a, i1, i2] = [r, a, i1, i2].map(|share| share / total);
        Self {
            ka,
            activation: [ka, ka * ka * DECAY[1], ka * ka * ka * DECAY[2]],
            ksr: lanes.driven[4],
            ksr_fixed: lanes.fixed[4],
            whole_step,
            half_step: Relaxation::new([kfi, kfr, ksi], 0.5),
            fast: [r, a, i1],
            fast_total: Sum::new(r + a + i1),
            i2: Sum::new(i2),
        }
    }

    pub fn advance(&mut self, drive: &[V], readout: Readout<V>) {
        let (ka, half_step) = (self.ka, self.half_step);
        V::vectorize(
            ka.isa(),
            #[inline(always)]
            || {
                self.step_through(
                    drive,
                    #[inline(always)]
                    |step, earlier| {
                        let now = half_step.apply(earlier);
                        readout.response[step] = now[1];
                        if let Some(gain) = readout.gain.get_mut(step) {
                            *gain = ka * now[0];
                        }
                        if let [r, a, i1, i2] = readout.occupancy {
                            [r[step], a[step], i1[step], i2[step]] = now;
                        }
                    },
                );
            },
        );
    }

    /// Advances, and gives only sums. Half a step is linear, so it is taken once, on them.
    pub fn summarise(&mut self, drive: &[V], wanted: Wanted) -> SpanSums<V> {
        V::vectorize(
            self.ka.isa(),
            #[inline(always)]
            || {
                let zero = self.ka.constant(0.0);
                let kept = -self.half_step.leaves_a + 1.0;
                let mut sums = SpanSums::about(zero);
                if !wanted.sd && !wanted.gain {
                    self.step_through(
                        drive,
                        #[inline(always)]
                        |_, [_, a, _, _]| sums.deviation += a,
                    );
                    return sums.scaled(kept);
                }

                sums.origin = self.fast[1];
                let (mut total_r, mut total_i1) = (zero, zero);
                self.step_through(
                    drive,
                    #[inline(always)]
                    |_, [r, a, i1, _]| {
                        sums.add_response(a);
                        total_r += r;
                        total_i1 += i1;
                    },
                );
                let total_a = sums.origin * drive.len() as f64 + sums.deviation;
                let [total_r, ..] = self.half_step.apply([total_r, total_a, total_i1, zero]);
                sums.gain = self.ka * total_r;
                sums.scaled(kept)
            },
        )
    }

    /// Before each step, `observe` is given the occupancies of half a step earlier.
    #[inline(always)]
    fn step_through(&mut self, drive: &[V], mut observe: impl FnMut(usize, [V; 4])) {
        let (relaxation, ksr, ksr_fixed) = (self.whole_step, self.ksr, self.ksr_fixed);
        let [linear, quadratic, cubic] = self.activation;
        let ([mut r, mut a, mut i1], mut i2) = (self.fast, self.i2.high);
        let mut moved = r.constant(0.0);

        for (step, &u) in drive.iter().enumerate() {
            observe(step, [r, a, i1, i2]);
            let [from_a, from_i1] = relaxation.flows(a, i1);
            let from_i2 = ksr.mul_add(u, ksr_fixed) * i2;
            r = relaxation.to_r.mul_add(from_i1, r);
            let from_r = u * u.mul_add(u.mul_add(cubic, quadratic), linear) * r;
            let into_i2 = relaxation.to_i2.mul_add(from_i1, -from_i2);

            r -= from_r;
            a = (a - from_a) + from_r;
            i1 += (from_a + from_i2) - from_i1;
            i2 += into_i2;
            moved += into_i2;
        }

        self.i2.add(moved);
        self.i2.settle();
        self.fast_total.add(-moved);
        self.fast_total.settle();
        let scale = self.fast_total.high / (r + a + i1).max(r.constant(1e-30));
        self.fast = [r * scale, a * scale, i1 * scale];
    }
}
