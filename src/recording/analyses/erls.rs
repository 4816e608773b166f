//! The kind `erls`.

use super::{Report, allow_only};
use crate::analysis::catalogue::{Entry, Units, times};
use crate::analysis::data::samples;
use crate::analysis::erls::{self, Estimates};
use crate::config::{InputFiles, Section, Unit};
use crate::error::Result;
use crate::format::number;
use crate::recording::Recording;

pub fn run(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    allow_only(settings, &[erls::Settings::KEYS, &["frame"]])?;
    let recording = Recording::load(section, files)?;
    let dt = recording.data.dt;
    let hold = settings.get_or("frame", recording.data.hold, |item| {
        let frame = item.positive(Unit::Second)?;
        let hold = samples(frame, dt);
        if (hold as f64 * dt / frame - 1.0).abs() > 1e-6 {
            return Err(item.expected(format!("a whole multiple of {} s", number(dt))));
        }
        Ok(hold)
    })?;
    let frames = recording
        .lengths()
        .map(|length| length.div_ceil(hold))
        .sum();
    let settings = erls::Settings::read(settings, dt, hold, frames)?;
    let frame = hold as f64 * dt;
    Ok(Report::new(&recording, "filter offset")
        .along([
            times("time", "start of the frame", frames, frame),
            times("lag", "time before the response", settings.lags, frame),
        ])
        .with(DATASETS, &erls::track(&recording.data, settings)))
}

fn last(values: &[f64]) -> Vec<f64> {
    values[values.len() - 1..].to_vec()
}

const DATASETS: &[Entry<Estimates>] = &[
    Entry {
        name: "filter",
        long_name: "estimated filter",
        units: Units::Response,
        dimensions: &["time", "lag"],
        values: |estimates| estimates.filters.clone(),
    },
    Entry {
        name: "offset",
        long_name: "estimated offset",
        units: Units::Response,
        dimensions: &["time"],
        values: |estimates| estimates.offsets.clone(),
    },
    Entry {
        name: "gain",
        long_name: "estimated gain",
        units: Units::Response,
        dimensions: &["time"],
        values: Estimates::gains,
    },
    Entry {
        name: "final_offset",
        long_name: "offset after the last frame",
        units: Units::Response,
        dimensions: &[],
        values: |estimates| last(&estimates.offsets),
    },
    Entry {
        name: "final_gain",
        long_name: "gain after the last frame",
        units: Units::Response,
        dimensions: &[],
        values: |estimates| last(&estimates.gains()),
    },
];
