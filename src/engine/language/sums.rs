//! Variables that add up a whole run without losing small terms to rounding.

use super::builder::{Builder, LaneArray, ResultHandle, Variable};
use super::functions::TwoSum;
use super::op::Op;
use super::value::{Flag, Operand, Value, Word};

/// A state that has decayed below this becomes 0, since denormal numbers are slow.
const NEGLIGIBLE: f64 = 1e-30;
const NEGLIGIBLE_IN_DOUBLE: f64 = 1e-290;

/// An array of sums that the host reads after the run, such as one for each time window. A
/// [`Total`] is emptied into one entry at a time.
#[derive(Clone, Copy)]
pub struct BinnedSums<'g>([LaneArray<'g>; 2]);

impl<'g> BinnedSums<'g> {
    pub fn new(builder: &'g Builder, len: usize) -> Self {
        Self([(); 2].map(|()| builder.result_array(len)))
    }

    /// Adds `total` to an entry, and resets `total` to 0.
    pub fn add_to_bin(self, entry: Word<'g>, total: Total<'g>) {
        let ([highs, lows], parts) = (self.0, total.parts().settled());
        let sum = TwoSum::of(highs.get(entry), parts.high);
        highs.set(entry, sum.high);
        lows.set(entry, lows.get(entry) + (sum.low + parts.low));
        total.set(0.0);
    }

    pub fn get(self, entry: Word<'g>) -> Value<'g> {
        self.0[0].get(entry) + self.0[1].get(entry)
    }

    pub fn handles(self) -> [ResultHandle; 2] {
        self.0.map(LaneArray::handle)
    }
}

/// A state variable whose increments may be too small for f32 to add to it. They are summed in
/// `change` over a span, and only then added to `base`. The rounding error of that addition starts
/// the next span's sum.
#[derive(Clone, Copy)]
pub struct Total<'g> {
    base: Variable<'g>,
    change: Variable<'g>,
}

impl<'g> Total<'g> {
    pub fn new(builder: &'g Builder, start: impl Operand<f64>) -> Self {
        let (base, change) = (builder.state(start), builder.state(0.0));
        builder.after_each_span(|| {
            let TwoSum { high, low } = TwoSum::of(base.get(), change.get());
            let is_gone = high.abs().below(match builder.is_double {
                true => NEGLIGIBLE_IN_DOUBLE,
                false => NEGLIGIBLE,
            });
            base.set(is_gone.select(0.0, high));
            change.set(is_gone.select(0.0, low));
        });
        Self { base, change }
    }

    /// A total of 0 that lasts only as long as the present routine.
    pub fn local(builder: &'g Builder) -> Self {
        Self {
            base: builder.local(0.0),
            change: builder.local(0.0),
        }
    }

    /// Like [`Total::new`], but also keeps the digits that f32 would round away from a `start` near
    /// 1.
    pub fn exactly(builder: &'g Builder, start: Value<'g>) -> Self {
        const GRID: f64 = (1 << 23) as f64;

        let high = (start * GRID).floor() / GRID;
        let total = Self::new(builder, high);
        builder.at_start(|| total.change.set(start - high));
        total
    }

