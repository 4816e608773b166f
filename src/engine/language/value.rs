//! [`Value`]: a handle on a node of a graph. Ordinary arithmetic on values adds nodes to the graph.

use std::marker::PhantomData;
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

use super::graph::{Graph, Id, Node, Varies};
use super::op::{Kind, Op};

/// `f64` for a real, `u32` for a word and `bool` for a flag.
pub trait Scalar: Copy + Into<f64> {
    const KIND: Kind;
}

impl Scalar for f64 {
    const KIND: Kind = Kind::Real;
}

impl Scalar for u32 {
    const KIND: Kind = Kind::Word;
}

impl Scalar for bool {
    const KIND: Kind = Kind::Flag;
}

/// A number that a kernel computes for each instance. Equal computations share one node.
#[derive(Clone, Copy)]
pub struct Value<'g, T = f64> {
    pub(in crate::engine) graph: &'g Graph,
    pub(in crate::engine) id: Id,
    scalar: PhantomData<T>,
}

pub type Word<'g> = Value<'g, u32>;
pub type Flag<'g> = Value<'g, bool>;

/// A value, or a constant in its place.
pub trait Operand<T>: Copy {
    fn id_in(self, graph: &Graph) -> Id;
}

impl<T: Scalar> Operand<T> for T {
    fn id_in(self, graph: &Graph) -> Id {
        graph.constant(T::KIND, self.into())
    }
}

impl<T: Scalar> Operand<T> for Value<'_, T> {
    fn id_in(self, _: &Graph) -> Id {
        self.id
    }
}

impl Graph {
    pub fn value<T: Scalar>(&self, operand: impl Operand<T>) -> Value<'_, T> {
        self.handle(operand.id_in(self))
    }

    /// The number at this position among an instance's inputs.
    pub fn input<T: Scalar>(&self, position: usize) -> Value<'_, T> {
        self.handle(self.add(Node::Input(position), T::KIND))
    }

    /// The host's feed of this number, at the present step.
    pub fn feed<T: Scalar>(&self, number: usize) -> Value<'_, T> {
        self.handle(self.add(Node::Feed(number), T::KIND))
    }

    /// The number of the present step. The host works out whatever depends on this alone.
    pub fn clock(&self) -> Value<'_> {
        self.handle(self.add(Node::Clock, Kind::Real))
    }

    /// The number of the present step, as the kernel counts it.
    pub fn step(&self) -> Word<'_> {
        self.handle(self.add(Node::Step, Kind::Word))
    }

    pub fn sum<'g>(&'g self, terms: impl IntoIterator<Item = Value<'g>>) -> Value<'g> {
        terms.into_iter().fold(self.value(0.0), Add::add)
    }

    pub(in crate::engine) fn handle<T>(&self, id: Id) -> Value<'_, T> {
        Value {
            graph: self,
            id,
            scalar: PhantomData,
        }
    }
}

impl<'g, T: Scalar> Value<'g, T> {
    pub(in crate::engine) fn unary<R>(self, op: Op) -> Value<'g, R> {
        self.graph.handle(self.graph.apply(op, &[self.id]))
    }

    fn binary<R>(self, op: Op, other: impl Operand<T>) -> Value<'g, R> {
        let operands = [self.id, other.id_in(self.graph)];
        self.graph.handle(self.graph.apply(op, &operands))
    }

    /// A constant in the same graph.
    pub fn constant<C: Scalar>(self, value: C) -> Value<'g, C> {
        self.graph.value(value)
    }

    pub fn as_constant(self) -> Option<f64> {
        self.graph.constant_value(self.id)
    }

    pub fn varies(self) -> Varies {
        self.graph.varies(self.id)
    }

    /// Whether both are the same computation.
    pub fn is(self, other: impl Operand<T>) -> bool {
        self.id == other.id_in(self.graph)
    }

    /// The same value, computed in the kernel and merged with nothing that follows.
    pub fn opaque(self) -> Self {
        self.unary(Op::Opaque)
    }
}

macro_rules! operators {
    ($($scalar:ty: $trait:ident $method:ident $op:ident;)*) => {$(
        impl<'g, O: Operand<$scalar>> $trait<O> for Value<'g, $scalar> {
            type Output = Self;
            fn $method(self, other: O) -> Self {
                self.binary(Op::$op, other)
            }
        }

        impl<'g> $trait<Value<'g, $scalar>> for $scalar {
            type Output = Value<'g, $scalar>;
            fn $method(self, other: Self::Output) -> Self::Output {
                other.constant(self).$method(other)
            }
        }
    )*};
}

