//! The outcome of the analysis: the indices as labelled arrays and as a table, with any warnings.

use indicatif::HumanCount;

use super::Question;
use super::design::Design;
use super::indices::{Estimate, Indices};
use crate::display;
use crate::display::counted;
use crate::report::RunningStatistics;
use crate::store::{Coordinate, DatasetSchema, ResultFile, Role, Schema};

/// The attribute `command` of a file of indices.
pub const COMMAND: &str = "sensitivity";
/// The attributes that say which sweep the indices are of.
const INHERITED: [&str; 6] = [
    "model",
    "protocol",
    "config",
    "overrides",
    "input_hashes",
    "fingerprint",
];

type IndexColumn = fn(&Indices) -> &[Estimate];
const COLUMNS: [(&str, &str, IndexColumn); 2] = [
    ("first_order", "first-order Sobol index", |found| {
        &found.first_order
    }),
    ("total", "total Sobol index", |found| &found.total),
];

pub struct Sensitivity {
    pub schema: Schema,
    /// The numbers of each variable, in the order of the schema.
    pub numbers: Vec<Vec<f64>>,
    /// For each measure, its parameters from the most important down.
    pub table: String,
    pub warnings: Vec<String>,
}

/// What was found for one element of a measure.
pub struct ElementIndices {
    pub label: String,
    pub values: RunningStatistics,
    /// `None` if the element has too few values, or they do not vary.
    pub indices: Option<Indices>,
}

impl Sensitivity {
    pub fn new(
        file: &ResultFile,
        question: &Question,
        design: &Design,
        findings: &[ElementIndices],
    ) -> Self {
        let (parameters, log) = (design.parameters(), question.log);
        let labels = findings
            .iter()
            .map(|finding| finding.label.clone())
            .collect();
        let inherited = INHERITED.map(|name| Some((name, file.attribute(name)?)));
        let attributes = [
            ("command", COMMAND.to_owned()),
            ("transform", if log { "log" } else { "none" }.to_owned()),
            ("at", question.at.join("\n")),
            ("main_measures", "first_order total".to_owned()),
            ("sweep_dimensions", String::new()),
        ];
        let attributes = attributes
            .into_iter()
            .chain(inherited.into_iter().flatten());
        let dimensions = [
            Coordinate::labels("measure", "measure, or element of one", labels),
            Coordinate::labels(
                "parameter",
                "parameter, or axis of several",
                parameters.to_vec(),
            ),
        ];
        let tables = findings
            .iter()
            .map(|finding| finding.table(parameters, log));
        let mut outcome = Self {
            schema: Schema {
                dimensions: dimensions.map(Into::into).into(),
                variables: Vec::new(),
                attributes: attributes
                    .map(|(name, text)| (name.to_owned(), text.into()))
                    .collect(),
            },
            numbers: Vec::new(),
            table: tables.collect::<Vec<_>>().join("\n\n"),
            warnings: findings
                .iter()
                .filter_map(|finding| finding.warning(log))
                .collect(),
        };
        if let Design::Grid { warnings, .. } = design {
            outcome.warnings.extend_from_slice(warnings);
        }
        outcome.add_variables(design, findings);
        outcome
    }

