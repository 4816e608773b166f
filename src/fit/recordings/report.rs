//! What the fitted model predicts in each recording, and how well.

use super::{RecordingsFit, cell_config};
use crate::analysis::catalogue::{each, times};
use crate::config::{Dimension, is_name};
use crate::display::{columns, counted, decimal_multiple, number};
use crate::error::Result;
use crate::fit::objective::Runner;
use crate::fit::problem::{Best, Description, parameters_of};
use crate::fit::report::{HELD_OUT, RECORDING, figure, measure, padded, roles};
use crate::fit::traces::{RecordedCell, Score, Scores};
use crate::protocols::recorded::{Noise, Recorded, Trial};
use crate::recording::analyses::{Report, label};
use crate::store::{Coordinate, DatasetSchema, Role};

/// A score's name and long name, whether it has the signal's unit, and its value.
type Entry = (&'static str, &'static str, bool, fn(&Scores) -> Option<f64>);

/// A recording that is all held out has only those samples to be judged by.
fn judged(scores: &Scores) -> Option<Score> {
    scores.train.or(scores.test)
}

const SCORES: [Entry; 9] = [
    ("rmse", "root mean square error", true, |all| {
        Some(judged(all)?.rmse)
    }),
    ("r", "correlation with the prediction", false, |all| {
        Some(judged(all)?.r)
    }),
    (
        "log_likelihood",
        "log likelihood of the fitted samples",
        false,
        |all| Some(all.train?.log_likelihood),
    ),
    (
        "rmse_test",
        "root mean square error of the held-out samples",
        true,
        |all| Some(all.test?.rmse),
    ),
    (
        "r_test",
        "correlation in the held-out samples",
        false,
        |all| Some(all.test?.r),
    ),
    (
        "log_likelihood_test",
        "log likelihood of the held-out samples",
        false,
        |all| Some(all.test?.log_likelihood),
    ),
    (
        "r_ceiling",
        "correlation that repeated trials allow",
        false,
        |all| Some(all.ceiling),
    ),
    ("noise_sd", "SD of the noise", true, |all| {
        let noise = judged(all)?.noise;
        Some((noise.variance / (1.0 - noise.kept.powi(2))).sqrt()).filter(|&sd| sd > 0.0)
    }),
    (
        "noise_correlation",
        "correlation of the noise in neighbouring samples",
        false,
        |all| Some(judged(all)?.noise.kept).filter(|&kept| kept != 0.0),
    ),
];

/// The dimensions of the traces.
struct Layout<'a> {
    cells: &'a [RecordedCell],
    dimensions: Vec<&'static str>,
    trials: usize,
    samples: usize,
}

impl<'a> Layout<'a> {
    /// `time` is a dimension if the recordings share their samples, and otherwise a dataset.
    fn new(cells: &'a [RecordedCell], report: &mut Report) -> Self {
        let of_cells = || cells.iter().map(|cell| &*cell.recorded.trials);
        let trials = of_cells().map(<[Trial]>::len).fold(0, usize::max);
        let samples = of_cells().flatten().map(Trial::len).fold(0, usize::max);
        let (mut dimensions, dt) = (vec![RECORDING], cells[0].blueprint.dt);
        if trials > 1 {
            report.add_index("trial", trials);
            dimensions.push("trial");
        }
        if cells.iter().all(|cell| cell.blueprint.dt == dt) {
            let time = times("time", "time", samples, dt);
            report.schema.dimensions.push(time);
            dimensions.push("time");
        } else {
            report.add_index("sample", samples);
            dimensions.push("sample");
            let all = cells.iter().flat_map(|cell| {
                (0..samples as u64).map(|at| decimal_multiple(at, cell.blueprint.dt))
            });
            report.add(
                DatasetSchema::new(Role::Trace, "time", "time", "s").by(&[RECORDING, "sample"]),
                all.collect(),
            );
        }
        Self {
            cells,
            dimensions,
            trials,
            samples,
        }
    }

    /// `values` takes a recording and one of its trials.
    fn add(
        &self,
        report: &mut Report,
        [name, long_name, units]: [&str; 3],
        values: impl Fn(usize, usize) -> Option<Vec<f64>>,
    ) {
        let of_trial = |at: usize| {
            let (recording, trial) = (at / self.trials, at % self.trials);
            let found = (trial < self.cells[recording].recorded.trials.len())
                .then(|| values(recording, trial));
            padded(found.flatten().unwrap_or_default(), self.samples, f64::NAN)
        };
        let variable = DatasetSchema::new(Role::Trace, name, long_name, units).by(&self.dimensions);
        let all = (0..self.cells.len() * self.trials).flat_map(of_trial);
        report.add(variable, all.collect());
    }
}

