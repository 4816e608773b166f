//! Reads a stimulus from a table. Each row is held for one *frame*, a fixed length of time.

use super::clock::{Clock, Length};
use super::setting::Setting;
use super::setup::Setup;
use crate::config::{Item, Unit};
use crate::error::{Error, Result};
use crate::format::number;
use crate::input::table::{Column, Table};

const MAX_FRAMES: usize = 16_000_000;
/// Times are often saved with few digits, so each may be off by this share of a frame.
const JITTER: f64 = 0.25;
/// Two frame lengths that differ by less than this share count as equal.
const SAME: f64 = 1e-6;

pub const FILE: Setting = Setting::new("file", "a table with one row for each frame");
pub const COLUMN: Setting = Setting::new(
    "column",
    "the file's column, unless it is the only one beside `time` or is named `stimulus`",
);

/// The table that a key of the config names.
pub struct FrameTable<'a> {
    table: Table,
    file: &'a Item,
}

impl<'a> FrameTable<'a> {
    pub fn read(setup: &mut Setup, file: &'a Item) -> Result<Self> {
        let table = setup.files.table(file)?;
        Ok(Self { table, file })
    }

    /// All columns except the column of times.
    pub fn signals(&self) -> impl Iterator<Item = &Column> {
        let is_alone = self.table.columns().len() == 1;
        let columns = self.table.columns().iter();
        columns.filter(move |column| is_alone || seconds_in(column.name()).is_none())
    }

    /// The column that `column` names, the only one, or the one named `usual`.
    pub fn only(&self, column: Option<&Item>, usual: &str) -> Result<Vec<f64>> {
        let chosen = match (column, &self.signals().collect::<Vec<_>>()[..]) {
            (Some(name), _) => (self.table.column(name.text()?))
                .map_err(|cause| name.place.error(cause, "named here"))?,
            (None, [only]) => only,
            (None, _) => (self.table.column(usual))
                .map_err(|cause| self.file.place.error(cause, "choose one of its columns"))?,
        };
        self.numbers(chosen)
    }

    /// The values of a column. Fails unless all are finite.
    pub fn numbers(&self, column: &Column) -> Result<Vec<f64>> {
        let named_here = |cause: Error| self.file.place.error(cause, "named here");
        let values = column.numbers().map_err(named_here)?;
        if let Some(row) = values.iter().position(|&value| !(value as f32).is_finite()) {
            let problem = format!("names a table whose value {} is {}", row + 1, values[row]);
            return Err(self.file.error(problem, "expected finite numbers"));
        }
        if !(1..=MAX_FRAMES).contains(&values.len()) {
            let problem = format!("names a table of {} rows", values.len());
            return Err(self
                .file
                .error(problem, format!("expected 1 to {MAX_FRAMES}")));
        }
        Ok(values)
    }

    /// The length of a frame in s: the setting `frame`, or else the spacing of the column of times.
    /// Warns if the two disagree.
    pub fn frame(&self, setup: &mut Setup) -> Result<Option<f64>> {
        let written = setup
            .protocol
            .get("frame")
            .map(|frame| frame.positive(Unit::Second))
            .transpose()?;
        let mut columns = self
            .table
            .columns()
            .iter()
            .filter(|_| self.table.columns().len() > 1);
        let Some((column, unit)) =
            columns.find_map(|column| Some((column, seconds_in(column.name())?)))
        else {
            return Ok(written);
        };
        let name = column.name();
        match (written, self.numbers(column).map(|times| spacing(&times, unit))) {
            (None, Ok(FrameSpacing::Even { frame, .. })) => return Ok(Some(frame)),
            (None, Ok(FrameSpacing::Uneven { row })) => {
                let problem = format!("names a table whose `{name}` does not rise evenly, as at value {}", row + 1);
                return Err(self.file.error(problem, "resample it, or set `frame` to ignore the column"));
            }
            (None, Err(error)) => return Err(error.with_hint("Set `frame` to ignore the column of times.")),
            (Some(set), Ok(FrameSpacing::Even { frame, doubt })) if (set - frame).abs() > doubt => setup.warn(format!(
                "the file's `{name}` gives frames of {} s, but `frame` is {} s and wins; remove it to follow the file",
                number(frame),
                number(set)
            )),
            (Some(set), Ok(FrameSpacing::Uneven { .. })) => setup.warn(format!(
                "the file's `{name}` does not rise evenly, but each row lasts one `frame`, which is {} s",
                number(set)
            )),
            _ => {}
        }
        Ok(written)
    }
}

/// Converts a `frame` in s to steps. It may end between two steps.
pub fn frame_length(setup: &Setup, clock: Clock, frame: f64) -> Result<Length> {
    let whole = clock.round(frame);
    match clock.length(frame) {
        _ if (clock.time(whole) / frame - 1.0).abs() <= SAME => Ok(Length::of_steps(whole)),
        length if length.floor() > 0 => Ok(length),
        _ => {
            let problem = format!(
                "has frames of {} s, which is less than a step",
                number(frame)
            );
            let culprit = setup.protocol.get("frame").or(setup.protocol.get("file"));
            let advice = format!("expected at least dt, which is {} s", number(clock.dt));
            Err(match culprit {
                Some(item) => item.place.error(format!("the stimulus {problem}"), advice),
                None => setup.protocol.error(problem, advice),
            })
        }
    }
}

enum FrameSpacing {
    /// There are too few rows to tell.
    Unknown,
    /// `doubt` is the uncertainty in `frame` that comes from the rounding of the times.
    Even {
        frame: f64,
        doubt: f64,
    },
    Uneven {
        row: usize,
    },
}

fn spacing(times: &[f64], unit: f64) -> FrameSpacing {
    let [first, .., last] = *times else {
        return FrameSpacing::Unknown;
    };
    let gaps = (times.len() - 1) as f64;
    let mean = (last - first) / gaps;
    let deviation = |(row, time): (usize, &f64)| (time - first - row as f64 * mean).abs();
    let deviations = times.iter().enumerate().map(deviation).enumerate();
    let (row, worst) = deviations.fold(
        (1, 0.0),
        |worst, one| if one.1 > worst.1 { one } else { worst },
    );
    if mean <= 0.0 || worst > JITTER * mean {
        return FrameSpacing::Uneven { row };
    }
    // The times were probably made from a round period or a round rate, so prefer one that fits.
    let (frame, doubt) = (mean * unit, (2.0 * worst / gaps + SAME * mean) * unit);
    let round = |value: f64| format!("{value:.2e}").parse().unwrap_or(value);
    let mut likely = [round(frame), 1.0 / round(1.0 / frame)];
    likely.sort_by(|a: &f64, b| (a - frame).abs().total_cmp(&(b - frame).abs()));
    let frame = if (likely[0] - frame).abs() <= doubt {
        likely[0]
    } else {
        frame
    };
    FrameSpacing::Even { frame, doubt }
}

/// The unit in s of a column of times, such as `time`, `Time (ms)` or `t_s`.
fn seconds_in(header: &str) -> Option<f64> {
    let header = header.to_lowercase().replace(['µ', 'μ'], "u");
    let words: Vec<&str> = header
        .split(|sign: char| !sign.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .collect();
    match words[..] {
        ["time" | "times" | "t"] | ["time" | "times" | "t", "s" | "sec" | "seconds"] => Some(1.0),
        ["time" | "times" | "t", "ms" | "msec"] => Some(1e-3),
        ["time" | "times" | "t", "us"] => Some(1e-6),
        _ => None,
    }
}
