//! The kind `adaptation`: how the mean response changes after each switch of condition.

use std::ops::Range;

use super::{Report, allow_only};
use crate::analysis::catalogue::{CONDITION, Entry, Units};
use crate::analysis::data::{Data, of_condition, samples};
use crate::analysis::slow;
use crate::analysis::statistics::mean;
use crate::config::{InputFiles, Section, Unit};
use crate::error::Result;
use crate::recording::Recording;

/// The mean response in two windows, for each condition.
struct Means {
    early: Vec<f64>,
    late: Vec<f64>,
}

pub fn run(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    allow_only(settings, &[slow::KEYS, &["early", "late"]])?;
    let recording = Recording::load(section, files)?;
    let data = &recording.data;
    let means = Means {
        early: means(data, &window(settings, "early", [0.5, 3.5], data.dt)?),
        late: means(data, &window(settings, "late", [10.0, 13.0], data.dt)?),
    };
    let slow = slow::analyse(data, slow::read_skip(settings, data.dt)?);
    let mut report = Report::by_condition(&recording, "adaptive_index slow_change")
        .with(DATASETS, &means)
        .with(slow::DATASETS, &slow);
    let pairs = || means.early.iter().zip(&means.late);
    if pairs().all(|(early, late)| early.is_nan() || late.is_nan()) {
        report.warn("no condition lasts through both windows; set `early` and `late`");
    } else if pairs().any(|(&early, &late)| early < 0.0 || late < 0.0) {
        report.warn(
            "`adaptive_index` is undefined for a negative response; compare `response_early` \
             with `response_late`",
        );
    }
    Ok(report)
}

fn window(settings: Section, key: &str, default: [f64; 2], dt: f64) -> Result<Range<usize>> {
    let bounds = settings.get_or(key, default, |item| {
        let [start, end] = item.pair()?;
        Ok([
            start.non_negative(Unit::Second)?,
            end.positive(Unit::Second)?,
        ])
    })?;
    let [start, end] = bounds.map(|time| samples(time, dt));
    if start >= end {
        return Err(settings.error_at(key, "holds no sample", "expected [start, end] in seconds"));
    }
    Ok(start..end)
}

/// Each condition's mean response in `window`, pooled over the runs that last through it.
fn means(data: &Data, window: &Range<usize>) -> Vec<f64> {
    let pooled = |condition| {
        let runs = of_condition(&data.runs, condition);
        let windows = runs.filter_map(|run| data.response(run).get(window.clone()));
        mean(windows.flatten())
    };
    (0..data.conditions).map(pooled).collect()
}

impl Means {
    fn adaptive_index(&self) -> Vec<f64> {
        let index = |(&early, &late)| slow::adaptive_index(early, late);
        self.early.iter().zip(&self.late).map(index).collect()
    }
}

const DATASETS: &[Entry<Means>] = &[
    Entry {
        name: "response_early",
        long_name: "mean response in the early window",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |means| means.early.clone(),
    },
    Entry {
        name: "response_late",
        long_name: "mean response in the late window",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |means| means.late.clone(),
    },
    Entry {
        name: "adaptive_index",
        long_name: "early less late response, over their sum",
        units: Units::Index,
        dimensions: &[CONDITION],
        values: Means::adaptive_index,
    },
];