pub fn describe(fit: &RecordingsFit, best: &Best, runner: Runner) -> Result<Description> {
    let cells = &fit.traces.cells;
    let mut report = Report::described(summary(cells));
    let names = Coordinate::labels(RECORDING, "recording", fit.names.clone());
    report.schema.dimensions.push(names.into());
    let layout = Layout::new(cells, &mut report);
    layout.add(&mut report, ["held_out", HELD_OUT, "1"], |at, trial| {
        Some(roles(&cells[at].recorded.trials[trial]))
    });
    let predicted: Vec<_> = cells
        .iter()
        .map(|cell| cell.predict(best.point, runner))
        .collect::<Result<_>>()?;
    for (name, traces) in fit.names.iter().zip(&predicted) {
        if traces[0][0][0].is_nan() {
            report.warnings.push(format!(
                "the fitted model does not stay finite in the recording `{name}`"
            ));
        }
    }

    let (variables, mut tables, mut main) = (variables(cells), Vec::new(), Vec::new());
    for (position, (variable, units)) in variables.iter().enumerate() {
        let namesakes = variables.iter().filter(|(other, _)| other == variable);
        let is_plain = is_name(variable) && namesakes.count() == 1;
        let suffix = match variables.len() {
            1 => String::new(),
            _ if is_plain => format!("_{variable}"),
            _ => format!("_{position}"),
        };
        let signal = |at: usize| observed(&cells[at]).position(|own| own == variables[position]);
        let is_counted = |at| signal(at).is_some() && cells[at].recorded.noise == Noise::Poisson;
        let what = match (0..cells.len()).any(is_counted) {
            true => format!("count from {variable}"),
            false => variable.clone(),
        };
        let [of_model, of_data] = ["predicted", "observed"]
            .map(|kind| [format!("{kind}{suffix}"), format!("{kind} {what}")]);
        layout.add(
            &mut report,
            [&of_model[0], &of_model[1], units],
            |at, trial| Some(predicted[at][signal(at)?][trial].clone()),
        );
        layout.add(
            &mut report,
            [&of_data[0], &of_data[1], units],
            |at, trial| Some(cells[at].recorded.trials[trial].observed[signal(at)?].clone()),
        );
        main.push(of_model[0].clone());

        let scores = Vec::from_iter((0..cells.len()).map(|at| {
            let (Recorded { noise, trials, .. }, signal) = (&cells[at].recorded, signal(at)?);
            Some(Scores::new(*noise, trials, signal, &predicted[at][signal]))
        }));
        let heads = [variable].into_iter().chain(&fit.names);
        let mut rows = Vec::from_iter(heads.map(|name| vec![name.clone()]));
        for (name, long_name, has_unit, value) in SCORES {
            let units = if has_unit { units } else { "1" };
            let values = each(&scores, |own| value(own).unwrap_or(f64::NAN));
            if !name.starts_with("noise") && values.iter().any(|value| !value.is_nan()) {
                let figures = values.iter().map(|&value| match value.is_nan() {
                    true => String::new(),
                    false => figure(value),
                });
                rows.iter_mut()
                    .zip([label(name, units)].into_iter().chain(figures))
                    .for_each(|(row, cell)| row.push(cell));
            }
            report.add(
                measure(&format!("{name}{suffix}"), long_name, units).by(&[RECORDING]),
                values,
            );
        }
        tables.push(columns(&rows));
    }
    report.main_measures = main.join(" ");

    let first = cells
        .iter()
        .position(|cell| !cell.likelihoods.is_empty())
        .unwrap_or(0);
    let (config, inputs) = cell_config::write(fit, first, best);
    let batch = cells[first].batch(std::slice::from_ref(best.point));
    let parameters = parameters_of(&cells[first].space, batch.instance(0));
    Ok(Description {
        report,
        cost: None,
        parameters,
        rows: Vec::new(),
        text: tables.join("\n\n"),
        config,
        inputs,
    })
}

/// The name and the units of each of a cell's observed variables.
fn observed(cell: &RecordedCell) -> impl Iterator<Item = (String, String)> {
    let units = |dimension: &Option<Dimension>| {
        dimension
            .filter(|_| cell.recorded.noise != Noise::Poisson)
            .unwrap_or(Dimension::NONE)
            .symbol_with_hertz()
    };
    let names = cell.blueprint.observed.iter().map(|key| key.name.clone());
    names.zip(cell.recorded.rigged.dimensions.iter().map(units))
}

/// Those of all cells, each once.
fn variables(cells: &[RecordedCell]) -> Vec<(String, String)> {
    let mut all = Vec::new();
    for variable in cells.iter().flat_map(observed) {
        if !all.contains(&variable) {
            all.push(variable);
        }
    }
    all
}

fn summary(cells: &[RecordedCell]) -> String {
    let seconds = |counts: fn(&Trial, usize) -> bool| {
        let of_trial =
            |trial: &Trial| (0..trial.len()).filter(|&at| counts(trial, at)).count() as f64;
        let of_cell = |cell: &RecordedCell| {
            cell.blueprint.dt * cell.recorded.trials.iter().map(of_trial).sum::<f64>()
        };
        number(cells.iter().map(of_cell).sum())
    };
    let [all, fitted, held_out] = [
        seconds(|_, _| true),
        seconds(Trial::is_fitted),
        seconds(|trial, at| trial.is_held_out[at]),
    ];
    format!(
        "{}, {all} s in all, {fitted} s fitted, {held_out} s held out",
        counted(cells.len() as u64, "recording")
    )
}
