//! A kinetic block: a scheme whose rates are functions of one drive, u.

use super::config::Scheme;
use super::interpolation::Interpolated;
use super::method::{Method, Sizes, Terms};
use super::occupancy::Occupancy;
use super::presets::{DRIVE, TRANSITIONS};
use super::split::{RateConstants, Split};
use super::steady::{LEAST_DRIVE, Steady};
use super::topology::Topology;
use crate::config::{Affine, Expression, Unit};
use crate::engine::Value;
use crate::models::core::{Meanings, Names, Scope, Status};
use crate::sweep::{Definitions, Instance, Range, Slot};

/// The rates of a scheme, tied to an instance's parameters. They are in 1/s.
pub struct Kinetics {
    pub topology: Topology,
    rates: Vec<Rate>,
}

enum Rate {
    /// `fixed` + `slope` u. A missing term is zero.
    Affine {
        fixed: Option<Slot>,
        slope: Option<Slot>,
    },
    /// Any other function of u. In the formula, the name `None` stands for u.
    Curved(Expression<Option<Slot>>),
}

impl Kinetics {
    /// Declares the parameters in the rates of a block whose drive reaches `highest`. With a
    /// `prefix`, each name in a rate is looked for under that prefix first.
    pub fn declare(
        scheme: &Scheme,
        values: &mut Definitions,
        prefix: &str,
        highest: &Expression,
    ) -> Self {
        let mut rates = Vec::new();
        for (transition, (written, place)) in scheme.topology.transitions.iter().zip(&scheme.rates)
        {
            let name = format!(
                "the rate from {} to {}",
                scheme.states[transition.from], scheme.states[transition.to]
            );
            let formula = prefixed(written, prefix, values);
            let mut derive = |name: &str, formula, range| {
                values.derive(name, formula, place.as_ref(), Unit::PerSecond, range)
            };
            let at_highest = format!("{name}, at the highest u");
            let Some(Affine { fixed, slope }) = Affine::of(&formula, DRIVE) else {
                derive(
                    &at_highest,
                    formula.with(DRIVE, highest),
                    Range::NonNegative,
                );
                rates.push(Rate::Curved(formula.replace(|name| {
                    let slot = (name != DRIVE).then(|| values.alias(name, place.as_ref()));
                    Expression::Variable(slot)
                })));
                continue;
            };
            // A rate such as k (1 - u) may fall with u, as long as it stays above zero.
            let slope_range = if fixed.is_some() {
                Range::Any
            } else {
                Range::NonNegative
            };
            rates.push(Rate::Affine {
                fixed: fixed
                    .clone()
                    .map(|fixed| derive(&name, fixed, Range::NonNegative)),
                slope: slope
                    .clone()
                    .map(|slope| derive(&format!("{name}, per unit of u"), slope, slope_range)),
            });
            if fixed.is_some() && slope.is_some() {
                derive(
                    &at_highest,
                    Affine { fixed, slope }.at(highest),
                    Range::NonNegative,
                );
            }
        }
        Self {
            topology: scheme.topology.clone(),
            rates,
        }
    }

    pub fn is_affine(&self) -> bool {
        self.rates
            .iter()
            .all(|rate| matches!(rate, Rate::Affine { .. }))
    }

    /// The rate of each transition at the drive `u`, times `dt`.
    pub fn rates<'g>(&self, scope: &'g Scope, u: Value<'g>, dt: f64) -> Vec<Value<'g>> {
        let term =
            |slot: Option<Slot>| slot.map_or(scope.value(0.0), |slot| scope.parameter(slot) * dt);
        let names = Names(scope, |name: &Option<Slot>| {
            name.map_or(u, |slot| scope.parameter(slot))
        });
        let rate = |rate: &Rate| match rate {
            Rate::Affine { fixed, slope } => u * term(*slope) + term(*fixed),
            Rate::Curved(formula) => names.number(formula) * dt,
        };
        self.rates.iter().map(rate).collect()
    }

    /// dQ/du at the drive `u`.
    pub fn slopes<'g>(&self, scope: &'g Scope, u: Value<'g>) -> Vec<Value<'g>> {
        let u = u.marked();
        self.rates(scope, u, 1.0)
            .into_iter()
            .map(|rate| rate.derivative(u))
            .collect()
    }

    /// The steady state at `u`. An instance that has several fails.
    pub fn steady_state<'g>(&self, scope: &'g Scope, u: Value<'g>) -> Vec<Value<'g>> {
        let steady = Steady::of(&self.topology, &self.rates(scope, u.max(LEAST_DRIVE), 1.0));
        scope.fail_if(Status::SeveralSteadyStates, || steady.is_ambiguous);
        steady.occupancy
    }

    /// An instance's fixed terms and slopes, times `dt`. `None` unless all rates are affine in u.
    fn terms(&self, instance: Instance, dt: f64) -> Option<[Vec<f64>; 2]> {
        let term = |slot: Option<Slot>| slot.map_or(0.0, |slot| instance.value(slot) * dt);
        let pair = |rate: &Rate| match *rate {
            Rate::Affine { fixed, slope } => Some((term(fixed), term(slope))),
            Rate::Curved(_) => None,
        };
        let (fixed, slopes) = self.rates.iter().map(pair).collect::<Option<_>>()?;
        Some([fixed, slopes])
    }

