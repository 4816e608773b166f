//! The outputs that a protocol offers, and those of them that `[output]` asks for.

use super::check::Check;
use super::results::Output;
use super::setup::Setup;
use super::status::Status;
use crate::config::Item;
use crate::error::{Result, suggestion};
use crate::store::{DatasetSchema, Precision, ResultDimension, Role};

/// The most values that the results of one instance may hold.
const MAX_VALUES: u64 = 1 << 24;

pub fn measure(name: &str, long_name: &str, units: &str) -> DatasetSchema {
    DatasetSchema {
        precision: Precision::Single,
        ..DatasetSchema::new(Role::Measure, name, long_name, units)
    }
}

pub fn trace(name: &str, long_name: &str, units: &str) -> DatasetSchema {
    DatasetSchema {
        role: Role::Trace,
        ..measure(name, long_name, units)
    }
}

/// Which outputs to compute.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputChoice {
    /// The outputs that `[output]` asks for.
    Requested,
    /// All of the model's own measures and the requested traces, but no analyses.
    Comparable,
    /// Those, and the analyses for which kernels make sums.
    Validated,
}

pub struct Declared {
    /// The output's dataset, with only its own dimensions and not the sweep's.
    pub variable: DatasetSchema,
    pub width: usize,
    pub check: Check,
    /// Whether it goes into the result. If not, only a formula or a check needs it.
    pub is_written: bool,
}

/// The dimensions and outputs that each instance has.
#[derive(Default)]
pub struct Layout {
    pub dimensions: Vec<ResultDimension>,
    pub outputs: Vec<Declared>,
    /// What a figure shows by default.
    pub main: Vec<String>,
    pub offered: Offered,
}

impl Layout {
    /// The outputs that are written because the config wants them.
    pub fn asked_for(&self) -> impl Iterator<Item = &Declared> {
        self.outputs
            .iter()
            .filter(|output| output.is_written && output.variable.role != Role::Verdict)
    }

    /// The length of the dimension of this name, or 0 if there is none.
    pub fn len_of(&self, name: &str) -> u64 {
        let found = self.dimensions.iter().find(|one| one.name() == name);
        found.map_or(0, ResultDimension::len)
    }

    /// Whether a coordinate or the status has this name, so that no output can.
    pub fn is_reserved(&self, name: &str) -> bool {
        let mut coordinates = self
            .dimensions
            .iter()
            .flat_map(ResultDimension::coordinates);
        name == Status::NAME || coordinates.any(|coordinate| coordinate.name == name)
    }
}

/// All that `[output]` could ask for.
#[derive(Default)]
pub struct Offered {
    /// The measures that are written by default.
    pub measures: Vec<DatasetSchema>,
    /// The measures that are written only if `measures` names them.
    pub analyses: Vec<DatasetSchema>,
    pub traces: Vec<DatasetSchema>,
}

