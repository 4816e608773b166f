//! Adds what every fit finds to a result: estimates, minima, the search's course and any samples.

use super::Outcome;
use super::estimates::{Estimate, Minimum};
use super::objective::Objective;
use super::problem::Description;
use crate::analysis::chains::diagnose;
use crate::display::{columns, counted, number, rounded};
use crate::protocols::recorded::Trial;
use crate::recording::analyses::{Report, label};
use crate::store::{Attribute, Coordinate, DatasetSchema, Role};

pub const RECORDING: &str = "recording";
pub const HELD_OUT: &str = "1 if held out, 0 if fitted, NaN if neither";
const PARAMETER: &str = "parameter";
const MOST_RIVALS_PRINTED: usize = 4;
/// The limits beyond which samples get a warning: of R hat, of their effective number, and of the
/// factor by which the residuals widen an interval.
const MOST_R_HAT: f64 = 1.05;
const LEAST_EFFECTIVE: f64 = 400.0;
const MOST_WIDENING: f64 = 1.4;

pub fn measure(name: &str, long_name: &str, units: &str) -> DatasetSchema {
    DatasetSchema::new(Role::Measure, name, long_name, units)
}

/// A score as it is printed. Log likelihoods are compared by their differences.
pub fn figure(value: f64) -> String {
    if value.abs() < 1000.0 {
        number(value)
    } else {
        format!("{value:.1}")
    }
}

pub fn padded(mut values: Vec<f64>, len: usize, filling: f64) -> Vec<f64> {
    values.resize(len, filling);
    values
}

/// The values of [`HELD_OUT`].
pub fn roles(trial: &Trial) -> Vec<f64> {
    let role = |at| {
        if trial.is_fitted(at) {
            0.0
        } else if trial.is_held_out[at] {
            1.0
        } else {
            f64::NAN
        }
    };
    (0..trial.len()).map(role).collect()
}

impl Outcome {
    pub fn add_to(&self, description: &mut Description, objective: &dyn Objective) {
        let Description {
            report,
            rows,
            text,
            cost,
            ..
        } = description;
        let rows = rows.iter().cloned();
        let cost = cost.unwrap_or(self.minima[0].member.cost);
        let each = &self.estimates.each;
        let header = ["parameter", "value", "standard error", "95 % interval"]
            .map(str::to_owned)
            .to_vec();
        let table = Vec::from_iter([header].into_iter().chain(each.iter().map(row)).chain(rows));
        report.description += &format!(
            "\n\n{}\n\n{text}\n\n{}\n",
            columns(&table),
            self.searches(objective)
        );
        report.warnings.extend(self.warnings());

        report.add(measure("cost", "what the fit minimises", "1"), vec![cost]);
        let [generations, islands] = self.shape;
        report.add_index("generation", generations);
        report.add_index("island", islands);
        report.add_index("minimum", self.minima.len());
        let history = self.history.iter().map(|&cost| objective.reported(cost));
        report.add(
            measure("search_cost", "least cost on the island", "1").by(&["generation", "island"]),
            history.collect(),
        );
        let of_minima = |value: &dyn Fn(&Minimum) -> f64| self.minima.iter().map(value).collect();
        report.add(
            measure("minimum_cost", "cost in each minimum", "1").by(&["minimum"]),
            of_minima(&|one| objective.reported(one.member.cost)),
        );
        report.add(
            measure(
                "minimum_searches",
                "searches that ended in each minimum",
                "1",
            )
            .by(&["minimum"]),
            of_minima(&|one| one.searches as f64),
        );
        if !each.is_empty() {
            self.add_by_parameter(report, objective);
            self.add_samples(report);
        }
        self.add_values(report);
    }

    /// What the intervals do not show.
    fn warnings(&self) -> Vec<String> {
        let (each, mut warnings) = (&self.estimates.each, Vec::new());
        let of_group = |group: &Vec<usize>| named(group.iter().map(|&at| &each[at]));
        for names in self.estimates.groups.iter().filter_map(of_group) {
            warnings.push(format!(
                "{names} act only together, so the data cannot tell them apart; fix one in [parameters]"
            ));
        }
        if let Some(names) = named(each.iter().filter(|one| one.jumps)) {
            warnings.push(format!(
                "the prediction jumps with {names}, as it does where a spike moves; so there is no interval, and the search may have missed the best fit; fit the spikes' measures with [targets], and the trace only between them"
            ));
        }
        if let Some(names) = named(each.iter().filter(|one| one.drifts && !one.jumps)) {
            warnings.push(format!(
                "the residuals drift as slowly as the recording lasts, so the interval may be too narrow for {names}; record for longer, or model the drift"
            ));
        }
        if let [best, rival, ..] = &self.minima[..]
            && self.estimates.is_as_good(&rival.member, &best.member)
        {
            warnings.push("another minimum fits as well, and the intervals leave it out; see `minimum_parameters`".to_owned());
        }
        warnings
    }