    pub fn get(self) -> Value<'g> {
        self.base.get() + self.change.get()
    }

    pub fn parts(self) -> TwoSum<'g> {
        TwoSum {
            high: self.base.get(),
            low: self.change.get(),
        }
    }

    pub fn add(self, term: Value<'g>) {
        self.change.set(self.change.get() + term);
    }

    /// As [`Total::add`], for a state that may decay by many decades within a span. f64 follows it.
    pub fn advance(self, builder: &Builder, term: Value<'g>) {
        match builder.is_double {
            true => self.set(self.get() + term),
            false => self.add(term),
        }
    }

    /// Does now what the end of a span does, for code that adds many terms in one step.
    pub fn settle(self) {
        let TwoSum { high, low } = TwoSum::of(self.base.get(), self.change.get());
        self.base.set(high);
        self.change.set(low);
    }

    pub fn add_if(self, condition: Flag<'g>, term: Value<'g>) {
        self.change.set_if(condition, self.change.get() + term);
    }

    pub fn set(self, value: impl Operand<f64>) {
        self.base.set(value);
        self.change.set(0.0);
    }

    pub fn set_if(self, condition: Flag<'g>, value: impl Operand<f64>) {
        self.base.set_if(condition, value);
        self.change.set_if(condition, 0.0);
    }

    pub fn set_parts_if(self, condition: Flag<'g>, parts: TwoSum<'g>) {
        self.base.set_if(condition, parts.high);
        self.change.set_if(condition, parts.low);
    }

    /// As [`Total::set_if`], for a `value` that may depend on `own`, the [marked](Value::marked)
    /// total. A small change is added instead, so that x = x + 1e-8 is not lost.
    pub fn update_if(self, condition: Flag<'g>, value: Value<'g>, own: Value<'g>) {
        const SMALL: f64 = 1.0 / 64.0;

        let either = |first: Flag<'g>, [a, b]: [Value<'g>; 2], second: Flag<'g>| {
            self.update_if(condition & first, a, own);
            self.update_if(condition & second, b, own);
        };
        let operands = value.graph.operands(value.id);
        match value.parts().filter(|_| value.depends_on(own)) {
            Some((Op::OrNan, inner, other)) => {
                self.update_if(condition, inner, own);
                self.base.set_if(condition, self.base.get().or_nan(other));
            }
            Some((Op::Min, a, b)) => either(a.below(b), [a, b], !a.below(b)),
            Some((Op::Max, a, b)) => either(a.above(b), [a, b], !a.above(b)),
            Some((Op::Select, ..)) => {
                let [_, a, b] = operands.map(|id| value.graph.handle(id));
                let holds = value.graph.handle(operands[0]);
                either(holds, [a, b], !holds);
            }
            _ if value.is(own) => {}
            _ => match value.change_from(own) {
                Some(change) => {
                    let is_small = change.abs().below(own.abs() * SMALL);
                    self.add_if(condition & is_small, change);
                    self.set_if(condition & !is_small, value);
                }
                None => self.set_if(condition, value),
            },
        }
    }

    /// Hands the host both parts after the last step.
    pub fn result(self, builder: &'g Builder) -> [ResultHandle; 2] {
        [self.base, self.change].map(|part| builder.result(|| part.get()))
    }
}

impl<'g> Value<'g> {
    /// The value less `own`, if that can be had without subtracting them.
    fn change_from(self, own: Self) -> Option<Self> {
        let mut terms = self.terms();
        if let Some(position) = terms.iter().position(|term| term.is(own)) {
            terms.remove(position);
            return Some(self.graph.sum(terms));
        }
        let slope = self.linear_coefficient(own);
        let offset = self.linear_at(own, self.constant(0.0))?;
        (slope.is_fixed() && !slope.is(0.0)).then(|| own * (slope - 1.0) + offset)
    }

    /// The two parts of what [`Total::get`] has given.
    pub fn parts_of_total(self) -> TwoSum<'g> {
        let [choice, first, second] = self.graph.operands(self.id);
        let (high, low) = match self.parts() {
            Some((Op::Marked(_), total, _)) => return total.parts_of_total(),
            Some((Op::Add, high, low)) => (high, low),
            Some((Op::Select, ..)) => {
                let [a, b] =
                    [first, second].map(|id| self.graph.handle::<f64>(id).parts_of_total());
                let holds: Flag = self.graph.handle(choice);
                (holds.select(a.high, b.high), holds.select(a.low, b.low))
            }
            _ => (self, self.constant(0.0)),
        };
        TwoSum { high, low }
    }
}

/// The two sums from which a variance comes: of the deviations from an origin, and of their
/// squares. The origin follows the mean, since in f32 the variance would otherwise be lost to
/// cancellation.
#[derive(Clone, Copy)]
pub struct Deviations<'g> {
    pub origin: Variable<'g>,
    pub sums: [Total<'g>; 2],
}

impl<'g> Deviations<'g> {
    /// At the end of a span, `count` gives the number of terms in the sums.
    pub fn new(builder: &'g Builder, count: impl FnOnce() -> Word<'g>) -> Self {
        let origin = builder.state(0.0);
        let sums = [(); 2].map(|()| Total::new(builder, 0.0));
        let deviations = Self { origin, sums };
        builder.after_each_span(|| {
            let count = count().to_real();
            deviations.move_to(origin.get() + sums[0].get() / count, count);
        });
        deviations
    }

    /// Moves the origin, and corrects the sums, which hold `count` terms, to match.
    pub fn move_to(self, origin: Value<'g>, count: Value<'g>) {
        let origin = origin.opaque();
        self.add_shift(origin - self.origin.get(), count, self.sums[0].get());
        self.origin.set(origin);
    }

    /// Corrects the sums for a move of the origin by `by`. The move affects `count` deviations,
    /// which add up to `sum`.
    pub fn add_shift(self, by: Value<'g>, count: Value<'g>, sum: Value<'g>) {
        self.sums[0].add(-(count * by));
        self.sums[1].add(by * (count * by - sum * 2.0));
    }
}