impl Setup<'_> {
    /// Names the outputs that a figure shows by default, if they are written.
    pub fn show_first(&mut self, names: &[&str]) {
        self.layout
            .main
            .extend(names.iter().map(|&name| name.to_owned()));
    }

    /// Declares a dimension. It is written only if a wanted output has it.
    pub fn dimension(&mut self, dimension: impl Into<ResultDimension>) {
        self.layout.dimensions.push(dimension.into());
    }

    /// Offers one of the model's own measures or traces.
    pub fn offer(&mut self, variable: DatasetSchema, check: impl Into<Check>) -> Output {
        let is_written = match variable.role {
            Role::Measure => self.writes_measure(&variable.name),
            _ => self.wants_trace(&variable.name),
        };
        let is_needed = variable.role == Role::Measure && self.in_formulas.contains(&variable.name);
        match variable.role {
            Role::Measure => self.layout.offered.measures.push(variable.clone()),
            _ => self.layout.offered.traces.push(variable.clone()),
        }
        if is_written || is_needed {
            self.add(variable, check.into(), is_written)
        } else {
            Output::default()
        }
    }

    pub fn writes_measure(&self, name: &str) -> bool {
        let named = self
            .measures
            .filter(|_| self.selection == OutputChoice::Requested);
        named.is_none_or(|named| names(named, name))
    }

    /// Tells why a measure that the protocol can have is not on offer in this config.
    pub fn withhold(&mut self, name: &'static str, reason: &'static str) {
        self.withheld.push((name, reason));
    }

    pub fn wants_trace(&self, name: &str) -> bool {
        names(self.traces, name)
    }

    /// Offers analyses, and gives those that are wanted. Each must then be passed to
    /// [`Setup::add_analysis`].
    pub fn offer_analyses(&mut self, mut analyses: Vec<DatasetSchema>) -> Vec<DatasetSchema> {
        self.layout
            .offered
            .analyses
            .extend(analyses.iter().cloned());
        let is_wanted = |name: &String| self.names_measure(name) || self.in_formulas.contains(name);
        analyses.retain(|analysis| {
            self.selection != OutputChoice::Comparable && is_wanted(&analysis.name)
        });
        analyses
    }

    pub fn add_analysis(&mut self, variable: DatasetSchema, check: Check) -> Output {
        let is_written = self.names_measure(&variable.name);
        self.add(variable, check, is_written)
    }

    /// Declares an output that only a comparison needs, to judge another one by.
    pub fn add_auxiliary(&mut self) -> Output {
        match self.selection {
            OutputChoice::Requested => Output::NONE,
            _ => self.add(measure("", "", "1"), Check::default(), false),
        }
    }

    fn names_measure(&self, name: &str) -> bool {
        names(self.measures.unwrap_or_default(), name)
    }

    pub fn add(&mut self, variable: DatasetSchema, check: Check, is_written: bool) -> Output {
        let len = |name: &String| self.layout.len_of(name);
        let width = variable
            .dimensions
            .iter()
            .map(len)
            .fold(1, u64::saturating_mul) as usize;
        let is_curve = check.is_curve || variable.role == Role::Trace;
        self.layout.outputs.push(Declared {
            variable,
            width,
            check: Check { is_curve, ..check },
            is_written,
        });
        Output(Some(self.layout.outputs.len() - 1))
    }

    /// Refuses outputs that nobody offered, and results past the limit.
    pub fn check_outputs(&self) -> Result<()> {
        let offered = &self.layout.offered;
        let measures = names_of(offered.measures.iter().chain(&offered.analyses));
        let traces = names_of(&offered.traces);
        for item in self.measures.unwrap_or_default() {
            self.check_request(item, "measure", &measures, &traces)?;
        }
        for item in self.traces {
            self.check_request(item, "trace", &traces, &measures)?;
            self.check_trace_name(item)?;
        }
        if self.layout.asked_for().next().is_none() {
            return Err(self
                .output
                .error("asks for nothing", "name at least one measure or trace"));
        }
        let values = self
            .layout
            .outputs
            .iter()
            .map(|output| output.width as u64)
            .fold(0, u64::saturating_add);
        if values > MAX_VALUES {
            let advice =
                format!("the limit is {MAX_VALUES}; raise `every`, or ask for fewer traces");
            let count = match values {
                u64::MAX => "too many".to_owned(),
                _ => values.to_string(),
            };
            return Err(self
                .output
                .error(format!("asks for {count} values for each instance"), advice));
        }
        Ok(())
    }

    /// Refuses a trace whose name the result has already. A variable that is not written may have
    /// any name.
    fn check_trace_name(&self, item: &Item) -> Result<()> {
        let name = item.text()?;
        let namesakes = self
            .layout
            .asked_for()
            .filter(|output| output.variable.name == name)
            .count();
        // A comparison writes nothing, and has measures that the config has left out.
        let is_shared = namesakes > 1 && self.selection == OutputChoice::Requested;
        if is_shared || self.layout.is_reserved(name) {
            return Err(item.error(
                format!("names `{name}`, but the result has another `{name}` already"),
                "rename the variable, or the measure of that name",
            ));
        }
        Ok(())
    }

    /// Refuses a name that is not `known`. `others` are the names that belong in the other list of
    /// `[output]`.
    fn check_request(
        &self,
        item: &Item,
        kind: &str,
        known: &[&str],
        others: &[&str],
    ) -> Result<()> {
        let name = item.text()?;
        if known.contains(&name) {
            return Ok(());
        }
        let advice = match self.withheld.iter().find(|(withheld, _)| *withheld == name) {
            Some((_, reason)) => (*reason).to_owned(),
            None if others.contains(&name) => "it belongs in the other list of [output]".to_owned(),
            None => suggestion(name, known),
        };
        let problem = format!("names `{name}`, which is no {kind} of this protocol");
        Err(item.error(problem, advice))
    }
}

fn names_of<'a>(variables: impl IntoIterator<Item = &'a DatasetSchema>) -> Vec<&'a str> {
    let names = variables.into_iter().map(|variable| variable.name.as_str());
    names.collect()
}

fn names(list: &[Item], name: &str) -> bool {
    list.iter()
        .any(|item| item.text().is_ok_and(|text| text == name))
}
