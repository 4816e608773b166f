//! The rates of a scheme that are functions of one drive, u, and the method that suits them.

use super::algorithm::{Algorithm, Requirements, Sizes};
use super::config::Scheme;
use super::presets::{DRIVE, TRANSITIONS};
use super::split::RateConstants;
use super::steady::{LEAST_DRIVE, Steady};
use super::topology::Topology;
use crate::config::{Affine, Expression, Operator, Unit};
use crate::engine::{Builder, Value};
use crate::simulation::{Environment, Names, Scope, Status};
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

/// What the names in a curved rate stand for.
fn meaning<'g>(scope: &'g Scope, u: Value<'g>) -> impl Fn(&Option<Slot>) -> Value<'g> {
    move |name| name.map_or(u, |slot| scope.parameter(slot))
}

/// Evaluates a curved rate in a form whose derivative is accurate too.
struct SmoothRate<'g> {
    scope: &'g Scope,
    u: Value<'g>,
}

impl<'g> Environment<'g, Option<Slot>> for SmoothRate<'g> {
    fn builder(&self) -> &'g Builder {
        self.scope
    }

    fn variable(&self, name: &Option<Slot>) -> Value<'g> {
        meaning(self.scope, self.u)(name)
    }

    fn exprel(x: Value<'g>) -> Value<'g> {
        x.smooth_exprel()
    }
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
                    formula.with(DRIVE, &just_below(highest)),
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
        let rate = |rate: &Rate| match rate {
            Rate::Affine { fixed, slope } => u * term(*slope) + term(*fixed),
            Rate::Curved(formula) => Names(scope, meaning(scope, u)).number(formula) * dt,
        };
        self.rates.iter().map(rate).collect()
    }

    /// dQ/du at the drive `u`. At a kink and at u = 0, it is the slope from above.
    pub fn slopes<'g>(&self, scope: &'g Scope, u: Value<'g>) -> Vec<Value<'g>> {
        /// Keeps a rate such as 1 / (1 + (K / u)^2) from dividing by 0, and its slope within f32.
        const JUST_ABOVE_ZERO: f64 = 1e-12;

        let curved = |formula| {
            let at = |u: Value<'g>| {
                let u = u.marked();
                SmoothRate { scope, u }.number(formula).slope_above(u)
            };
            // The slope of a root grows without bound towards 0.
            let [near, nearer] = [JUST_ABOVE_ZERO, LEAST_DRIVE].map(|u| at(scope.value(u)).abs());
            let is_infinite = u.equals(0.0) & nearer.above(near * 1.01);
            is_infinite.select(f64::INFINITY, at(u.max(JUST_ABOVE_ZERO)))
        };
        let slope = |rate| match rate {
            &Rate::Affine { slope, .. } => {
                slope.map_or(scope.value(0.0), |slot| scope.parameter(slot))
            }
            Rate::Curved(formula) => curved(formula),
        };
        self.rates.iter().map(slope).collect()
    }

    /// The [logarithms](Steady::logarithms) of the rates that decide the steady state at `u`.
    pub fn resting_rates<'g>(&self, scope: &'g Scope, u: Value<'g>) -> Vec<Value<'g>> {
        Steady::logarithms(&self.rates(scope, u.max(LEAST_DRIVE), 1.0))
    }

    /// The steady state at `u`. An instance that has several fails.
    pub fn steady_state<'g>(&self, scope: &'g Scope, u: Value<'g>) -> Vec<Value<'g>> {
        let steady = Steady::of(&self.topology, &self.resting_rates(scope, u));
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
    pub(super) fn roles(&self) -> Option<[usize; 4]> {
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
        let has_its_form = |&(from, to, rate): &(usize, usize, &str)| {
            let edge = topology.edge(roles[from], roles[to]);
            edge.is_some_and(|edge| match self.rates[edge] {
                Rate::Affine { slope, .. } => slope.is_none() || rate.contains(" u"),
                Rate::Curved(_) => false,
            })
        };
        TRANSITIONS.iter().all(has_its_form).then_some(roles)
    }

    /// The rate constants of Ozuysal & Baccus, picked from the fixed terms and the slopes.
    pub(super) fn cycle<T: Copy>(
        &self,
        roles: [usize; 4],
        [fixed, slopes]: &[Vec<T>; 2],
    ) -> RateConstants<T> {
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
pub fn algorithm_for<'a>(
    blocks: impl Iterator<Item = (&'a Kinetics, Instance<'a>, f64)>,
    dt: f64,
    needs: Requirements,
) -> Algorithm {
    let (mut sizes, mut topology) = (Sizes::default(), None);
    let mut splits = needs.is_bounded && !needs.target.is_exact();
    for (kinetics, instance, highest) in blocks {
        let Some(parts) = kinetics.terms(instance, dt) else {
            return Algorithm::General;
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
        Some(_) if splits => Algorithm::Split,
        Some(topology) => Algorithm::choose(topology, sizes, needs),
        None => Algorithm::General,
    }
}

/// A round value of u may be just where a rate such as x / (1 - exp(-x)) is 0/0.
fn just_below(highest: &Expression) -> Expression {
    let with = |operator, a, b| Expression::binary(operator, a, Expression::number(b));
    with(
        Operator::Max,
        with(Operator::Multiply, highest.clone(), 1.0 - 1e-7),
        1e-9,
    )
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
