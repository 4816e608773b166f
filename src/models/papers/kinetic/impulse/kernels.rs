//! The kernel that measures both conditions, and the one that traces a response.

use super::walk::{ResponseShape, walk};
use super::{Impulse, Levels};
use crate::engine::{ResultHandle, Value, Variable};
use crate::models::scheme::{
    Algorithm, Halvings, KineticBlock, Propagator, Steady, fail_below_zero, settle, transfer,
};
use crate::simulation::{Scope, Status};

/// Enough squarings to fill in the entries for states that are many transitions apart.
const LEAST_HALVINGS: f64 = 8.0;

/// The tracing kernel's argument: P, as the measuring kernel has found it.
#[derive(Clone, Default)]
pub struct StartOccupancy(pub Vec<f64>);

impl Impulse {
    /// The number of entries for one condition in the kernel's result: the response's shape, and
    /// then the occupancies.
    pub(super) fn entries(&self) -> usize {
        ResponseShape::<f64>::LEN + self.kinetics.topology.states
    }

    /// Writes the measuring kernel. Its step 0 is the low condition, and step 1 the high one.
    pub(super) fn measure<'g>(&self, scope: &'g Scope) -> ResultHandle {
        let (kinetics, topology) = (&self.kinetics, &self.kinetics.topology);
        let Levels {
            u_low,
            u_high,
            probe_delay,
        } = scope.group(&self.levels);
        let is_high = scope.step().equals(1);
        // Rates that are not affine are left to the host, since u^2 and the like leave the range of
        // f32.
        let by_condition = |of: &dyn Fn(Value<'g>) -> Vec<Value<'g>>| match kinetics.is_affine() {
            true => of(is_high.select(u_high, u_low)),
            false => of(u_high)
                .into_iter()
                .zip(of(u_low))
                .map(|(high, low)| is_high.select(high, low))
                .collect(),
        };
        let rates = by_condition(&|u| kinetics.rates(scope, u, 1.0));
        if !kinetics.is_affine() {
            fail_below_zero(scope, &rates);
        }
        let propagator = Propagator::local_or_buffered(scope, topology.states);
        let occupancy: Vec<Variable> = (0..topology.states).map(|_| scope.state(0.0)).collect();
        let read = || Vec::from_iter(occupancy.iter().map(|share| share.get()));
        let write = |shares: Vec<Value<'g>>| {
            for (share, new) in occupancy.iter().zip(shares) {
                share.set(new);
            }
        };
        let (is_ambiguous, is_too_fast) = (scope.state(false), scope.state(false));

        let is_delayed = is_high & probe_delay.below(f64::INFINITY);
        scope.only_if(!is_delayed, || {
            let steady = Steady::of(
                topology,
                &by_condition(&|u| kinetics.resting_rates(scope, u)),
            );
            is_ambiguous.set(is_ambiguous.get() | steady.is_ambiguous);
            write(steady.occupancy);
        });
        scope.only_if(is_delayed, || {
            let over_delay: Vec<Value> = rates
                .iter()
                .map(|&rate| rate * probe_delay.min(f64::from(f32::MAX)))
                .collect();
            let halvings = Halvings::of(scope, topology, &over_delay).at_least(LEAST_HALVINGS);
            is_too_fast.set(is_too_fast.get() | halvings.is_too_many);
            propagator.set(topology, &over_delay, &halvings);
            write(propagator.apply(&read()));
        });

        let results = scope.result_array(2 * self.entries());
        let first = scope.step() * self.entries() as u32;
        read()
            .into_iter()
            .zip(ResponseShape::<f64>::LEN as u32..)
            .for_each(|(share, entry)| results.set(first + entry, share));
        let kick: Vec<_> = occupancy
            .iter()
            .map(|_| [scope.local(0.0), scope.local(0.0)])
            .collect();
        for (edge, slope) in topology
            .transitions
            .iter()
            .zip(by_condition(&|u| kinetics.slopes(scope, u)))
        {
            if !slope.is(0.0) {
                transfer(
                    &kick,
                    [edge.from, edge.to],
                    slope * occupancy[edge.from].get(),
                );
            }
        }
        settle(&kick);
        let (shape, cannot_walk) = walk(scope, topology, &rates, &kick, self.window, &propagator);
        shape
            .entries()
            .into_iter()
            .zip(0..)
            .for_each(|(value, entry)| results.set(first + entry, value));
        is_too_fast.set(is_too_fast.get() | cannot_walk);
        scope.fail_if(Status::SeveralSteadyStates, || is_ambiguous.get());
        scope.fail_if(Status::RatesTooFast, || is_too_fast.get());
        self.collect(scope, results.handle());
        results.handle()
    }

    /// Writes the tracing kernel. F(t) is the response of a block that starts with P dQ/du as its
    /// occupancies.
    pub(super) fn trace(&self, scope: &Scope, condition: usize, algorithm: Algorithm) {
        let (kinetics, Levels { u_low, u_high, .. }) = (&self.kinetics, scope.group(&self.levels));
        let u = [u_low, u_high][condition];
        let occupancy: Vec<Value> = (0..kinetics.topology.states)
            .map(|state| scope.argument(move |start: &StartOccupancy| start.0[state]))
            .collect();
        let kick = kinetics
            .topology
            .net(&kinetics.slopes(scope, u), &occupancy);
        let block = KineticBlock::new(scope, kinetics, algorithm, &kick, u, self.clock.dt);
        scope.trace_from(condition * self.samples, self.response, &[block.response()]);
        block.advance(u);
    }
}
