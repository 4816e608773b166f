//! Rewrites a graph for one kind of arithmetic.
//!
//! What the host can work out beforehand becomes a leaf, functions become polynomials, and a
//! product that is added to something becomes one fused operation.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};

use crate::engine::language::graph::{Graph, Id, Node, Varies};
use crate::engine::language::op::{Kind, Op};
use crate::engine::language::program::{Program, Statement};
use crate::engine::language::value::{Value, Word};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Arithmetic {
    /// f64, with functions to its full precision.
    Double,
    /// f32 on the host. `fuses` says whether the processor has a fused multiply-add.
    Single { fuses: bool },
    /// f32, with exp2 and log2 in hardware.
    Shader,
}

/// (2^x - 1) / x for |x| up to 1/2, interpolated at Chebyshev points. It is good to 2e-8.
const EXP2_SERIES: [f64; 6] = [
    6.931471880e-01,
    2.402265076e-01,
    5.550357114e-02,
    9.618082557e-03,
    1.339086336e-03,
    1.545316295e-04,
];

pub fn lower(stated: &Graph, mut program: Program, arithmetic: Arithmetic) -> (Graph, Program) {
    let (graph, mut lowered) = (Graph::default(), Vec::<Id>::with_capacity(stated.size()));
    for id in (0..stated.size() as u32).map(Id) {
        let operands = || stated.operands(id).map(|operand| lowered[operand.index()]);
        let node = match (stated.varies(id), stated.node(id)) {
            (Varies::WithInstance, _) => Node::PerInstance(id),
            (Varies::WithTime, _) => Node::Fed(id),
            (_, Node::Read(memory, _)) => Node::Read(memory, operands()),
            (_, Node::Apply(op, _)) => {
                lowered.push(operation(&graph, op, operands(), arithmetic));
                continue;
            }
            (_, leaf) => leaf,
        };
        lowered.push(graph.add(node, stated.kind(id)));
    }
    let (graph, fused) = fuse(&graph, arithmetic);
    for routine in &mut program.routines {
        Statement::rename_all(routine, &|id| fused[lowered[id.index()].index()]);
    }
    (graph, program)
}

fn operation(graph: &Graph, op: Op, operands: [Id; 3], arithmetic: Arithmetic) -> Id {
    let x: Value = graph.handle(operands[0]);
    match (op, arithmetic) {
        (Op::Marked(_), _) => x.id,
        (Op::OrNan, _) => or_nan(x, graph.handle(operands[1]), arithmetic).id,
        (_, Arithmetic::Double) => graph.apply(op, &operands),
        (Op::Exp2, Arithmetic::Shader) => {
            or_nan(bounded_exponent(x, -150.0).exp2(), x, arithmetic).id
        }
        (Op::Exp2, _) => exp2(x).id,
        (Op::Exp2Minus1, _) => exp2_minus_1(x).id,
        (Op::Log2, Arithmetic::Single { .. }) => log2(x).id,
        (Op::SinTurns, _) => sin_turns(x).id,
        _ => graph.apply(op, &operands),
    }
}

fn or_nan<'g>(value: Value<'g>, other: Value<'g>, arithmetic: Arithmetic) -> Value<'g> {
    let is_extreme = |op| matches!(op, Op::Min | Op::Max);
    match (value.parts(), other.parts(), arithmetic) {
        // A GPU's `min` and `max` have dropped any NaN already.
        (_, Some((op, ..)), Arithmetic::Shader) if is_extreme(op) => value,
        // Its compiler may assume that no real is NaN, so this tests the bits.
        (.., Arithmetic::Shader) => {
            let size = other.unary::<u32>(Op::Bits) & (u32::MAX >> 1);
            let is_nan = size.constant(f32::INFINITY.to_bits()).below(size);
            is_nan.select(other, value)
        }
        (Some((op, _, last)), ..) if is_extreme(op) && last.is(other) => value,
        _ => other.equals(other).select(value, other),
    }
}