    /// How the searches ended, with the rival minima.
    fn searches(&self, objective: &dyn Objective) -> String {
        let searches = self.minima.iter().map(|minimum| minimum.searches as u64);
        let all = counted(searches.sum(), "island");
        let mut text = format!(
            "{} of {all} reached the best minimum",
            self.minima[0].searches
        );
        if self.minima.len() > 1 {
            let labels = self.estimates.each.iter().map(|one| one.unknown.label());
            let heads = ["islands", "cost"].map(str::to_owned).into_iter();
            let mut rows = Vec::from_iter(heads.chain(labels).map(|name| vec![name]));
            for Minimum { member, searches } in self.minima.iter().take(1 + MOST_RIVALS_PRINTED) {
                let cost = figure(objective.reported(member.cost));
                let values = objective
                    .domain()
                    .values(&member.point)
                    .into_iter()
                    .map(number);
                rows.iter_mut()
                    .zip([searches.to_string(), cost].into_iter().chain(values))
                    .for_each(|(row, cell)| row.push(cell));
            }
            text += &format!(
                ", which is the first of {}:\n{}",
                self.minima.len(),
                columns(&rows)
            );
        }
        text
    }

    fn add_by_parameter(&self, report: &mut Report, objective: &dyn Objective) {
        let each = &self.estimates.each;
        let labels = Vec::from_iter(each.iter().map(|one| one.unknown.label()));
        let dimensions = [PARAMETER, "other_parameter"]
            .map(|name| Coordinate::labels(name, "free parameter", labels.clone()).into());
        report.schema.dimensions.extend(dimensions);
        let mut add = |name, long_name, value: &dyn Fn(&Estimate) -> f64| {
            report.add(
                measure(name, long_name, "1").by(&[PARAMETER]),
                each.iter().map(value).collect(),
            );
        };
        add(
            "uncertainty",
            "standard error as a share of the interval",
            &|one| one.uncertainty,
        );
        add("on_bound", "1 if it ended on a bound", &|one| {
            one.is_on_bound().into()
        });
        add(
            "undetermined",
            "1 if the data leave it undetermined",
            &|one| one.is_undetermined().into(),
        );
        add("interval_low", "low end of the 95 % interval", &|one| {
            one.ends()[0]
        });
        add("interval_high", "high end of the 95 % interval", &|one| {
            one.ends()[1]
        });
        let group = |at| {
            self.estimates
                .groups
                .iter()
                .position(|group| group.contains(&at))
                .map_or(0.0, |group| group as f64 + 1.0)
        };
        let together = measure(
            "together",
            "number of the group that acts only together, or 0",
            "1",
        );
        report.add(
            together.by(&[PARAMETER]),
            (0..each.len()).map(group).collect(),
        );
        let correlation = measure("correlation", "correlation of the errors", "1").centred_on(0.0);
        report.add(
            correlation.by(&[PARAMETER, "other_parameter"]),
            self.estimates.correlations().data.into(),
        );
        let values = self
            .minima
            .iter()
            .flat_map(|minimum| objective.domain().values(&minimum.member.point));
        report.add(
            measure("minimum_parameters", "values in each minimum", "1")
                .by(&["minimum", PARAMETER]),
            values.collect(),
        );
    }

