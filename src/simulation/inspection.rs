//! Follows each line of a config through one run, to find the line at which it went wrong.
//!
//! Only the kernels of a [`Batch::inspected`](crate::sweep::Batch::inspected) hold this code.

use std::collections::BTreeMap;

use super::scope::Scope;
use super::status::Status;
use crate::config::Place;
use crate::engine::{NEVER, Total, Value};

/// What a line's value is to the model.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum LineRole {
    State,
    Variable,
    Measure,
    /// It goes wrong by falling below 0.
    Rate,
    /// Any other formula, such as a derivative.
    Step,
}

/// What became of each line, by its text and its role.
#[derive(Default)]
pub struct Inspection(BTreeMap<(String, LineRole), LineHistory>);

#[derive(Clone, Copy)]
struct LineHistory {
    /// The first step in which the line went wrong, or [`NEVER`], and its turn within a step.
    wrong_at: (u32, usize),
    mean_size: f64,
    last: f64,
}

impl Scope {
    pub fn is_inspected(&self) -> bool {
        self.inspected.get().is_some()
    }

    /// For a kernel that has no memory to follow its lines with.
    pub fn skip_inspection(&self) {
        self.inspected.set(None);
    }

    /// Follows `value`, which the formula at `place` gives.
    pub fn inspect<'g>(&'g self, place: &Place, role: LineRole, value: Value<'g>) {
        let Some(turn) = self.inspected.get() else {
            return;
        };
        self.inspected.set(Some(turn + 1));
        let is_wrong = match role {
            LineRole::Rate => value.below(0.0),
            _ => !value.is_finite_in_f32(),
        };
        // A circuit's measures have a kernel of their own, but follow from its cells.
        let turn = if role == LineRole::Measure {
            usize::MAX
        } else {
            turn
        };
        let (first, last, size) = (self.state(NEVER), self.state(0.0), Total::new(self, 0.0));
        first.set_if(is_wrong, first.get().min(self.step()));
        last.set(value);
        size.add(value.abs());
        let handles = [
            self.result(|| first.get()),
            self.result(|| size.get() / self.step().to_real()),
            self.result(|| last.get()),
        ];
        let key = (place.line(), role);
        self.collect(move |reading| {
            let [step, mean_size, last] =
                handles.map(|handle| reading.outcome.get(handle, reading.lane));
            let history = LineHistory {
                wrong_at: (step as u32, turn),
                mean_size,
                last,
            };
            let known = reading
                .results
                .inspection
                .0
                .entry(key.clone())
                .or_insert(history);
            known.wrong_at = known.wrong_at.min(history.wrong_at);
        });
    }
}

impl Inspection {
    /// The line that caused a failure with this `status`, and the step in which it did.
    pub fn cause_of(&self, status: Status) -> Option<(&str, usize)> {
        let first = |since: (u32, usize), counts: &dyn Fn(LineRole, &LineHistory) -> bool| {
            let lines = self
                .0
                .iter()
                .filter(|((_, role), history)| counts(*role, history));
            let wrong = lines.map(|((line, _), history)| (history.wrong_at, line.as_str()));
            wrong.filter(|&(at, _)| at >= since && at.0 != NEVER).min()
        };
        // A value may be infinite and do no harm, so only the step before a state's failure counts.
        let since = match first((0, 0), &|role, _| role == LineRole::State) {
            Some(((step @ 1.., turn), _)) => (step - 1, turn),
            _ => (0, 0),
        };
        let ((step, _), line) = match status {
            Status::NegativeRate => first((0, 0), &|role, _| role == LineRole::Rate),
            Status::NotFinite => first(since, &|role, _| {
                !matches!(role, LineRole::Rate | LineRole::Measure)
            }),
            _ => first((0, 0), &|_, history| !history.last.is_finite())
                .or_else(|| first((0, 0), &|role, _| role != LineRole::Rate)),
        }?;
        Some((line, step as usize))
    }

    /// The line whose values differ most from those in an `exact` run. Of several that come close,
    /// it is the first, on which the others may depend.
    pub fn furthest_from(&self, exact: &Self) -> Option<&str> {
        const CLOSE: f64 = 3.0;

        let gap = |(key @ (_, role), own): (&'_ (String, LineRole), &LineHistory)| {
            let other = exact
                .0
                .get(key)
                .filter(|_| !matches!(role, LineRole::Rate | LineRole::Step))?;
            let gap = (own.mean_size - other.mean_size).abs() + (own.last - other.last).abs();
            let share = gap / (other.mean_size + other.last.abs() + f64::MIN_POSITIVE);
            Some(if share.is_nan() { f64::INFINITY } else { share })
        };
        let gaps = self.0.iter().filter_map(|entry| Some((gap(entry)?, entry)));
        let largest = gaps.clone().map(|(gap, _)| gap).reduce(f64::max)?;
        let close = gaps.filter(|&(gap, _)| CLOSE * gap >= largest);
        let (_, ((line, _), _)) = close.min_by_key(|(_, (_, history))| history.wrong_at)?;
        Some(line)
    }
}