/// Limits `x` to between `least` and 128, where 2^x is infinite in f32. Unlike `clamp`, it takes
/// the upper limit first, which then merges with one that `x` has already.
fn bounded_exponent(x: Value<'_>, least: f64) -> Value<'_> {
    x.min(128.0).max(least)
}

/// Returns 2^n and x - n, where n is the whole number nearest to x. The power is 0 at n = -127, and
/// infinite at n = 128.
fn nearest_power(x: Value<'_>) -> (Value<'_>, Value<'_>) {
    // Adding this rounds to a whole number, whose lowest bits are then the power's exponent.
    const ROUNDER: f64 = (3 << 22) as f64 + 127.0;

    let shifted = (x + ROUNDER).opaque();
    let exponent: Word = shifted.unary(Op::Bits);
    let whole = (shifted - ROUNDER).opaque();
    ((exponent << 23).unary(Op::FromBits), x - whole)
}

fn exp2(x: Value<'_>) -> Value<'_> {
    let (power, rest) = nearest_power(bounded_exponent(x, -127.0));
    (rest.polynomial(&EXP2_SERIES) * rest + 1.0) * power
}

fn exp2_minus_1(x: Value<'_>) -> Value<'_> {
    let (power, rest) = nearest_power(x.clamp(-126.0, 125.0));
    rest.polynomial(&EXP2_SERIES) * rest * power + (power - 1.0).opaque()
}

fn log2(x: Value<'_>) -> Value<'_> {
    // Splits off the power of two that leaves a mantissa between 0.71 and 1.41.
    let lowest = (FRAC_1_SQRT_2 as f32).to_bits();
    let bits: Word = x.unary(Op::Bits);
    let shifted = bits + (1f32.to_bits() - lowest);
    let mantissa: Value = ((shifted & 0x7f_ffff) + lowest).unary(Op::FromBits);
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = [1.0, 3.0, 5.0, 7.0, 9.0].map(|odd| 2.0 / LN_2 / odd);
    let exponent = ((shifted >> 23) - 127).to_real();
    let finite = (ratio * ratio).polynomial(&series) * ratio + exponent;
    let otherwise = x.equals(0.0).select(f64::NEG_INFINITY, x.sqrt());
    (x.above(0.0) & x.is_finite_in_f32()).select(finite, otherwise)
}

/// sin(2 pi x) as a polynomial, since WGSL's own sine is specified only to 2^-11.
fn sin_turns(x: Value<'_>) -> Value<'_> {
    let centred = x - (x + 0.5).floor();
    let angle = centred.clamp(-0.5 - centred, 0.5 - centred) * TAU;
    let series = [1.0, -6.0, 120.0, -5040.0, 362_880.0, -39_916_800.0].map(f64::recip);
    (angle * angle).polynomial(&series) * angle
}

/// Merges pairs of operations into one, and returns the new graph with each old node's new id.
fn fuse(plain: &Graph, arithmetic: Arithmetic) -> (Graph, Vec<Id>) {
    let (graph, mut fused) = (Graph::default(), Vec::<Id>::with_capacity(plain.size()));
    for id in (0..plain.size() as u32).map(Id) {
        let factors = |id: Id| match (plain.node(id), arithmetic) {
            (
                Node::Apply(Op::Mul, [a, b, _]),
                Arithmetic::Shader | Arithmetic::Single { fuses: true },
            ) => Some([a, b]),
            _ => None,
        };
        let negated = |id: Id| match plain.node(id) {
            Node::Apply(Op::Xor, [flag, one, _]) if plain.kind(id) == Kind::Flag => {
                (plain.constant_value(one) == Some(1.0)).then_some(flag)
            }
            _ => None,
        };
        let moved = |operands: [Id; 3]| operands.map(|operand| fused[operand.index()]);
        let node = match plain.node(id) {
            Node::Apply(Op::And, operands @ [x, y, none]) => match (negated(x), negated(y)) {
                (_, Some(flag)) => Node::Apply(Op::NotAnd, moved([flag, x, none])),
                (Some(flag), _) => Node::Apply(Op::NotAnd, moved([flag, y, none])),
                _ => Node::Apply(Op::And, moved(operands)),
            },
            // A processor's adders have less to do than its multipliers.
            Node::Apply(Op::Mul, [x, factor, none])
                if plain.constant_value(factor) == Some(2.0) =>
            {
                Node::Apply(Op::Add, moved([x, x, none]))
            }
            Node::Apply(op, operands @ [x, y, _]) => match (op, factors(x), factors(y)) {
                (Op::Add, _, Some([a, b])) => Node::Apply(Op::MulAdd, moved([a, b, x])),
                (Op::Add, Some([a, b]), _) => Node::Apply(Op::MulAdd, moved([a, b, y])),
                (Op::Sub, _, Some([a, b])) => Node::Apply(Op::SubMul, moved([a, b, x])),
                (Op::Sub, Some([a, b]), _) => Node::Apply(Op::MulSub, moved([a, b, y])),
                _ => Node::Apply(op, moved(operands)),
            },
            Node::Read(memory, operands) => Node::Read(memory, moved(operands)),
            leaf => leaf,
        };
        fused.push(graph.add(node, plain.kind(id)));
    }
    (graph, fused)
}
