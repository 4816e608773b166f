//! [`Method::Tuned`](super::Method::Tuned) on the host, where its cost decides that of most sweeps.
//!
//! It takes eleven multiplications a step. A and I1 are carried as the flows that leave them, and
//! I2, which is slow, is held for a span. The three fast states are stepped in plain f32, and then
//! rescaled to the total that I2 leaves them.

use super::block::Readout;
use crate::backend::{Real, Sum};

/// Lanes of the default scheme. Rates are times dt.
pub struct Tuned<V> {
    ka: V,
    kfi: V,
    kfr: V,
    /// ksi / kfr.
    slow_share: V,
    ksr: V,
    ksr_fixed: V,
    /// The weight c of the second-order term.
    tuning: V,
    /// R, kfi A and kfr I1.
    fast: [V; 3],
    fast_total: Sum<V>,
    i2: Sum<V>,
}

impl<V: Real> Tuned<V> {
    pub fn new([fixed, driven]: [&[V]; 2], occupancy: &[Sum<V>], tuning: V) -> Self {
        let [r, a, i1] = [0, 1, 2].map(|state| occupancy[state].high);
        let (kfi, kfr) = (fixed[1], fixed[2]);
        Self {
            ka: driven[0],
            kfi,
            kfr,
            slow_share: fixed[3] / kfr,
            ksr: driven[4],
            ksr_fixed: fixed[4],
            tuning,
            fast: [r, kfi * a, kfr * i1],
            fast_total: Sum::new(r + a + i1),
            i2: occupancy[3],
        }
    }

    pub fn advance(&mut self, drive: &[V], readout: Readout<V>) {
        V::vectorize(
            self.ka.isa(),
            #[inline(always)]
            || {
                let (ka, one) = (self.ka, self.ka.constant(1.0));
                let (per_kfi, per_kfr) = (one / self.kfi, one / self.kfr);
                self.step_through(
                    drive,
                    #[inline(always)]
                    |step, [r, inactivation, recovery, i2]| {
                        readout.response[step] = inactivation * per_kfi;
                        if let Some(gain) = readout.gain.get_mut(step) {
                            *gain = ka * r;
                        }
                        if let [r_row, a_row, i1_row, i2_row] = readout.occupancy {
                            (r_row[step], a_row[step]) = (r, readout.response[step]);
                            (i1_row[step], i2_row[step]) = (recovery * per_kfr, i2);
                        }
                    },
                );
            },
        );
    }

    /// As [`Tuned::advance`], but gives only the sum of the responses.
    pub fn total_response(&mut self, drive: &[V]) -> V {
        V::vectorize(
            self.ka.isa(),
            #[inline(always)]
            || {
                let mut total = self.ka.constant(0.0);
                self.step_through(
                    drive,
                    #[inline(always)]
                    |_, [_, inactivation, _, _]| total += inactivation,
                );
                total / self.kfi
            },
        )
    }

    /// `observe` is given R, kfi A, kfr I1 and I2 before each step.
    #[inline(always)]
    fn step_through(&mut self, drive: &[V], mut observe: impl FnMut(usize, [V; 4])) {
        let Self {
            ka,
            kfi,
            kfr,
            slow_share,
            tuning,
            ..
        } = *self;
        let [mut r, mut inactivation, mut recovery] = self.fast;
        let mut slow_moved = ka.constant(0.0);
        let (tuned_kfi, tuned_kfr) = (tuning * kfi, tuning * kfr);

        // I2 is held at what it will be in the middle of the span, at its present rate.
        let back_rate = self.ksr.mul_add(drive[0], self.ksr_fixed);
        let i2_rate = slow_share * recovery - back_rate * self.i2.high;
        let i2 = self.i2.high + i2_rate * (drive.len() as f64 / 2.0);
        let (driven_back, fixed_back) = (self.ksr * i2, self.ksr_fixed * i2);

        for (step, &u) in drive.iter().enumerate() {
            observe(step, [r, inactivation, recovery, self.i2.high + slow_moved]);
            let (on, back) = (ka * u, driven_back.mul_add(u, fixed_back));
            let (activation, slow) = (on * r, slow_share.mul_add(recovery, -back));
            let r_ahead = tuning.mul_add(recovery - activation, r);
            let inactivation_ahead = tuned_kfi.mul_add(activation - inactivation, inactivation);
            let recovery_ahead = tuned_kfr.mul_add(inactivation - recovery - slow, recovery);

            let (activation, slow) = (on * r_ahead, slow_share.mul_add(recovery_ahead, -back));
            r += recovery_ahead - activation;
            inactivation = kfi.mul_add(activation - inactivation_ahead, inactivation);
            recovery = kfr.mul_add(inactivation_ahead - recovery_ahead - slow, recovery);
            slow_moved += slow;
        }

        self.i2.add(slow_moved);
        self.fast_total.add(-slow_moved);
        self.i2.settle();
        self.fast_total.settle();
        let stepped_total = r + inactivation / kfi + recovery / kfr;
        let scale = self.fast_total.high / stepped_total.max(ka.constant(1e-30));
        self.fast = [r * scale, inactivation * scale, recovery * scale];
    }
}
