//! The operations of the graph, and what each computes.

use std::ops::{Add, Div, Mul, Neg, Sub};

/// The type of a value in the graph.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    Real,
    /// 32 bits whose arithmetic wraps. They compare and convert as a signed number.
    Word,
    /// A condition. On the host it is a word of all ones or all zeros.
    Flag,
}

/// An operation on up to three values `a`, `b` and `c`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    /// `a * b + c`, `a * b - c` and `c - a * b`, each rounded once.
    MulAdd,
    MulSub,
    SubMul,
    Neg,
    Abs,
    /// `Min` and `Max` give `b` if either operand is NaN.
    Min,
    Max,
    /// `a`, or NaN if `b` is.
    OrNan,
    Sqrt,
    Floor,
    Exp2,
    /// 2^a - 1, also for a tiny `a`.
    Exp2Minus1,
    Log2,
    /// sin(2 pi a)
    SinTurns,
    Less,
    AtMost,
    Equal,
    /// `b` where `a` holds, and `c` elsewhere.
    Select,
    /// `a`, hidden from every simplification, also from those of a GPU's compiler.
    Opaque,
    /// `a`, as a node of its own by which others can be differentiated.
    Marked(u32),
    WordAdd,
    WordSub,
    WordMul,
    /// `And`, `Or` and `Xor` take words or flags.
    And,
    Or,
    Xor,
    /// `b` without the bits of `a`.
    NotAnd,
    ShiftLeft(u8),
    ShiftRight(u8),
    WordLess,
    WordEqual,
    /// Whether the word `a` is below 0.
    WordNegative,
    ToReal,
    /// Rounds towards zero. `a` must fit a word.
    ToWord,
    /// `Bits` reinterprets an f32 as a word, and `FromBits` does the reverse.
    Bits,
    FromBits,
}

/// The type in which the host stores all values. A word or a flag occupies its lowest 32 bits.
pub trait Float:
    bytemuck::Pod
    + Default
    + PartialOrd
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Into<f64>
{
    fn nearest(value: f64) -> Self;
    fn from_word(word: u32) -> Self;
    fn word(self) -> u32;
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn floor(self) -> Self;

    fn from_flag(holds: bool) -> Self {
        Self::from_word(if holds { u32::MAX } else { 0 })
    }

    /// Converts from the form used outside the engine, where every kind of value is an f64 and a
    /// flag is 1 or 0.
    fn encode(kind: Kind, value: f64) -> Self {
        match kind {
            Kind::Real => Self::nearest(value),
            Kind::Word => Self::from_word(value as i64 as u32),
            Kind::Flag => Self::from_flag(value != 0.0),
        }
    }

    fn decode(self, kind: Kind) -> f64 {
        match kind {
            Kind::Real => self.into(),
            Kind::Word => self.word().into(),
            Kind::Flag => (self.word() != 0).into(),
        }
    }
}

macro_rules! float {
    ($float:ty, $bits:ty) => {
        impl Float for $float {
            fn nearest(value: f64) -> Self {
                value as Self
            }
            fn from_word(word: u32) -> Self {
                Self::from_bits(word as $bits)
            }
            fn word(self) -> u32 {
                self.to_bits() as u32
            }
            fn mul_add(self, factor: Self, term: Self) -> Self {
                self.mul_add(factor, term)
            }
            fn abs(self) -> Self {
                self.abs()
            }
            fn sqrt(self) -> Self {
                self.sqrt()
            }
            fn floor(self) -> Self {
                self.floor()
            }
        }
    };
}

float!(f32, u32);
float!(f64, u64);

/// Operands of any number of lanes, to each of which a function can be applied.
pub trait Operands<F: Float>: Sized {
    fn map(self, function: impl Fn(F, F, F) -> F);

    #[inline(always)]
    fn map_words(self, function: impl Fn(u32, u32) -> u32) {
        self.map(|a, b, _| F::from_word(function(a.word(), b.word())));
    }

    #[inline(always)]
    fn map_in_f64(self, function: impl Fn(f64) -> f64) {
        self.map(|a, _, _| F::nearest(function(a.into())));
    }
}

