//! Symbolic work on the values of a graph: derivatives, and substitutions.

use std::collections::{HashMap, HashSet};
use std::f64::consts::{LN_2, TAU};

use super::graph::{Graph, Id, Node};
use super::op::Op;
use super::value::{Flag, Scalar, Value};

/// The slope of a larger divisor may overflow in f32, and make that of its quotient NaN.
const HUGE_DIVISOR: f64 = 1e24;

/// How a derivative treats a function such as `exp`, and a divisor.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Curvature {
    Followed,
    /// As `Followed`, with cases for a kink and for a divisor that overflows.
    Guarded,
    /// Functions and divisors count as constants, which leaves the coefficient of the linear term.
    Frozen,
}

impl<'g, T: Scalar> Value<'g, T> {
    pub fn depends_on(self, other: Value<'g>) -> bool {
        let mut younger = self.graph.needed_after(self.id, other.id).into_iter();
        self.id == other.id || younger.any(|id| self.graph.operands(id).contains(&other.id))
    }
}

impl<'g> Value<'g> {
    /// The same value as a unique node that no simplification looks into, so that other values can
    /// be differentiated with respect to it.
    pub fn marked(self) -> Self {
        self.unary(Op::Marked(self.graph.size() as u32))
    }

    /// The value of the variable with this `number`. If it is a constant, the formulas that use it
    /// keep their form until they are compiled, so that their limits can be found.
    pub fn unfolded(self, number: usize) -> Self {
        match self.as_constant() {
            Some(_) => self.unary(Op::Marked(u32::MAX - number as u32)),
            None => self,
        }
    }

    /// The derivative with respect to `by`, which must be [marked](Value::marked).
    pub fn derivative(self, by: Self) -> Self {
        self.differentiate(by, Curvature::Followed)
    }

    /// As [`Value::derivative`], for any formula that a user may write. At a kink it is the slope
    /// on the side where `by` is larger, and it is 0 where a huge divisor has flattened the value.
    pub fn slope_above(self, by: Self) -> Self {
        self.differentiate(by, Curvature::Guarded)
    }

    /// The factor that multiplies the [marked](Value::marked) value `of`, if functions and divisors
    /// count as constants.
    pub fn linear_coefficient(self, of: Self) -> Self {
        self.differentiate(of, Curvature::Frozen)
    }

    /// The value with `other` in place of the [marked](Value::marked) value `of`, if it is a
    /// straight line in `of`.
    pub fn linear_at(self, of: Self, other: Self) -> Option<Self> {
        // The coefficient has the same reciprocal, which saves a division.
        self.substitute(of, other, |a, b| a * (1.0 / b))
    }

    /// A value with the same bits wherever `flag` does not hold. If `input` is a `select` whose
    /// condition implies `flag`, and enters linearly, the value no longer waits for that choice.
    ///
    /// With `v = has_fired.select(reset, before)`, `(-v / tau).unless(has_fired, v)` is
    /// `-before / tau`. So a slope that a spike discards can be computed beside the test for it.
    pub fn unless(self, flag: Flag<'g>, input: Self) -> Self {
        match self.graph.node(input.id) {
            Node::Apply(Op::Select, [condition, _, otherwise])
                if implies(self.graph, condition, flag.id) =>
            {
                let otherwise = self.graph.handle(otherwise);
                self.substitute(input, otherwise, |a, b| a / b)
                    .unwrap_or(self)
            }
            _ => self,
        }
    }

    /// Puts `other` in place of `of`, unless the value is no straight line in `of`.
    fn substitute(self, of: Self, other: Self, divide: fn(Self, Self) -> Self) -> Option<Self> {
        let graph = self.graph;
        let mut moved: HashMap<Id, Id> = HashMap::from([(of.id, other.id)]);
        for id in graph.needed_after(self.id, of.id) {
            let operands = graph.operands(id);
            let depends = operands.map(|operand| moved.contains_key(&operand));
            let [a, b, c] = operands.map(|operand| *moved.get(&operand).unwrap_or(&operand));
            let new = match (graph.node(id), depends) {
                (_, [false, false, false]) => continue,
                (Node::Apply(Op::Div, _), [_, false, _]) => {
                    divide(graph.handle(a), graph.handle(b)).id
                }
                (Node::Apply(op @ (Op::Add | Op::Sub | Op::Neg), _), _)
                | (Node::Apply(op @ Op::Mul, _), [false, ..] | [_, false, _])
                | (Node::Apply(op @ Op::Select, _), [false, ..]) => graph.apply(op, &[a, b, c]),
                _ => return None,
            };
            moved.insert(id, new);
        }
        Some(graph.handle(*moved.get(&self.id).unwrap_or(&self.id)))
    }