    fn add_variables(&mut self, design: &Design, findings: &[ElementIndices]) {
        let mut add = |name: &str, long_name: &str, dimensions: &[&str], numbers: Vec<f64>| {
            let variable = DatasetSchema::new(Role::Measure, name, long_name, "1");
            self.schema.variables.push(variable.by(dimensions));
            self.numbers.push(numbers);
        };
        let by_parameter = |column: IndexColumn, part: &dyn Fn(&Estimate) -> f64| -> Vec<f64> {
            let of_finding = |finding: &ElementIndices| match &finding.indices {
                Some(found) => column(found).iter().map(part).collect(),
                None => vec![f64::NAN; design.parameters().len()],
            };
            findings.iter().flat_map(of_finding).collect()
        };
        let both = ["measure", "parameter"];
        for (name, long_name, column) in COLUMNS {
            let values = by_parameter(column, &|estimate| estimate.value);
            add(name, long_name, &both, values);
            if matches!(design, Design::Saltelli { .. }) {
                for (end, side) in ["low", "high"].into_iter().enumerate() {
                    let bound =
                        |estimate: &Estimate| estimate.interval.map_or(f64::NAN, |ends| ends[end]);
                    let long_name = format!("{side} end of the 95 % interval of the {long_name}");
                    let bounds = by_parameter(column, &bound);
                    add(&format!("{name}_{side}"), &long_name, &both, bounds);
                }
            }
        }
        let mut add_figure = |name, long_name, figure: fn(&Indices) -> f64| {
            let found = findings.iter().map(|finding| finding.indices.as_ref());
            let figures = found.map(|found| found.map_or(f64::NAN, figure));
            add(name, long_name, &["measure"], figures.collect());
        };
        add_figure(
            "noise",
            "share of the variance that is among repeats",
            |found| found.noise,
        );
        add_figure(
            "variance",
            "variance, in the square of the measure's unit",
            |found| found.variance,
        );
        add_figure("instances", "instances that were used", |found| {
            found.instances as f64
        });
    }
}

impl ElementIndices {
    fn table(&self, parameters: &[String], log: bool) -> String {
        let title = format!("{}{}", if log { "log of " } else { "" }, self.label);
        let Some(found) = &self.indices else {
            let is_whole = self.values.count == self.values.readings();
            let cause = if is_whole {
                "does not vary"
            } else {
                "has too few values that differ"
            };
            return format!("{title}: {cause}");
        };
        let cell = |estimate: Estimate| match estimate.interval {
            Some([low, high]) => format!(
                "{} ({} to {})",
                share(estimate.value),
                share(low).trim(),
                share(high).trim()
            ),
            None => share(estimate.value),
        };
        let mut ranking: Vec<usize> = (0..parameters.len()).collect();
        ranking.sort_by(|&a, &b| found.total[b].value.total_cmp(&found.total[a].value));
        let row = |at: usize| {
            vec![
                parameters[at].clone(),
                cell(found.first_order[at]),
                cell(found.total[at]),
            ]
        };
        let mut rows = vec![
            ["parameter", " first_order", " total"]
                .map(str::to_owned)
                .to_vec(),
        ];
        rows.extend(ranking.into_iter().map(row));
        let noise = match found.noise {
            0.0 => String::new(),
            noise => format!(", of which {:.1} % is noise", 100.0 * noise),
        };
        let variance = display::number(found.variance);
        let instances = counted(found.instances, "instance");
        format!(
            "{title}: over {instances}, variance {variance}{noise}\n{}",
            display::columns(&rows)
        )
    }

    fn warning(&self, log: bool) -> Option<String> {
        let values = self.values;
        let used = self
            .indices
            .as_ref()
            .map_or(values.count, |found| found.instances);
        let undefined = if log {
            "undefined or not above 0"
        } else {
            "undefined"
        };
        let causes = [
            (values.failed, "failed"),
            (values.skipped, "skipped"),
            (values.undefined, undefined),
            (values.count - used, "at the same base points"),
        ];
        let causes = causes.iter().filter(|(count, _)| *count > 0);
        let causes: Vec<String> = causes
            .map(|(count, cause)| format!("{} {cause}", HumanCount(*count)))
            .collect();
        (!causes.is_empty()).then(|| {
            format!(
                "{}: {} of {} left out ({}); the rest may not vary each parameter \
                 independently, which biases the indices",
                self.label,
                HumanCount(values.readings() - used),
                counted(values.readings(), "instance"),
                causes.join(", ")
            )
        })
    }
}

/// Formats a share to three decimals, with room for a sign.
fn share(value: f64) -> String {
    format!("{value:6.3}").replace("-0.000", " 0.000")
}
