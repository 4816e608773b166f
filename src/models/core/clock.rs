//! Turns times into steps, by rounding.

use super::{Setting, Setup};
use crate::config::{Item, Unit};
use crate::error::{Error, Result};
use crate::format;
use crate::input::table::Column;

/// Twice this still fits the shaders' 32-bit counters.
const MAX_STEPS: usize = 2_000_000_000;
/// A stimulus of this many frames fits a GPU buffer with room to spare.
const MAX_FRAMES: usize = 16_000_000;

#[derive(Debug, Clone, Copy)]
pub struct Clock {
    pub dt: f64,
}

impl Clock {
    pub const FILE: Setting = Setting::new("file", "a table with one value for each frame");
    pub const COLUMN: Setting = Setting::new(
        "column",
        "the file's column, unless it is the only one or is named `stimulus`",
    );
    pub const CYCLES: Setting =
        Setting::new("cycles", "how often the stimulus is gone through").or(1.0);

    /// The time at the start of a step.
    pub fn time(self, step: usize) -> f64 {
        // Dividing by a whole rate gives 0.27 where multiplying gives 0.27000000000000002.
        let rate = (1.0 / self.dt).round();
        if (rate * self.dt - 1.0).abs() < 1e-12 {
            step as f64 / rate
        } else {
            step as f64 * self.dt
        }
    }

    /// How far an oscillation turns in a step, with 2^32 to the turn. Such phases wrap exactly.
    pub fn phase_step(self, frequency: f64) -> u32 {
        ((frequency * self.dt).fract() * 2f64.powi(32)).round() as u64 as u32
    }

    pub fn round(self, time: f64) -> usize {
        (time / self.dt).round() as usize
    }

    /// The steps of a duration in the config: at least one.
    pub fn duration(self, item: &Item) -> Result<usize> {
        self.steps(item.positive(Unit::Second)?)
            .map_err(|(problem, advice)| item.error(problem, advice))
    }

    /// As [`Clock::duration`], for a setting that may be left at its default.
    pub fn setting(self, setup: &Setup, name: &str) -> Result<usize> {
        self.steps(setup.time(name)?)
            .map_err(|(problem, advice)| setup.protocol.error_at(name, problem, advice))
    }

    pub fn steps(self, time: f64) -> Result<usize, (&'static str, String)> {
        match self.round(time) {
            0 => Err((
                "is shorter than a step",
                format!(
                    "expected at least dt, which is {} s",
                    format::number(self.dt)
                ),
            )),
            steps if steps > MAX_STEPS => {
                Err(("is too long", format!("the limit is {MAX_STEPS} steps")))
            }
            steps => Ok(steps),
        }
    }

    /// The steps for which each `frame` is held.
    pub fn hold(self, setup: &Setup) -> Result<usize> {
        let (frame, hold) = (setup.time("frame")?, self.setting(setup, "frame")?);
        if (self.time(hold) / frame - 1.0).abs() > 1e-6 {
            let advice = format!(
                "expected a multiple of {} s, such as {}",
                format::number(self.dt),
                format::number(self.time(hold))
            );
            return Err(setup.protocol.error_at(
                "frame",
                "is not a whole number of steps of `dt`",
                advice,
            ));
        }
        Ok(hold)
    }

    /// The length of a run of `repeats` times `steps`, which the setting `blamed` may be at fault for.
    pub fn total(setup: &Setup, steps: usize, repeats: usize, blamed: &str) -> Result<usize> {
        let total = steps.saturating_mul(repeats);
        let (problem, advice) = (
            format!("makes a run of {total} steps"),
            format!("the limit is {MAX_STEPS}"),
        );
        match setup.protocol.get(blamed) {
            _ if total <= MAX_STEPS => Ok(total),
            Some(item) => Err(item.error(problem, advice)),
            None => Err(setup.protocol.error(problem, advice)),
        }
    }

    pub fn cycles(setup: &Setup) -> Result<usize> {
        setup.count("cycles", MAX_STEPS as u64)
    }
}

/// The finite numbers in one column of the table that `file` names: the one that `column` names,
/// the only one, or the one named `usual`.
pub fn read_frames(
    setup: &mut Setup,
    file: &Item,
    column: Option<&Item>,
    usual: &str,
) -> Result<Vec<f64>> {
    let table = setup.files.table(file)?;
    let chosen = match (column, table.columns()) {
        (Some(name), _) => table
            .column(name.text()?)
            .map_err(|cause| name.place.error(cause, "named here")),
        (None, [only]) => Ok(only),
        (None, _) => table
            .column(usual)
            .map_err(|cause: Error| file.place.error(cause, "choose one of its columns")),
    };
    let values = chosen
        .map(Column::numbers)?
        .map_err(|cause| file.place.error(cause, "named here"))?;
    if let Some(row) = values.iter().position(|&value| !(value as f32).is_finite()) {
        return Err(file.error(
            format!("names a table whose value {} is {}", row + 1, values[row]),
            "expected finite numbers",
        ));
    }
    if !(1..=MAX_FRAMES).contains(&values.len()) {
        return Err(file.error(
            format!("names a table of {} rows", values.len()),
            format!("expected 1 to {MAX_FRAMES}"),
        ));
    }
    Ok(values)
}