    /// The value with the second of each pair in place of the first. It does not look into what is
    /// [marked](Value::marked).
    pub(super) fn replaced(self, pairs: &[(Self, Self)]) -> Self {
        let (graph, mut seen) = (self.graph, HashSet::new());
        let mut moved: HashMap<Id, Id> = pairs.iter().map(|(old, new)| (old.id, new.id)).collect();
        let oldest = moved.keys().min().copied().unwrap_or(self.id);
        let may_change = |id: Id| {
            let is_marked = matches!(graph.node(id), Node::Apply(Op::Marked(_), _));
            id > oldest && !is_marked && !moved.contains_key(&id) && seen.insert(id)
        };
        for id in graph.visit(self.id, may_change) {
            if let Node::Apply(op, operands) = graph.node(id)
                && operands.iter().any(|operand| moved.contains_key(operand))
            {
                let operands = operands.map(|operand| *moved.get(&operand).unwrap_or(&operand));
                moved.insert(id, graph.apply(op, &operands));
            }
        }
        graph.handle(*moved.get(&self.id).unwrap_or(&self.id))
    }

    fn differentiate(self, by: Self, curves: Curvature) -> Self {
        let (graph, zero) = (self.graph, self.constant(0.0));
        let mut slopes: HashMap<Id, Self> = HashMap::from([(by.id, self.constant(1.0))]);
        for id in graph.needed_after(self.id, by.id) {
            if let Node::Apply(op, operands) = graph.node(id)
                && operands.iter().any(|operand| slopes.contains_key(operand))
            {
                let of_operands = operands.map(|id| slopes.get(&id).copied().unwrap_or(zero));
                let slope = chain_rule(op, graph.handle(id), operands, of_operands, curves);
                slopes.insert(id, slope);
            }
        }
        slopes.get(&self.id).copied().unwrap_or(zero)
    }
}

/// Whether the flag `any` is `condition`, or joins it to others by `or`.
fn implies(graph: &Graph, condition: Id, any: Id) -> bool {
    match graph.node(any) {
        _ if condition == any => true,
        Node::Apply(Op::Or, [a, b, _]) => {
            implies(graph, condition, a) || implies(graph, condition, b)
        }
        _ => false,
    }
}

fn chain_rule<'g>(
    op: Op,
    result: Value<'g>,
    operands: [Id; 3],
    [da, db, dc]: [Value<'g>; 3],
    curves: Curvature,
) -> Value<'g> {
    let (graph, zero) = (result.graph, result.constant(0.0));
    let [a, b, _]: [Value; 3] = operands.map(|id| graph.handle(id));
    let is_guarded = curves == Curvature::Guarded;
    match op {
        Op::Add => da + db,
        Op::Sub => da - db,
        Op::Mul => da * b + a * db,
        Op::Neg => -da,
        Op::OrNan => da,
        Op::Select => graph.handle::<bool>(a.id).select(db, dc),
        Op::Min if is_guarded => a.equals(b).select(da.min(db), a.below(b).select(da, db)),
        Op::Max if is_guarded => a.equals(b).select(da.max(db), a.above(b).select(da, db)),
        Op::Abs if is_guarded => a.equals(0.0).select(da.abs(), a.below(0.0).select(-da, da)),
        Op::Div if is_guarded && !db.is(0.0) => {
            let is_flat = b.abs().above(HUGE_DIVISOR) & a.abs().below(HUGE_DIVISOR.sqrt());
            is_flat.select(0.0, (da - result * db) / b)
        }
        Op::Min => a.below(b).select(da, db),
        Op::Max => a.above(b).select(da, db),
        Op::Div if curves == Curvature::Frozen => da * (1.0 / b),
        _ if curves == Curvature::Frozen => zero,
        Op::Opaque => da,
        Op::Div => (da - result * db) / b,
        Op::Abs => a.below(0.0).select(-da, da),
        Op::Sqrt => da / (result * 2.0),
        Op::Exp2 => da * result * LN_2,
        Op::Exp2Minus1 => da * (result + 1.0) * LN_2,
        Op::Log2 => da / (a * LN_2),
        Op::SinTurns => da * (a + 0.25).sin_turns() * TAU,
        _ => zero,
    }
}