operators! {
    f64: Add add Add;
    f64: Sub sub Sub;
    f64: Mul mul Mul;
    f64: Div div Div;
    u32: Add add WordAdd;
    u32: Sub sub WordSub;
    u32: Mul mul WordMul;
    u32: BitAnd bitand And;
    u32: BitOr bitor Or;
    u32: BitXor bitxor Xor;
    bool: BitAnd bitand And;
    bool: BitOr bitor Or;
}

impl crate::backend::Number for Value<'_> {
    fn constant(self, value: f64) -> Self {
        self.graph.value(value)
    }
}

impl Neg for Value<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.unary(Op::Neg)
    }
}

impl Not for Flag<'_> {
    type Output = Self;
    fn not(self) -> Self {
        self.binary(Op::Xor, true)
    }
}

impl Shl<u8> for Word<'_> {
    type Output = Self;
    fn shl(self, by: u8) -> Self {
        self.unary(Op::ShiftLeft(by))
    }
}

impl Shr<u8> for Word<'_> {
    type Output = Self;
    fn shr(self, by: u8) -> Self {
        self.unary(Op::ShiftRight(by))
    }
}

impl<'g> Value<'g> {
    /// The smaller of the two. On the host, the result is NaN if `self` is.
    pub fn min(self, other: impl Operand<f64>) -> Self {
        self.graph.value(other).binary(Op::Min, self)
    }

    pub fn max(self, other: impl Operand<f64>) -> Self {
        self.graph.value(other).binary(Op::Max, self)
    }

    /// The value, or NaN if `other` is.
    pub fn or_nan(self, other: Self) -> Self {
        self.binary(Op::OrNan, other)
    }

    /// Applies [`Value::min`] or [`Value::max`], so that a NaN on either side gives NaN on every
    /// backend.
    pub fn keeping_nan(self, extreme: fn(Self, Self) -> Self, other: Self) -> Self {
        match self.as_constant() {
            Some(_) => extreme(other, self).or_nan(other).or_nan(self),
            None => extreme(self, other).or_nan(self).or_nan(other),
        }
    }

    pub fn clamp(self, low: impl Operand<f64>, high: impl Operand<f64>) -> Self {
        self.max(low).min(high)
    }

    pub fn abs(self) -> Self {
        self.unary(Op::Abs)
    }

    pub fn sqrt(self) -> Self {
        self.unary(Op::Sqrt)
    }

    pub fn floor(self) -> Self {
        self.unary(Op::Floor)
    }

    pub fn below(self, other: impl Operand<f64>) -> Flag<'g> {
        self.binary(Op::Less, other)
    }

    pub fn above(self, other: impl Operand<f64>) -> Flag<'g> {
        self.graph.value(other).below(self)
    }

    pub fn at_most(self, other: impl Operand<f64>) -> Flag<'g> {
        self.binary(Op::AtMost, other)
    }

    pub fn at_least(self, other: impl Operand<f64>) -> Flag<'g> {
        self.graph.value(other).at_most(self)
    }

    pub fn equals(self, other: impl Operand<f64>) -> Flag<'g> {
        self.binary(Op::Equal, other)
    }

    /// Rounds towards zero.
    pub fn to_word(self) -> Word<'g> {
        self.unary(Op::ToWord)
    }
}

impl<'g> Word<'g> {
    pub fn below(self, other: impl Operand<u32>) -> Flag<'g> {
        self.binary(Op::WordLess, other)
    }

    pub fn equals(self, other: impl Operand<u32>) -> Flag<'g> {
        self.binary(Op::WordEqual, other)
    }

    pub fn min(self, other: impl Operand<u32>) -> Self {
        self.below(other).select(self, other)
    }

    pub fn to_real(self) -> Value<'g> {
        self.unary(Op::ToReal)
    }
}

impl<'g> Flag<'g> {
    pub fn select<T: Scalar>(
        self,
        then: impl Operand<T>,
        otherwise: impl Operand<T>,
    ) -> Value<'g, T> {
        let graph = self.graph;
        let operands = [self.id, then.id_in(graph), otherwise.id_in(graph)];
        graph.handle(graph.apply(Op::Select, &operands))
    }
}
