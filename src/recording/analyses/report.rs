//! What an analysis of a recording, or a fit, hands back: datasets, and the numbers worth printing.

use crate::analysis::catalogue::{CONDITION, Entry};
use crate::display::{counted, number};
use crate::recording::Recording;
use crate::store::{Coordinate, DatasetSchema, ResultDimension, Schema, Spacing, Values};

#[derive(Default)]
pub struct Report {
    /// The dimensions and variables. The attributes that say how the result was made are added
    /// later.
    pub schema: Schema,
    /// The numbers of each variable, in the order of the schema.
    pub numbers: Vec<Vec<f64>>,
    /// What `plot` draws by default, separated by spaces.
    pub main_measures: String,
    /// How the recording was understood, in one line. A fit adds its findings.
    pub description: String,
    pub warnings: Vec<String>,
    units: String,
}

impl Report {
    pub fn new(recording: &Recording, main_measures: &'static str) -> Self {
        let data = &recording.data;
        let seconds = |samples: usize| number(samples as f64 * data.dt);
        let held_out = data.held_out.iter().map(|epoch| epoch.samples.len()).sum();
        let description = format!(
            "{}, {} s in all, {} s held out; samples of {} s, and the stimulus changes every {} s",
            counted(data.trials.len() as u64, "trial"),
            seconds(data.lengths().sum()),
            seconds(held_out),
            seconds(1),
            number(recording.frame * data.dt),
        );
        Self {
            main_measures: main_measures.to_owned(),
            warnings: recording.warnings.clone(),
            units: recording.units.clone(),
            ..Self::described(description)
        }
    }

    /// An empty report that is about no single recording.
    pub fn described(description: String) -> Self {
        Self {
            description,
            ..Self::default()
        }
    }

    /// As [`Report::new`], with the dimension of the recording's conditions.
    pub(super) fn by_condition(recording: &Recording, main_measures: &'static str) -> Self {
        let values = Coordinate::numbers(CONDITION, "condition", "1", recording.conditions.clone());
        Self::new(recording, main_measures).along([values.spaced(Spacing::Index).into()])
    }

    pub(super) fn along(mut self, dimensions: impl IntoIterator<Item = ResultDimension>) -> Self {
        self.schema.dimensions.extend(dimensions);
        self
    }

    pub(super) fn with<'e, T: 'e>(
        mut self,
        entries: impl IntoIterator<Item = &'e Entry<T>>,
        outcome: &T,
    ) -> Self {
        for entry in entries {
            self.add(entry.variable(&self.units), (entry.values)(outcome));
        }
        self
    }

    pub fn add(&mut self, variable: DatasetSchema, numbers: Vec<f64>) {
        self.schema.variables.push(variable);
        self.numbers.push(numbers);
    }

    /// Adds a dimension that counts from 0.
    pub fn add_index(&mut self, name: &str, len: usize) {
        let index = Coordinate::index(name, name, len as u64);
        self.schema.dimensions.push(index.into());
    }

    /// Adds a warning, unless it is there already.
    pub(super) fn warn(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// A table of the datasets that have one number, or one for each condition.
    pub fn figures(&self) -> Vec<Vec<String>> {
        let conditions = self.labels(CONDITION);
        let mut rows = Vec::new();
        if conditions.len() > 1 {
            rows.push([&[CONDITION.to_owned()], &conditions[..]].concat());
        }
        for (variable, values) in self.schema.variables.iter().zip(&self.numbers) {
            let by_row = values.chunks(conditions.len().max(1));
            for (name, values) in self.row_names(variable).into_iter().zip(by_row) {
                let figures = values.iter().copied().map(number);
                rows.push(std::iter::once(name).chain(figures).collect());
            }
        }
        rows
    }

    fn row_names(&self, variable: &DatasetSchema) -> Vec<String> {
        let name = label(&variable.name, &variable.units);
        match &variable.dimensions[..] {
            [] => vec![name],
            [only] if only == CONDITION => vec![name],
            [first, last] if last == CONDITION => {
                let row = |label: &String| format!("{name}, {first} {label}");
                self.labels(first).iter().map(row).collect()
            }
            _ => Vec::new(),
        }
    }

    fn labels(&self, dimension: &str) -> Vec<String> {
        let mut dimensions = self.schema.dimensions.iter();
        let found = dimensions.find(|found| found.name() == dimension);
        match found.map(|found| &found.scale.values) {
            Some(Values::Labels(labels)) => labels.clone(),
            Some(Values::Numbers { len, at }) => (0..*len).map(|index| number(at(index))).collect(),
            None => Vec::new(),
        }
    }
}

/// A dataset's name as it is printed, with its units.
pub fn label(name: &str, units: &str) -> String {
    match units {
        "1" => name.to_owned(),
        units => format!("{name} ({units})"),
    }
}
