//! The two-lobed filter without a table of taps.
//!
//! A lobe is a quartic times an exponential, and so is what remains of its response to a step.
//! The stimulus is a sum of steps, so between two of them the output is a level plus one such term
//! for each lobe. A step adds to the quartics when it enters the filter, and takes its remainder
//! out again when it passes the filter's end. This is exact, and costs a dozen operations a step.

use crate::engine::{Value, Variable};
use crate::simulation::Scope;

/// A polynomial in x, the time in units of the first lobe's peak time. The constant term comes
/// first.
type Quartic<T> = [T; 5];

/// How much slower each lobe is than the first.
const STRETCHES: [f64; 2] = [1.0, 2.0];

pub struct Recursion<'g> {
    /// For each lobe, what remains of the response to a step of 1: `entering` as the step enters
    /// the filter, and `leaving` as it leaves.
    entering: [Quartic<Value<'g>>; 2],
    leaving: [Quartic<Value<'g>>; 2],
    /// The growth of x in one step.
    x_step: Value<'g>,
    lobes: [Quartic<Variable<'g>>; 2],
    /// What the output tends to, for the stimulus now and for that which has left the filter.
    levels: [Variable<'g>; 2],
    /// The sum of `levels`.
    level: Variable<'g>,
    /// `x` is the time since the last jump, and `envelope` the slow lobe's decay since then.
    x: Variable<'g>,
    envelope: Variable<'g>,
}

impl<'g> Recursion<'g> {
    /// `peak` and the `last` lag are in steps, and `weights` are those of the two lobes.
    pub fn new(
        scope: &'g Scope,
        peak: Value<'g>,
        weights: [Value<'g>; 2],
        last: Value<'g>,
    ) -> Self {
        let entering =
            [0, 1].map(|lobe| remainder(peak, STRETCHES[lobe]).map(|term| term * weights[lobe]));
        let (end, envelope) = (last / peak, scope.state(1.0));
        // The floor keeps it from the denormal numbers, which are slow.
        scope.after_each_span(|| envelope.set(envelope.get().max(1e-15)));
        Self {
            entering,
            leaving: [0, 1]
                .map(|lobe| shifted(entering[lobe], end, (end * (-4.0 / STRETCHES[lobe])).exp())),
            x_step: 1.0 / peak,
            lobes: [(); 2].map(|()| [(); 5].map(|()| scope.state(0.0))),
            levels: [(); 2].map(|()| scope.state(0.0)),
            level: scope.state(0.0),
            x: scope.state(0.0),
            envelope,
        }
    }

    /// Takes in a `jump` of the stimulus, to `value`.
    pub fn enter(&self, jump: Value<'g>, value: Value<'g>) {
        self.levels[0].set(value * (self.entering[0][0] + self.entering[1][0]));
        self.add(&self.entering, -jump);
    }

    /// Takes out an earlier `jump` to `value`, as it passes the filter's end.
    pub fn leave(&self, jump: Value<'g>, value: Value<'g>) {
        self.levels[1].set(-value * (self.leaving[0][0] + self.leaving[1][0]));
        self.add(&self.leaving, jump);
    }

    fn add(&self, remainders: &[Quartic<Value<'g>>; 2], weight: Value<'g>) {
        let slow = self.envelope.get();
        for ((lobe, remainder), envelope) in
            self.lobes.iter().zip(remainders).zip([slow * slow, slow])
        {
            let kept = shifted(lobe.map(Variable::get), self.x.get(), envelope);
            (0..5).for_each(|power| lobe[power].set(kept[power] + weight * remainder[power]));
        }
        self.level.set(self.levels[0].get() + self.levels[1].get());
        self.x.set(0.0);
        self.envelope.set(1.0);
    }

    /// Gives the output, and takes a step.
    pub fn advance(&self) -> Value<'g> {
        let (x, envelope) = (self.x.get(), self.envelope.get());
        let [fast, slow] = self
            .lobes
            .map(|lobe| x.polynomial(&lobe.map(Variable::get)));
        self.x.set(x + self.x_step);
        self.envelope.set(envelope * (self.x_step * -2.0).exp());
        (fast * envelope + slow) * envelope + self.level.get()
    }
}

/// The quartic q for which the taps of lobe(x / `stretch`) after step n sum to q(x) a^n.
fn remainder(peak: Value<'_>, stretch: f64) -> Quartic<Value<'_>> {
    let own_peak = peak * stretch;
    let (a, gap) = ((-4.0 / own_peak).exp(), -(-4.0 / own_peak).exp_m1());
    // The sum of j^r a^j over j is a A_r(a) / (1 - a)^(r + 1), with the Eulerian polynomials A_r.
    let eulerian: [&[f64]; 5] = [
        &[1.0],
        &[1.0],
        &[1.0, 1.0],
        &[1.0, 4.0, 1.0],
        &[1.0, 11.0, 11.0, 1.0],
    ];
    let moment =
        |r: usize| a * a.polynomial(eulerian[r]) / gap / (gap * own_peak).pow(a.constant(r as f64));
    let binomial = [1.0, 4.0, 6.0, 4.0, 1.0];
    std::array::from_fn(|power| {
        moment(4 - power) * (4f64.exp() * binomial[power] / stretch.powi(power as i32))
    })
}

/// `factor` q(x + `by`), by repeated synthetic division.
fn shifted<'g>(
    mut quartic: Quartic<Value<'g>>,
    by: Value<'g>,
    factor: Value<'g>,
) -> Quartic<Value<'g>> {
    for done in 0..4 {
        for power in (done..4).rev() {
            quartic[power] = quartic[power] + quartic[power + 1] * by;
        }
    }
    quartic.map(|coefficient| coefficient * factor)
}
