//! Steps the scheme of Ozuysal & Baccus by Strang splitting, which costs a third as much as any
//! other method.
//!
//! The transitions that do not depend on u run exactly, from the middle of one step to that of the
//! next. In each middle the drive acts at once.
//!
//! The three fast states are stepped in plain f32. After each span they are rescaled to the total
//! that I2 leaves them, which is kept with compensated sums.

use crate::engine::{Total, TwoSum, Value, Variable};
use crate::simulation::Scope;

/// The series of (1 - exp(-x)) / x.
const DECAY: [f64; 3] = [1.0, -1.0 / 2.0, 1.0 / 6.0];

/// The rate constants of the scheme, times the step.
#[derive(Clone, Copy)]
pub struct RateConstants<T> {
    pub ka: T,
    pub kfi: T,
    pub kfr: T,
    pub ksi: T,
    pub ksr: T,
    pub ksr_fixed: T,
}

impl RateConstants<f64> {
    /// Whether splitting keeps the response within 0.1 % of its peak and its measures within 0.2 %,
    /// for any drive up to 1.
    pub fn suits_splitting(self) -> bool {
        let Self {
            ka, kfi, kfr, ksi, ..
        } = self;
        // The terms are those of the errors' series in dt, and `tools/splitting.py` finds what their
        // factors must be at least. The first are from the order of the two parts, and the second
        // from the truncated series of the parts themselves. The limits lie below the tolerances.
        let of_order = ka * (kfi / 20.0 + ksi / 6.0) + kfi * kfi / 24.0;
        let of_series =
            (ka.powi(3) + (kfr + ksi).powi(3)) / 18.0 + (self.ksr + self.ksr_fixed) / 2.0;
        let of_gain = ka * (ka / 12.0 + kfr / 50.0 + ksi / 3.0);
        let is_accurate = of_order + of_series < 8e-4 && of_gain < 1.85e-3;
        // f32 rounds a state by 6e-8 of it, which is then at most 1.2e-4 of its change in a step.
        let is_resolved = kfi.min(kfr) >= 5e-4;
        // The range that the script covers, in which higher terms can be neglected.
        let is_moderate = ka < 0.135 && kfr + ksi < 0.1 && ka * (kfr + ksi) < 0.008;
        is_accurate && is_resolved && is_moderate && self.ksr >= 0.0
    }
}

/// What the fixed transitions do in a given time, as shares of a state.
struct Relaxation<'g> {
    leaves_a: Value<'g>,
    leaves_i1: Value<'g>,
    /// The share of A that leaves A, and then leaves I1 too.
    passes: Value<'g>,
    /// Of what leaves I1, the shares that go to R and to I2.
    to_r: Value<'g>,
    to_i2: Value<'g>,
}

impl<'g> Relaxation<'g> {
    fn new(RateConstants { kfi, kfr, ksi, .. }: RateConstants<Value<'g>>, steps: f64) -> Self {
        let (first, second) = (kfi * steps, (kfr + ksi) * steps);
        let (sum, product) = (first + second, first * second);
        Self {
            leaves_a: -(-first).exp_m1(),
            leaves_i1: -(-second).exp_m1(),
            passes: product * (0.5 - sum / 6.0 + (sum * sum - product) / 24.0),
            to_r: kfr / (kfr + ksi),
            to_i2: ksi / (kfr + ksi),
        }
    }

    /// Returns the new R, A and I1, and the net flow to I2, given the amount `returned` from I2. A
    /// state gets its flows as one sum, so that rounding does not stir a block at rest.
    fn apply(
        &self,
        [r, a, i1]: [Value<'g>; 3],
        returned: Value<'g>,
    ) -> ([Value<'g>; 3], Value<'g>) {
        let (from_a, from_i1) = (a * self.leaves_a, a * self.passes + i1 * self.leaves_i1);
        let fast = [
            r + from_i1 * self.to_r,
            a - from_a,
            i1 + (from_a + returned - from_i1),
        ];
        (fast, from_i1 * self.to_i2 - returned)
    }
}

pub struct Split<'g> {
    rates: RateConstants<Value<'g>>,
    /// R, A and I1 half a step ago, just after the drive acted.
    fast: [Variable<'g>; 3],
    i2: Total<'g>,
}

impl<'g> Split<'g> {
    /// Starts in the steady state of the splitting, which differs a little from the exact one in
    /// `steady`, so that a block at rest stays at rest.
    pub fn new(scope: &'g Scope, rates: RateConstants<Value<'g>>, steady: [Value<'g>; 4]) -> Self {
        // Find the occupancies at which splitting has the same flows as the exact steady state.
        let ([r, a, i1, i2], whole_step) = (steady, Relaxation::new(rates, 1.0));
        let flow = rates.kfi * a;
        let r = r / (flow / r.max(1e-30)).polynomial(&DECAY) - flow;
        let a = flow / whole_step.leaves_a;
        let i1 = ((rates.kfr + rates.ksi) * i1 - whole_step.passes * a) / whole_step.leaves_i1;
        let total = r + a + i1 + i2;
        let fast = [r, a, i1].map(|share| scope.state(share / total));
        let i2 = Total::exactly(scope, i2 / total);
        scope.after_each_span(|| {
            let TwoSum { high, low } = i2.parts();
            let [r, a, i1] = fast.map(Variable::get);
            let scale = ((1.0 - high).opaque() - low) / (r + a + i1).max(1e-30);
            for share in fast {
                let scaled = share.get() * scale;
                share.set(scaled.below(1e-30).select(0.0, scaled));
            }
        });
        Self { rates, fast, i2 }
    }

    pub fn occupancy(&self) -> [Value<'g>; 4] {
        let half_step = Relaxation::new(self.rates, 0.5);
        let fast = self.fast.map(Variable::get);
        let ([r, _, i1], into_i2) = half_step.apply(fast, fast[0].constant(0.0));
        [
            r,
            fast[1] * (1.0 - half_step.leaves_a),
            i1,
            self.i2.get() + into_i2,
        ]
    }

    pub fn advance(&self, u: Value<'g>) {
        let RateConstants {
            ka, ksr, ksr_fixed, ..
        } = self.rates;
        let returned = (u * ksr + ksr_fixed) * self.i2.get();
        let ([r, a, i1], into_i2) =
            Relaxation::new(self.rates, 1.0).apply(self.fast.map(Variable::get), returned);
        // 1 - exp(-ka u)
        let activated = u.polynomial(&[ka, ka * ka * DECAY[1], ka * ka * ka * DECAY[2]]) * u;
        let next = [r - r * activated, a + r * activated, i1];
        self.fast
            .iter()
            .zip(next)
            .for_each(|(share, next)| share.set(next));
        self.i2.add(into_i2);
    }
}