    fn add_samples(&self, report: &mut Report) {
        let Some((samples, [chains, draws])) = &self.samples else {
            return;
        };
        let count = self.estimates.each.len();
        let of_unknown = |at: usize| {
            let own = Vec::from_iter(samples[at..].iter().step_by(count).copied());
            let found = diagnose(&own, *draws);
            (found.r_hat, found.effective_size)
        };
        let (r_hat, ess): (Vec<f64>, Vec<f64>) = (0..count).map(of_unknown).unzip();
        let worst = r_hat.iter().copied().fold(1.0, f64::max);
        let least = ess.iter().copied().fold(f64::INFINITY, f64::min);
        let figures = format!(
            "R hat is at most {}, and they are worth at least {} independent ones",
            number(worst),
            number(least.round())
        );
        report.description += &format!(
            "Drew {} in {}; {figures}\n",
            counted((chains * draws) as u64, "sample"),
            counted(*chains as u64, "chain")
        );
        if !(r_hat.iter().all(|&one| one <= MOST_R_HAT) && least >= LEAST_EFFECTIVE) {
            report.warnings.push(format!(
                "the chains have not mixed: {figures}; raise `posterior.draws`"
            ));
        }
        if self.estimates.widening() > MOST_WIDENING {
            let factor = number(rounded(self.estimates.widening(), 2));
            report.warnings.push(format!("the residuals are not as the likelihood assumes, so the posterior is up to {factor} times too narrow; the intervals allow for that"));
        }
        report.add_index("chain", *chains);
        report.add_index("draw", *draws);
        report.add(
            measure("samples", "samples of the posterior", "1").by(&["chain", "draw", PARAMETER]),
            samples.clone(),
        );
        report.add(
            measure("r_hat", "split R hat of normalised ranks", "1").by(&[PARAMETER]),
            r_hat,
        );
        report.add(
            measure("ess", "effective number of samples", "1").by(&[PARAMETER]),
            ess,
        );
    }

    /// Adds a dataset for each free parameter, whose name any other dataset gives up.
    fn add_values(&self, report: &mut Report) {
        let each = &self.estimates.each;
        let names = Vec::from_iter(each.iter().map(|one| one.unknown.name.as_str()));
        let recordings = report
            .schema
            .dimensions
            .iter()
            .find(|one| one.name() == RECORDING)
            .map_or(0, |one| one.len() as usize);
        let give_way = |name: &mut String| {
            while names.contains(&name.as_str()) {
                name.push('_');
            }
        };
        for dimension in &mut report.schema.dimensions {
            give_way(&mut dimension.scale.name);
        }
        for variable in &mut report.schema.variables {
            give_way(&mut variable.name);
            variable.dimensions.iter_mut().for_each(give_way);
        }
        let mut by_recording = RECORDING.to_owned();
        give_way(&mut by_recording);

        for own in each.chunk_by(|a, b| a.unknown.name == b.unknown.name) {
            let (unknown, is_each) = (&own[0].unknown, own[0].unknown.recording.is_some());
            let values = |value: fn(&Estimate) -> f64| {
                let mut all = vec![f64::NAN; if is_each { recordings } else { 1 }];
                for one in own {
                    all[one.unknown.recording.as_ref().map_or(0, |&(at, _)| at)] = value(one);
                }
                all
            };
            let attribute = |name: &str, value| match values(value) {
                all if is_each => (name.to_owned(), Attribute::Numbers(all)),
                all => (name.to_owned(), Attribute::Number(all[0])),
            };
            let mut variable = measure(
                &unknown.name,
                &format!("fitted {}", unknown.name),
                &unknown.units,
            );
            variable
                .dimensions
                .extend(is_each.then(|| by_recording.clone()));
            variable.attributes = vec![
                attribute("standard_error", Estimate::standard_error),
                attribute("low", |one| one.ends()[0]),
                attribute("high", |one| one.ends()[1]),
            ];
            report.add(variable, values(Estimate::value));
        }
    }
}

/// Their names in a list, if there are any.
fn named<'a>(estimates: impl Iterator<Item = &'a Estimate>) -> Option<String> {
    let names = Vec::from_iter(estimates.map(|one| format!("`{}`", one.unknown.label())));
    (!names.is_empty()).then(|| names.join(", "))
}

fn row(estimate: &Estimate) -> Vec<String> {
    let remarks = [
        (estimate.is_on_bound(), "on a bound"),
        (
            estimate.is_undetermined() && !estimate.jumps,
            "undetermined",
        ),
        (estimate.jumps, "no interval"),
    ];
    let remarks = remarks.map(|(holds, remark)| holds.then_some(remark));
    let remarks = Vec::from_iter(remarks.into_iter().flatten());
    // The ends get two digits in which they differ.
    let [low, high] = estimate.ends();
    let digits = ((estimate.value().abs() / (high - low)).log10() + 2.5).min(12.0) as usize;
    let shown = |value: f64| match (digits, number(value)) {
        (..=4, text) => text,
        (_, text) if text.contains('e') => format!("{:e}", rounded(value, digits)),
        _ => rounded(value, digits).to_string(),
    };
    let [low, high] = [low, high].map(shown);
    vec![
        label(&estimate.unknown.label(), &estimate.unknown.units),
        shown(estimate.value()),
        number(estimate.standard_error()),
        format!("{low} to {high}"),
        remarks.join(", "),
    ]
}