impl Op {
    /// Computes the operation. This defines its meaning, and native code is tested against it.
    #[inline(always)]
    pub fn apply<F: Float>(self, operands: impl Operands<F>) {
        use std::f64::consts::LN_2;

        let flag = |holds| if holds { u32::MAX } else { 0 };
        match self {
            Self::Add => operands.map(|a, b, _| a + b),
            Self::Sub => operands.map(|a, b, _| a - b),
            Self::Mul => operands.map(|a, b, _| a * b),
            Self::Div => operands.map(|a, b, _| a / b),
            Self::MulAdd => operands.map(|a, b, c| a.mul_add(b, c)),
            Self::MulSub => operands.map(|a, b, c| a.mul_add(b, -c)),
            Self::SubMul => operands.map(|a, b, c| (-a).mul_add(b, c)),
            Self::Neg => operands.map(|a, _, _| -a),
            Self::Abs => operands.map(|a, _, _| a.abs()),
            Self::Min => operands.map(|a, b, _| if a < b { a } else { b }),
            Self::Max => operands.map(|a, b, _| if a > b { a } else { b }),
            Self::OrNan => operands.map(|a, b, _| if b.into().is_nan() { b } else { a }),
            Self::Sqrt => operands.map(|a, _, _| a.sqrt()),
            Self::Floor => operands.map(|a, _, _| a.floor()),
            Self::Exp2 => operands.map_in_f64(f64::exp2),
            Self::Exp2Minus1 => operands.map_in_f64(|a| (a * LN_2).exp_m1()),
            Self::Log2 => operands.map_in_f64(f64::log2),
            Self::SinTurns => operands.map_in_f64(sin_turns),
            Self::Less => operands.map(|a, b, _| F::from_flag(a < b)),
            Self::AtMost => operands.map(|a, b, _| F::from_flag(a <= b)),
            Self::Equal => operands.map(|a, b, _| F::from_flag(a == b)),
            Self::Select => operands.map(|a, b, c| if a.word() != 0 { b } else { c }),
            Self::Opaque | Self::Marked(_) | Self::Bits | Self::FromBits => {
                operands.map(|a, _, _| a);
            }
            Self::WordAdd => operands.map_words(u32::wrapping_add),
            Self::WordSub => operands.map_words(u32::wrapping_sub),
            Self::WordMul => operands.map_words(u32::wrapping_mul),
            Self::And => operands.map_words(|a, b| a & b),
            Self::Or => operands.map_words(|a, b| a | b),
            Self::NotAnd => operands.map_words(|a, b| !a & b),
            Self::Xor => operands.map_words(|a, b| a ^ b),
            Self::ShiftLeft(by) => operands.map_words(|a, _| a << by),
            Self::ShiftRight(by) => operands.map_words(|a, _| a >> by),
            Self::WordLess => operands.map_words(|a, b| flag((a as i32) < b as i32)),
            Self::WordEqual => operands.map_words(|a, b| flag(a == b)),
            Self::WordNegative => operands.map_words(|a, _| flag((a as i32) < 0)),
            Self::ToReal => operands.map(|a, _, _| F::nearest((a.word() as i32).into())),
            Self::ToWord => operands.map(|a, _, _| F::from_word(a.into() as i64 as u32)),
        }
    }

    /// What it gives in a single lane.
    pub fn apply_once(self, operands: [f64; 3]) -> f64 {
        struct Scalars<'a>([f64; 3], &'a mut f64);
        impl Operands<f64> for Scalars<'_> {
            fn map(self, function: impl Fn(f64, f64, f64) -> f64) {
                *self.1 = function(self.0[0], self.0[1], self.0[2]);
            }
        }

        let mut result = 0.0;
        self.apply(Scalars(operands, &mut result));
        result
    }

    /// How many operands it takes.
    pub fn arity(self) -> usize {
        use Op::*;
        match self {
            MulAdd | MulSub | SubMul | Select => 3,
            Add | Sub | Mul | Div | Min | Max | OrNan | Less | AtMost | Equal => 2,
            WordAdd | WordSub | WordMul | And | Or | Xor | NotAnd | WordLess | WordEqual => 2,
            _ => 1,
        }
    }

    /// The kind of its result, for operands of these kinds.
    pub fn kind(self, [a, b, _]: [Kind; 3]) -> Kind {
        use Op::*;
        match self {
            Less | AtMost | Equal | WordLess | WordEqual | WordNegative => Kind::Flag,
            ToWord | Bits => Kind::Word,
            ToReal | FromBits => Kind::Real,
            Select => b,
            _ => a,
        }
    }

    /// Whether the result has the bits of the operand, so that the host needs no instruction for
    /// it.
    pub fn keeps_the_bits(self) -> bool {
        matches!(
            self,
            Self::Opaque | Self::Marked(_) | Self::Bits | Self::FromBits
        )
    }
}

/// sin(2 pi x) to the precision of f64, by Taylor's series within a quarter turn. Unlike the
/// library's sine, it is computed for many lanes at once.
#[inline(always)]
fn sin_turns(turns: f64) -> f64 {
    /// The square of the angle, over one of these, is the ratio of a term to the one before it.
    const DIVISORS: [f64; 10] = [
        6.0, 20.0, 42.0, 72.0, 110.0, 156.0, 210.0, 272.0, 342.0, 420.0,
    ];

    let centred = turns - (turns + 0.5).floor();
    let angle = std::f64::consts::TAU * centred.min(0.5 - centred).max(-0.5 - centred);
    let mut series = 1.0;
    for divisor in DIVISORS.into_iter().rev() {
        series = 1.0 - series * (angle * angle * divisor.recip());
    }
    (series * angle).clamp(-1.0, 1.0)
}
