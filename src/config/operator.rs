//! The operators and functions that a formula may use.

/// A condition is a number too: 1 where it holds, and 0 elsewhere.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Operator {
    Negate,
    Add,
    Subtract,
    Multiply,
    Divide,
    Power,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
    Not,
    If,
    Min,
    Max,
    Abs,
    Floor,
    Sqrt,
    Exp,
    Exprel,
    Log,
    Log10,
    Sin,
    Cos,
    Sinh,
    Cosh,
    Tanh,
    Lowpass,
    Delay,
    White,
    Uniform,
    Normal,
    TruncatedNormal,
    Lognormal,
    Binomial,
}

/// Each function, with the least and the most arguments that it takes.
pub(super) const FUNCTIONS: [(Operator, usize, usize); 23] = [
    (Operator::Exp, 1, 1),
    (Operator::Log, 1, 1),
    (Operator::Log10, 1, 1),
    (Operator::Sqrt, 1, 1),
    (Operator::Min, 1, usize::MAX),
    (Operator::Max, 1, usize::MAX),
    (Operator::Abs, 1, 1),
    (Operator::Floor, 1, 1),
    (Operator::Sin, 1, 1),
    (Operator::Cos, 1, 1),
    (Operator::Sinh, 1, 1),
    (Operator::Cosh, 1, 1),
    (Operator::Tanh, 1, 1),
    (Operator::Exprel, 1, 1),
    (Operator::If, 3, 3),
    (Operator::Lowpass, 2, 3),
    (Operator::Delay, 2, 3),
    (Operator::White, 0, 0),
    (Operator::Uniform, 0, 0),
    (Operator::Normal, 0, 0),
    (Operator::TruncatedNormal, 3, 4),
    (Operator::Lognormal, 2, 2),
    (Operator::Binomial, 2, 2),
];

impl Operator {
    /// As a formula writes it.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Negate | Self::Subtract => "-",
            Self::Add => "+",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Power => "^",
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Greater => ">",
            Self::AtLeast => ">=",
            Self::Equal => "==",
            Self::Unequal => "!=",
            Self::And => "and",
            Self::Or => "or",
            Self::Not => "not",
            Self::If => "if",
            Self::Min => "min",
            Self::Max => "max",
            Self::Abs => "abs",
            Self::Floor => "floor",
            Self::Sqrt => "sqrt",
            Self::Exp => "exp",
            Self::Exprel => "exprel",
            Self::Log => "log",
            Self::Log10 => "log10",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Sinh => "sinh",
            Self::Cosh => "cosh",
            Self::Tanh => "tanh",
            Self::Lowpass => "lowpass",
            Self::Delay => "delay",
            Self::White => "white",
            Self::Uniform => "uniform",
            Self::Normal => "normal",
            Self::TruncatedNormal => "truncated_normal",
            Self::Lognormal => "lognormal",
            Self::Binomial => "binomial",
        }
    }

    pub(super) fn is_function(self) -> bool {
        FUNCTIONS.iter().any(|&(function, ..)| function == self)
    }

    /// Whether it takes far longer to compute than a multiplication.
    pub fn is_costly(self) -> bool {
        use Operator::*;
        matches!(
            self,
            Exp | Exprel | Log | Log10 | Sin | Cos | Sinh | Cosh | Tanh | White | Normal | Binomial
        )
    }

    /// Whether it has a memory or draws at random, and so has a value only in a running model.
    pub fn needs_a_run(self) -> bool {
        matches!(self, Self::Lowpass | Self::Delay | Self::White) || self.is_draw()
    }

    pub fn is_draw(self) -> bool {
        use Operator::*;
        matches!(
            self,
            Uniform | Normal | TruncatedNormal | Lognormal | Binomial
        )
    }

    /// The value for these operands. Those that the operator does not take are ignored.
    #[inline]
    pub fn apply(self, [a, b, c]: [f64; 3]) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Power => a.powf(b),
            Self::If if a.is_nan() => a,
            Self::If if a == 0.0 => c,
            Self::If => b,
            // Comparisons, `min` and `max` would otherwise hide a NaN.
            _ if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Less => (a < b).into(),
            Self::AtMost => (a <= b).into(),
            Self::Greater => (a > b).into(),
            Self::AtLeast => (a >= b).into(),
            Self::Equal => (a == b).into(),
            Self::Unequal => (a != b).into(),
            Self::And => (a != 0.0 && b != 0.0).into(),
            Self::Or => (a != 0.0 || b != 0.0).into(),
            Self::Not => (a == 0.0).into(),
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.exp(),
            Self::Exprel if a == 0.0 => 1.0,
            Self::Exprel => a.exp_m1() / a,
            Self::Log => a.ln(),
            Self::Log10 => a.log10(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Sinh => a.sinh(),
            Self::Cosh => a.cosh(),
            Self::Tanh => a.tanh(),
            Self::Lowpass
            | Self::Delay
            | Self::White
            | Self::Uniform
            | Self::Normal
            | Self::TruncatedNormal
            | Self::Lognormal
            | Self::Binomial => f64::NAN,
        }
    }
}
