//! A kinetic block in a kernel: a scheme whose rates are functions of one drive, u.

use super::algorithm::Algorithm;
use super::interpolation::Interpolated;
use super::kinetics::Kinetics;
use super::occupancy::Occupancy;
use super::split::Split;
use crate::engine::Value;
use crate::simulation::{Scope, Status};

pub struct KineticBlock<'g> {
    scope: &'g Scope,
    kinetics: &'g Kinetics,
    dt: f64,
    stepper: Stepper<'g>,
}

enum Stepper<'g> {
    /// Splitting, with the states that play R, A, I1 and I2.
    Split(Split<'g>, [usize; 4]),
    Series(Occupancy<'g>, usize),
    Interpolated(Occupancy<'g>, Interpolated<'g>),
    General(Occupancy<'g>),
}

impl<'g> KineticBlock<'g> {
    /// A block that starts in its steady state at the drive `rest`.
    pub fn at_rest(
        scope: &'g Scope,
        kinetics: &'g Kinetics,
        algorithm: Algorithm,
        rest: Value<'g>,
        dt: f64,
    ) -> Self {
        let start = kinetics.steady_state(scope, rest);
        Self::new(scope, kinetics, algorithm, &start, rest, dt)
    }

    /// A block that starts with the occupancies `start`. For splitting, they must be the steady
    /// state at `rest`.
    pub fn new(
        scope: &'g Scope,
        kinetics: &'g Kinetics,
        algorithm: Algorithm,
        start: &[Value<'g>],
        rest: Value<'g>,
        dt: f64,
    ) -> Self {
        let topology = &kinetics.topology;
        let stepper = match (algorithm, kinetics.roles()) {
            (Algorithm::Split, Some(roles)) => {
                let slopes = kinetics
                    .slopes(scope, rest)
                    .into_iter()
                    .map(|slope| slope * dt);
                let parts = [
                    kinetics.rates(scope, scope.value(0.0), dt),
                    slopes.collect(),
                ];
                let split = Split::new(
                    scope,
                    kinetics.cycle(roles, &parts),
                    roles.map(|state| start[state]),
                );
                Stepper::Split(split, roles)
            }
            (Algorithm::Series(degree), _) => Stepper::Series(
                Occupancy::new(scope, topology, start, topology.joined_pairs()),
                degree,
            ),
            (Algorithm::Interpolated(degree), _) => Stepper::Interpolated(
                Occupancy::new(scope, topology, start, topology.all_pairs()),
                Interpolated::new(
                    scope,
                    topology,
                    |u| kinetics.rates(scope, u, dt),
                    rest,
                    degree,
                ),
            ),
            _ => Stepper::General(Occupancy::for_any_rates(scope, topology, start)),
        };
        Self {
            scope,
            kinetics,
            dt,
            stepper,
        }
    }

    pub fn occupancy(&self) -> Vec<Value<'g>> {
        match &self.stepper {
            Stepper::Split(split, roles) => {
                let mut shares: Vec<_> = roles.iter().zip(split.occupancy()).collect();
                shares.sort_by_key(|&(state, _)| state);
                shares.into_iter().map(|(_, share)| share).collect()
            }
            Stepper::Series(occupancy, _)
            | Stepper::Interpolated(occupancy, _)
            | Stepper::General(occupancy) => occupancy.get(),
        }
    }

    pub fn response(&self) -> Value<'g> {
        self.kinetics.topology.output(&self.occupancy())
    }

    /// The output of P dQ/du at the drive `u`, in 1/s.
    pub fn gain(&self, u: Value<'g>) -> Value<'g> {
        self.kinetics
            .topology
            .gain(&self.kinetics.slopes(self.scope, u), &self.occupancy())
    }

    /// One step, over which `u` is held.
    pub fn advance(&self, u: Value<'g>) {
        let rates = self.kinetics.rates(self.scope, u, self.dt);
        if !self.kinetics.is_affine() {
            fail_below_zero(self.scope, &rates);
        }
        match &self.stepper {
            Stepper::Split(split, _) => split.advance(u),
            Stepper::Series(occupancy, degree) => occupancy.advance_by_series(&rates, *degree),
            Stepper::Interpolated(occupancy, matrix) => {
                occupancy.exchange(|from, to| matrix.chance(from, to, u))
            }
            Stepper::General(occupancy) => occupancy.advance(&rates),
        }
    }
}

/// Fails an instance if one of `rates` is negative in any step.
pub fn fail_below_zero<'g>(scope: &'g Scope, rates: &[Value<'g>]) {
    let least = scope.state(0.0);
    least.set(
        rates
            .iter()
            .fold(least.get(), |least, &rate| rate.min(least)),
    );
    scope.fail_if(Status::NegativeRate, || least.get().below(0.0));
}
