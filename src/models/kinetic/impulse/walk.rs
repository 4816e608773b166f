//! Follows an impulse response and measures it. The twin of `shaders/kinetic/walk.wgsl`.
//!
//! Rates may span ten orders of magnitude, so the step doubles as time does: after two runs of
//! equal steps, each further run is an octave of time.

use std::f64::consts::E;

use crate::backend::{Mask, Real, Sum};
use crate::models::core::Status;
use crate::models::scheme::{MAX_STATES, Propagator, Topology, halvings, high_parts};

/// Stands for a time constant that has not been found.
const NOT_FOUND: f64 = -1.0;

/// How finely a walk goes.
#[derive(Clone, Copy)]
pub struct Pace {
    /// Steps in each run.
    pub steps: usize,
    /// Of the first step, to make its propagator.
    pub halvings: usize,
    exact: bool,
}

impl Pace {
    pub fn new(topology: Topology, exact: bool) -> Self {
        // A longer chain of states can make a sharper peak.
        let steps = if topology.states > 4 { 32 } else { 16 };
        if exact {
            Self {
                steps: 256,
                halvings: 9,
                exact,
            }
        } else {
            Self {
                steps,
                halvings: 3,
                exact,
            }
        }
    }

    /// The octaves in `window` for a block whose fastest rate is about `radius`.
    pub fn octaves(self, radius: f64, window: f64) -> Result<usize, Status> {
        Ok(
            halvings(radius * window / self.steps as f64, self.exact)?
                .saturating_sub(self.halvings),
        )
    }
}

/// The measures of F(t).
#[derive(Clone, Copy)]
pub struct Shape<V> {
    pub gain: V,
    /// Negative if F never falls far enough.
    pub tau: V,
    /// The integrals of max(F, 0) and of |F|, in any one unit.
    pub positive: V,
    pub absolute: V,
}

/// Walks F(t) = `kick` exp(Q t) over `window`.
///
/// A kick sums to zero. Whatever rounding added would never decay, and could outweigh the true
/// tail, so the kick is held in compensated sums.
pub fn walk<V: Real>(
    topology: Topology,
    rates: &[V],
    kick: &mut [Sum<V>],
    window: f64,
    octaves: V,
    propagator: &mut Propagator<V>,
) -> Shape<V> {
    const COMPILED: Topology = Topology::COMPILED;
    let (isa, pace) = (octaves.isa(), Pace::new(topology, V::EXACT));
    let step = V::from_fn(isa, |lane| {
        window / pace.steps as f64 / (1u64 << octaves.lane(lane) as u32) as f64
    });
    propagator.set(topology, rates, step, V::splat(isa, pace.halvings as f64));
    if topology == COMPILED {
        V::vectorize(
            isa,
            #[inline(always)]
            || {
                let mut registers = [kick[0], kick[1], kick[2], kick[3]];
                run_octaves(COMPILED, &mut registers, step, octaves, pace, propagator)
            },
        )
    } else {
        V::vectorize(
            isa,
            #[inline(always)]
            || run_octaves(topology, kick, step, octaves, pace, propagator),
        )
    }
}

#[inline(always)]
fn run_octaves<V: Real>(
    topology: Topology,
    kick: &mut [Sum<V>],
    mut step: V,
    octaves: V,
    pace: Pace,
    propagator: &mut Propagator<V>,
) -> Shape<V> {
    let (n, zero) = (topology.states, octaves.constant(0.0));

    let mut shares = [zero; MAX_STATES];
    high_parts(&kick[..n], &mut shares);
    let mut now = topology.output(&shares);
    let mut shape = Shape {
        gain: now,
        tau: zero.constant(NOT_FOUND),
        positive: zero,
        absolute: zero,
    };
    let (mut finished, mut before, mut time) = (shape, now, zero);
    let mut run = 0;
    while octaves.at_least(zero.constant(run as f64)).any() {
        // The last step's length, in units of this one's.
        let mut spacing = 1.0;
        if run > 1 {
            propagator.square(n);
            (step, spacing) = (step * 2.0, 0.5);
        }
        for _ in 0..pace.steps {
            propagator.spread(&shares[..n], kick);
            high_parts(&kick[..n], &mut shares);
            let next = topology.output(&shares);
            shape.follow([before, now, next], spacing, time, step);
            (before, now, time, spacing) = (now, next, time + step, 1.0);
        }
        let is_walking = octaves.at_least(zero.constant(run as f64));
        finished = Shape {
            gain: is_walking.select(shape.gain, finished.gain),
            tau: is_walking.select(shape.tau, finished.tau),
            positive: is_walking.select(shape.positive, finished.positive),
            absolute: is_walking.select(shape.absolute, finished.absolute),
        };
        run += 1;
    }
    finished
}

impl<V: Real> Shape<V> {
    /// Takes in the step from `now`, at `time`, to `next`.
    #[inline(always)]
    fn follow(&mut self, [before, now, next]: [V; 3], spacing: f64, time: V, step: V) {
        let zero = now.constant(0.0);
        // A peak between samples is the top of the parabola through three of them.
        let (rise, fall) = ((now - before) * (1.0 / spacing), next - now);
        let bend = (fall - rise) * (1.0 / (1.0 + spacing));
        let slope = rise + bend * spacing;
        let top =
            (zero.below(rise) & fall.below(zero)).select(now - slope * (slope / bend) * 0.25, next);

        self.tau = self
            .gain
            .below(top)
            .select(zero.constant(NOT_FOUND), self.tau);
        self.gain = self.gain.max(top);
        let level = self.gain * (1.0 / E);
        let crossing = time + step * ((level - now) / fall);
        self.tau = (self.tau.below(zero) & next.below(level)).select(crossing, self.tau);

        self.positive += step * (now.max(zero) + next.max(zero));
        self.absolute += step * (now.abs() + next.abs());
    }
}