    /// The states that play R, A, I1 and I2, if this is the scheme of Ozuysal & Baccus in any
    /// order.
    fn roles(&self) -> Option<[usize; 4]> {
        let topology = &self.topology;
        let after = |from: usize| {
            topology
                .transitions
                .iter()
                .filter(move |edge| edge.from == from)
                .map(|edge| edge.to)
        };
        let (&[a], 4, 5) = (
            &topology.outputs[..],
            topology.states,
            topology.transitions.len(),
        ) else {
            return None;
        };
        let i1 = after(a).next()?;
        let r = after(i1).find(|&state| topology.edge(state, a).is_some())?;
        let roles = [r, a, i1, after(i1).find(|&state| state != r && state != a)?];
        let has_its_form = |&(from, to, rate): &(usize, usize, &str)| match self.rates
            [topology.edge(roles[from], roles[to])?]
        {
            Rate::Affine { slope, .. } => (slope.is_none() || rate.contains(" u")).then_some(()),
            Rate::Curved(_) => None,
        };
        TRANSITIONS
            .iter()
            .try_for_each(has_its_form)
            .map(|()| roles)
    }

    /// The rate constants of Ozuysal & Baccus, picked from the fixed terms and the slopes.
    fn cycle<T: Copy>(&self, roles: [usize; 4], [fixed, slopes]: &[Vec<T>; 2]) -> RateConstants<T> {
        let [on, off, back, on_slowly, back_slowly] = TRANSITIONS.map(|(from, to, _)| {
            self.topology
                .edge(roles[from], roles[to])
                .expect("`roles` has found it")
        });
        RateConstants {
            ka: slopes[on],
            kfi: fixed[off],
            kfr: fixed[back],
            ksi: fixed[on_slowly],
            ksr: slopes[back_slowly],
            ksr_fixed: fixed[back_slowly],
        }
    }
}

/// Chooses one method that suits all `blocks`. Each comes with its instance, and the highest drive
/// that it meets.
pub fn method_for<'a>(
    blocks: impl Iterator<Item = (&'a Kinetics, Instance<'a>, f64)>,
    dt: f64,
    terms: Terms,
) -> Method {
    let (mut sizes, mut topology) = (Sizes::default(), None);
    let mut splits = terms.is_bounded && !terms.target.is_exact();
    for (kinetics, instance, highest) in blocks {
        let Some(parts) = kinetics.terms(instance, dt) else {
            return Method::General;
        };
        let [fixed, slopes] = &parts;
        let radius = |rates: Vec<f64>| kinetics.topology.squared_radius(&rates).sqrt();
        let driven = fixed
            .iter()
            .zip(slopes)
            .map(|(fixed, slope)| fixed + highest * slope);
        sizes.whole = sizes
            .whole
            .max(radius(fixed.clone()))
            .max(radius(driven.collect()));
        sizes.driven = sizes
            .driven
            .max(radius(slopes.iter().map(|slope| slope.abs()).collect()));
        let suits = |roles: [usize; 4]| {
            let activation = kinetics.topology.edge(roles[0], roles[1]);
            activation.is_some_and(|edge| fixed[edge] == 0.0)
                && kinetics.cycle(roles, &parts).suits_splitting()
        };
        splits = splits && kinetics.roles().is_some_and(suits);
        topology = Some(&kinetics.topology);
    }
    match topology {
        Some(_) if splits => Method::Split,
        Some(topology) => Method::choose(topology, sizes, terms),
        None => Method::General,
    }
}

/// A block in a kernel.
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
        method: Method,
        rest: Value<'g>,
        dt: f64,
    ) -> Self {
        Self::new(
            scope,
            kinetics,
            method,
            &kinetics.steady_state(scope, rest),
            rest,
            dt,
        )
    }

    /// A block that starts with the occupancies `start`. For splitting, they must be the steady
    /// state at `rest`.
    pub fn new(
        scope: &'g Scope,
        kinetics: &'g Kinetics,
        method: Method,
        start: &[Value<'g>],
        rest: Value<'g>,
        dt: f64,
    ) -> Self {
        let topology = &kinetics.topology;
        let stepper = match (method, kinetics.roles()) {
            (Method::Split, Some(roles)) => {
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
            (Method::Series(degree), _) => Stepper::Series(
                Occupancy::new(scope, topology, start, topology.joined_pairs()),
                degree,
            ),
            (Method::Interpolated(degree), _) => Stepper::Interpolated(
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

fn prefixed(formula: &Expression, prefix: &str, values: &mut Definitions) -> Expression {
    formula.replace(|name| {
        let own = format!("{prefix}{name}");
        if name == DRIVE {
            return Expression::variable(name);
        }
        if !prefix.is_empty() && !values.is_declared(&own) {
            values.default_to(&own, Expression::variable(name));
        }
        Expression::Variable(own)
    })
}
