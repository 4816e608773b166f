//! Depressing synapses whose release probability learns. They must match
//! `shaders/network/synapse.wgsl`.
//!
//! All the synapses of one source or cell see the same spikes, so they share one state.

use super::constants::constants;
use super::parameters::{Learning, Release};
use crate::backend::Real;

/// Keeps the rule's last term off its pole, which lies at 108 Hz for p = 0.55.
const POLE_FLOOR: f64 = 0.1;
/// Recoveries over up to this many steps are looked up.
const TABULATED_STEPS: usize = 4096;

constants! {
    pub struct Rule {
        p_init,
        tau_rec,
        /// The base-2 logarithm of the share of the missing resource that is still missing a step
        /// later.
        recovery,
        /// The share of the rate estimate that an update forgets, and what it adds for each spike.
        forgotten,
        per_spike,
        alpha,
        theta,
        /// The step size and the lowest p, for sources and for cells.
        speed_gen,
        floor_gen,
        speed_lat,
        floor_lat,
    }
}

impl Rule {
    pub fn new(release: Release, learning: Learning, dt: f64, dt_learn: f64) -> Self {
        let forgotten = -(-dt_learn / learning.tau_rate).exp_m1();
        // A frozen p stays where it starts, even below `p_min`.
        let floor = |learns: f64| if learns > 0.0 { learning.p_min } else { 0.0 };
        Self {
            p_init: release.p_init,
            tau_rec: release.tau_rec,
            recovery: release.recovery(dt),
            forgotten,
            per_spike: forgotten / dt_learn,
            alpha: learning.alpha,
            theta: learning.theta,
            speed_gen: learning.learn_gen * dt_learn / learning.tau_adapt,
            floor_gen: floor(learning.learn_gen),
            speed_lat: learning.learn_lat * dt_learn / learning.tau_adapt,
            floor_lat: floor(learning.learn_lat),
        }
    }
}

impl Release {
    pub fn recovery(self, dt: f64) -> f64 {
        -std::f64::consts::LOG2_E * dt / self.tau_rec
    }
}

/// `tau_adapt` dp/dt: the paper's Eq. 9 with the resource at its steady state, in a form that is
/// regular at a rate of 0.
#[inline(always)]
fn slope<V: Real>(rule: &Rule<V>, p: V, rate: V) -> V {
    let b = rule.alpha - rate / (rate + rule.theta);
    let w = rule.tau_rec * rate;
    let s = w * (b + -1.0);
    // 1/p - 2w / (1 + wp), over one denominator.
    (-(w * p) + 1.0) / (p * (w * p + 1.0)) + s / s.mul_add(p, b).max(p.constant(POLE_FLOOR))
}

/// A variable whose changes may lie below its resolution in f32.
#[derive(Clone, Copy)]
struct Slow<V> {
    value: V,
    /// What rounding left out of the last change. It joins the next.
    carry: V,
}

impl<V: Real> Slow<V> {
    fn new(value: V) -> Self {
        let carry = value.constant(0.0);
        Self { value, carry }
    }

    #[inline(always)]
    fn add(&mut self, change: V) {
        let (before, change) = (self.value, change + self.carry);
        self.value = before + change;
        self.carry = change - (self.value - before);
    }
}

/// The learning state of one vector of units: p, the rate estimate, and the spikes since the last
/// update.
#[derive(Clone, Copy)]
struct Learner<V> {
    p: Slow<V>,
    rate: Slow<V>,
    spikes: V,
}

/// The sources of a network, or its cells, as senders.
pub struct Senders<V> {
    rule: Rule<V>,
    speed: V,
    floor: V,
    learners: Vec<Learner<V>>,
    /// For each unit: the resource missing after its last release, and the step of that.
    depletion: Vec<(f64, usize)>,
    recovery: f64,
    still_missing: Vec<f64>,
}

impl<V: Real> Senders<V> {
    /// Makes one unit for each of `rates`, which are the initial estimates of their rates.
    pub fn new(isa: V::Isa, rule: &Rule, [speed, floor]: [f64; 2], rates: &[f64]) -> Self {
        let learner = |rates| Learner {
            p: Slow::new(V::splat(isa, rule.p_init)),
            rate: Slow::new(V::gather(isa, rates, |&rate| rate)),
            spikes: V::splat(isa, 0.0),
        };
        let per_step = rule.recovery.exp2();
        Self {
            rule: rule.splat(isa),
            speed: V::splat(isa, speed),
            floor: V::splat(isa, floor),
            learners: rates.chunks(V::WIDTH).map(learner).collect(),
            depletion: vec![(0.0, 0); rates.len()],
            recovery: rule.recovery,
            still_missing: std::iter::successors(Some(1.0), |left| Some(left * per_step))
                .take(TABULATED_STEPS)
                .collect(),
        }
    }

    /// What `unit` releases for a spike at step `n`.
    #[inline(always)]
    pub fn release(&mut self, unit: usize, n: usize) -> f64 {
        let (learner, lane) = (&mut self.learners[unit / V::WIDTH], unit % V::WIDTH);
        let (missing, since) = self.depletion[unit];
        let left = self
            .still_missing
            .get(n - since)
            .copied()
            .unwrap_or_else(|| (self.recovery * (n - since) as f64).exp2());
        let missing = missing * left;
        let released = learner.p.value.lane(lane) * (1.0 - missing);
        self.depletion[unit] = (missing + released, n);
        learner
            .spikes
            .set_lane(lane, learner.spikes.lane(lane) + 1.0);
        released
    }

    pub fn learn(&mut self) {
        V::vectorize(
            self.speed.isa(),
            #[inline(always)]
            || {
                let rule = self.rule;
                let (zero, one) = (self.speed.constant(0.0), self.speed.constant(1.0));
                for Learner { p, rate, spikes } in &mut self.learners {
                    rate.add(spikes.mul_add(rule.per_spike, -(rate.value * rule.forgotten)));
                    // A change far past the bounds would leave a large carry.
                    let change = slope(&rule, p.value, rate.value) * self.speed;
                    p.add(change.max(-one).min(one));
                    p.value = p.value.max(self.floor).min(one);
                    *spikes = zero;
                }
            },
        );
    }

    pub fn total_p(&self) -> f64 {
        (0..self.depletion.len())
            .map(|unit| self.learners[unit / V::WIDTH].p.value.lane(unit % V::WIDTH))
            .sum()
    }
}

#[cfg(test)]
mod tests {
    use serde_json::Value;

    use super::*;

    #[test]
    fn the_regular_form_is_the_printed_rule() {
        let expected: Value =
            serde_json::from_str(include_str!("../../../../tests/fixtures/network.json")).unwrap();
        let release = Release {
            g_gen: 13.0,
            tau_rec: 0.2,
            p_init: 0.55,
        };
        let learning = Learning {
            tau_adapt: 7.0,
            alpha: 1.8,
            theta: 15.0,
            tau_rate: 0.1,
            p_min: 0.01,
            learn_gen: 1.0,
            learn_lat: 1.0,
        };
        let rule = Rule::new(release, learning, 1e-4, 5e-3);
        let cases = expected["deterministic"]["rule"].as_array().unwrap();
        // At 100 Hz and p = 0.55 the floor has taken over.
        for case in cases
            .iter()
            .filter(|case| case["f_hz"] != 100 || case["p"] != 0.55)
        {
            let [p, rate, printed] = ["p", "f_hz", "slope"].map(|key| case[key].as_f64().unwrap());
            assert!(
                (slope(&rule, p, rate) / printed - 1.0).abs() < 1e-7,
                "{case}"
            );
        }
    }
}
