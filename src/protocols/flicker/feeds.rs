//! The feeds that the host supplies to a flicker kernel.

use super::schedule::{Schedule, Showing};
use super::windows::Windows;
use crate::engine::{Scalar, Value};
use crate::simulation::Scope;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FlickerFeed {
    /// This and the next three are the fields of a [`Showing`], and are valid only at the step
    /// where it begins. `Argument` is read as a real or as a word.
    ShowingEnd,
    ShowingBlock,
    Pattern,
    Argument,
    Block,
    Age,
    WindowPiece,
    WindowPieceEnd,
    /// The condition whose LN model a step counts for. `ConditionEnd` is the step at which that
    /// changes.
    Condition,
    ConditionEnd,
    /// A channel of the front, if all instances of the task share one.
    Front(usize),
    Regressor(usize),
}

impl FlickerFeed {
    const PLAIN: [Self; 10] = [
        Self::ShowingEnd,
        Self::ShowingBlock,
        Self::Pattern,
        Self::Argument,
        Self::Block,
        Self::Age,
        Self::WindowPiece,
        Self::WindowPieceEnd,
        Self::Condition,
        Self::ConditionEnd,
    ];

    pub fn read<T: Scalar>(self, scope: &Scope) -> Value<'_, T> {
        scope.feed(match self {
            Self::Front(channel) => Self::PLAIN.len() + 2 * channel,
            Self::Regressor(number) => Self::PLAIN.len() + 2 * number + 1,
            _ => Self::PLAIN
                .iter()
                .take_while(|&&other| other != self)
                .count(),
        })
    }

    pub fn numbered(number: usize) -> Self {
        match number.checked_sub(Self::PLAIN.len()) {
            None => Self::PLAIN[number],
            Some(rest) if rest % 2 == 0 => Self::Front(rest / 2),
            Some(rest) => Self::Regressor(rest / 2),
        }
    }

    /// Fills in a feed that follows from the schedule and the windows, from step `first` on.
    pub fn supply(self, schedule: &Schedule, windows: &Windows, first: usize, values: &mut [f64]) {
        let of_showing = |n: usize, field: fn(&Showing) -> f64| {
            let showing = schedule.showing_at(n);
            (field(&showing), showing.end)
        };
        fill(first, values, |n| match self {
            Self::ShowingEnd => of_showing(n, |showing| showing.end as f64),
            Self::ShowingBlock => of_showing(n, |showing| showing.block as f64),
            Self::Pattern => of_showing(n, |showing| f64::from(showing.pattern as u32)),
            Self::Argument => of_showing(n, |showing| showing.argument),
            Self::Block | Self::Age => match schedule.block_at(n) {
                (_, steps) if self == Self::Age => ((n - steps.start) as f64, n + 1),
                (block, steps) => (block as f64, steps.end),
            },
            _ => match windows.piece_at(schedule, n) {
                (piece, end) if self == Self::WindowPiece => (piece as f64, end),
                (_, end) => (end as f64, end),
            },
        });
    }
}

/// Fills `values` from step `first` on. `stretch` returns the value at a step, and the step up to
/// which it holds.
pub fn fill(first: usize, values: &mut [f64], stretch: impl Fn(usize) -> (f64, usize)) {
    let mut done = 0;
    while done < values.len() {
        let (value, end) = stretch(first + done);
        let end = (end - first).min(values.len());
        values[done..end].fill(value);
        done = end;
    }
}
