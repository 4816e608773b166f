//! The two-lobed filter without a table of taps. The twin of `shaders/flicker/recursion.wgsl`.
//!
//! A lobe is a quartic times an exponential, and so is what remains of its response to a step.
//! The stimulus is a sum of steps, so between two of them the output is a level plus one such term
//! for each lobe. A step adds to the quartics when it enters the filter, and takes its remainder
//! out again when it passes the filter's end. This is exact, and costs a dozen operations a step.

use crate::backend::Real;

/// In x, the time in units of the first lobe's peak time. The constant term comes first.
type Quartic<V> = [V; 5];

/// The constants of one filter, or of lanes of them.
#[derive(Clone, Copy)]
pub struct Recursion<V = f64> {
    /// What a step of 1 adds to each lobe's quartic when it enters the filter, and when it leaves.
    pub entry: [Quartic<V>; 2],
    pub exit: [Quartic<V>; 2],
    /// The weights of the stimulus now, and of that which has just left the filter.
    pub levels: [V; 2],
    /// For one step: the growth of x, and the decay of the slow lobe. The fast one's is its square.
    pub pace: V,
    pub decay: V,
}

impl Recursion {
    /// `peak` and `length` are in steps, and `weights` are those of the two lobes.
    pub fn new(peak: f64, weights: [f64; 2], length: usize) -> Self {
        let (pace, end) = (1.0 / peak, (length - 1) as f64 / peak);
        let mut recursion = Self {
            entry: [[0.0; 5]; 2],
            exit: [[0.0; 5]; 2],
            levels: [0.0; 2],
            pace,
            decay: (-2.0 * pace).exp(),
        };
        for (lobe, stretch) in [1.0, 2.0].into_iter().enumerate() {
            let remainder = remainder(peak, stretch).map(|coefficient| coefficient * weights[lobe]);
            recursion.entry[lobe] = remainder.map(|coefficient| -coefficient);
            recursion.exit[lobe] = shifted(remainder, end, (-4.0 * end / stretch).exp());
            recursion.levels[0] += remainder[0];
            recursion.levels[1] -= recursion.exit[lobe][0];
        }
        recursion
    }

    /// Whether cutting the filter off changes its output by no more than rounding does.
    pub fn has_died_away(&self) -> bool {
        self.exit[0][0].abs() + self.exit[1][0].abs() < 4e-6
    }
}

/// The quartic q for which the taps of lobe(x / `stretch`) after step n sum to q(x) a^n.
fn remainder(peak: f64, stretch: f64) -> Quartic<f64> {
    let own_peak = peak * stretch;
    let (a, gap) = ((-4.0 / own_peak).exp(), -(-4.0 / own_peak).exp_m1());
    // The sum of j^r a^j over j is a A_r(a) / (1 - a)^(r + 1), with the Eulerian polynomials A_r.
    let eulerian = [
        1.0,
        1.0,
        1.0 + a,
        a.polynomial([1.0, 4.0, 1.0]),
        a.polynomial([1.0, 11.0, 11.0, 1.0]),
    ];
    let moment = |r: usize| a * eulerian[r] / gap / (gap * own_peak).powi(r as i32);
    let binomial = [1.0, 4.0, 6.0, 4.0, 1.0];
    std::array::from_fn(|power| {
        4f64.exp() * binomial[power] * moment(4 - power) / stretch.powi(power as i32)
    })
}

/// `factor` q(x + `by`), by repeated synthetic division.
#[inline(always)]
fn shifted<V: Real>(mut quartic: Quartic<V>, by: V, factor: V) -> Quartic<V> {
    for done in 0..4 {
        for power in (done..4).rev() {
            quartic[power] = quartic[power + 1].mul_add(by, quartic[power]);
        }
    }
    for coefficient in &mut quartic {
        *coefficient = *coefficient * factor;
    }
    quartic
}

/// The state of lanes of filters.
pub struct Recursive<V> {
    constants: Recursion<V>,
    lobes: [Quartic<V>; 2],
    level: V,
    /// Since the last edge: the time, and how far the slow lobe has decayed.
    x: V,
    envelope: V,
}

impl<V: Real> Recursive<V> {
    pub fn new(isa: V::Isa, lanes: &[&Recursion]) -> Self {
        let zero = V::splat(isa, 0.0);
        let mut constants = Recursion {
            entry: [[zero; 5]; 2],
            exit: [[zero; 5]; 2],
            levels: [
                V::gather(isa, lanes, |lane| lane.levels[0]),
                V::gather(isa, lanes, |lane| lane.levels[1]),
            ],
            pace: V::gather(isa, lanes, |lane| lane.pace),
            decay: V::gather(isa, lanes, |lane| lane.decay),
        };
        for lobe in 0..2 {
            for power in 0..5 {
                constants.entry[lobe][power] =
                    V::gather(isa, lanes, |lane| lane.entry[lobe][power]);
                constants.exit[lobe][power] = V::gather(isa, lanes, |lane| lane.exit[lobe][power]);
            }
        }
        Self {
            constants,
            lobes: [[zero; 5]; 2],
            level: zero,
            x: zero,
            envelope: zero,
        }
    }

    /// Takes in the steps of the stimulus at the filter's start and at its end, and its values there.
    #[inline(always)]
    pub fn edge(&mut self, [entering, leaving]: [V; 2], [now, delayed]: [V; 2]) {
        let Recursion {
            entry,
            exit,
            levels,
            ..
        } = &self.constants;
        let envelopes = [self.envelope * self.envelope, self.envelope];
        for lobe in 0..2 {
            let kept = shifted(self.lobes[lobe], self.x, envelopes[lobe]);
            for power in 0..5 {
                self.lobes[lobe][power] = entering.mul_add(
                    entry[lobe][power],
                    leaving.mul_add(exit[lobe][power], kept[power]),
                );
            }
        }
        self.level = now.mul_add(levels[0], delayed * levels[1]);
        (self.x, self.envelope) = (now.constant(0.0), now.constant(1.0));
    }

    /// Fills `generator` with the output of steps that lie before the next edge.
    #[inline(always)]
    pub fn advance(&mut self, generator: &mut [V]) {
        let (mut x, mut envelope) = (self.x, self.envelope);
        for output in generator {
            let [mut fast, mut slow] = [self.lobes[0][4], self.lobes[1][4]];
            for power in (0..4).rev() {
                fast = fast.mul_add(x, self.lobes[0][power]);
                slow = slow.mul_add(x, self.lobes[1][power]);
            }
            *output = fast.mul_add(envelope, slow).mul_add(envelope, self.level);
            x += self.constants.pace;
            envelope = envelope * self.constants.decay;
        }
        (self.x, self.envelope) = (x, envelope);
    }
}
