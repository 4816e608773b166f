//! What a protocol is handed while it reads its part of a config and declares its results.

use super::{Output, Protocol};
use crate::config::{InputFiles, Item, Section, Unit};
use crate::error::{Result, suggestion};
use crate::store::{Dimension, Precision, Role, Variable};
use crate::sweep::Definitions;

/// The most values that the results of one instance may hold.
const MAX_VALUES: u64 = 1 << 24;

/// How far a backend may be from the reference.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Tolerance {
    Absolute(f64),
    /// A share of each value.
    Relative(f64),
    /// A share of the instance's largest value.
    OfLargest(f64),
    /// As `OfLargest`, for the root mean square of the error.
    RmsOfLargest(f64),
}

/// How `validate` compares an output. The default is not at all.
#[derive(Debug, Clone, Copy, Default)]
pub struct Check {
    pub always: Option<Tolerance>,
    pub unless_chaotic: Option<Tolerance>,
    /// Whether its mean over many seeds is compared.
    pub over_seeds: bool,
    /// An output within whose rounding in f32 differences mean nothing, such as the mean for an SD.
    pub resolution: Output,
}

impl From<Tolerance> for Check {
    fn from(tolerance: Tolerance) -> Self {
        Self {
            always: Some(tolerance),
            ..Self::default()
        }
    }
}

pub fn measure(name: &str, long_name: &str, units: &str) -> Variable {
    Variable {
        precision: Precision::Single,
        ..Variable::new(Role::Measure, name, long_name, units)
    }
}

pub fn trace(name: &str, long_name: &str, units: &str) -> Variable {
    Variable {
        role: Role::Trace,
        ..measure(name, long_name, units)
    }
}

/// Which outputs to compute.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Selection {
    /// Those of `[output]`.
    Requested,
    /// All of the model's own measures and the requested traces, but no analyses.
    Comparable,
}

pub struct Declared {
    /// With only its own dimensions, not the sweep's.
    pub variable: Variable,
    pub width: usize,
    pub check: Check,
}

/// The results of one instance.
#[derive(Default)]
pub struct Layout {
    pub dimensions: Vec<Dimension>,
    pub outputs: Vec<Declared>,
    /// What a figure shows by default.
    pub main: Vec<&'static str>,
    pub offered: Offered,
}

/// All that `[output]` could ask for.
#[derive(Default)]
pub struct Offered {
    /// In `measures` by default.
    pub measures: Vec<Variable>,
    /// In `measures` on request.
    pub analyses: Vec<Variable>,
    pub traces: Vec<Variable>,
}

pub struct Setup<'a> {
    pub root: Section<'a>,
    pub protocol: Section<'a>,
    pub output: Section<'a>,
    pub files: InputFiles,
    pub values: Definitions,
    pub layout: Layout,
    declaration: &'a Protocol,
    selection: Selection,
    measures: Option<&'a [Item]>,
    traces: &'a [Item],
    withheld: Vec<(&'static str, &'static str)>,
}

impl<'a> Setup<'a> {
    pub fn new(
        root: Section<'a>,
        declaration: &'a Protocol,
        values: Definitions,
        files: InputFiles,
        selection: Selection,
    ) -> Result<Self> {
        let output = root
            .section("output")?
            .allow_only(&["measures", "traces", "every"])?;
        Ok(Self {
            root,
            protocol: root.section("protocol")?,
            output,
            files,
            values,
            layout: Layout::default(),
            declaration,
            withheld: Vec::new(),
            selection,
            measures: output.get("measures").map(Item::list).transpose()?,
            traces: output.get_or("traces", &[][..], Item::list)?,
        })
    }

    /// A setting that is a time above zero.
    pub fn time(&self, name: &str) -> Result<f64> {
        self.setting(name, |item| item.positive(Unit::Second))
    }

    /// A setting that counts something, from 1 to `most`.
    pub fn count(&self, name: &str, most: u64) -> Result<usize> {
        Ok(self.setting(name, |item| Ok(item.count(1..=most)? as f64))? as usize)
    }

    /// A setting as `read` makes it, or else its declared default.
    pub fn setting(&self, name: &str, read: impl FnOnce(&Item) -> Result<f64>) -> Result<f64> {
        let default = self
            .declaration
            .settings()
            .find(|setting| setting.name == name)
            .and_then(|setting| setting.default);
        match (self.protocol.get(name), default) {
            (None, Some(default)) => Ok(default),
            _ => read(self.protocol.require(name)?),
        }
    }

    /// Declares a dimension. It is written only if a wanted output has it.
    pub fn dimension(&mut self, dimension: impl Into<Dimension>) {
        self.layout.dimensions.push(dimension.into());
    }

    /// Offers one of the model's own measures or traces. Its dimensions must have been declared.
    pub fn offer(&mut self, variable: Variable, check: impl Into<Check>) -> Output {
        let is_wanted = match (variable.role, self.measures) {
            (Role::Measure, Some(named)) if self.selection == Selection::Requested => {
                names(named, &variable.name)
            }
            (Role::Measure, _) => true,
            _ => self.wants_trace(&variable.name),
        };
        match variable.role {
            Role::Measure => self.layout.offered.measures.push(variable.clone()),
            _ => self.layout.offered.traces.push(variable.clone()),
        }
        if is_wanted {
            self.add(variable, check.into())
        } else {
            Output::default()
        }
    }

    /// Tells why a measure that the protocol can have is not on offer in this config.
    pub fn withhold(&mut self, name: &'static str, reason: &'static str) {
        self.withheld.push((name, reason));
    }

    pub fn wants_trace(&self, name: &str) -> bool {
        names(self.traces, name)
    }

    /// Offers analyses, and gives those that are wanted. Each must then be passed to [`Setup::add`].
    pub fn offer_analyses(&mut self, analyses: Vec<Variable>) -> Vec<Variable> {
        let named = self
            .measures
            .filter(|_| self.selection == Selection::Requested)
            .unwrap_or_default();
        self.layout
            .offered
            .analyses
            .extend(analyses.iter().cloned());
        analyses
            .into_iter()
            .filter(|analysis| names(named, &analysis.name))
            .collect()
    }

    pub fn add(&mut self, variable: Variable, check: Check) -> Output {
        let len = |name: &String| {
            self.layout
                .dimensions
                .iter()
                .find(|dimension| dimension.name() == name)
                .map_or(0, Dimension::len)
        };
        let width = variable
            .dimensions
            .iter()
            .map(len)
            .fold(1, u64::saturating_mul) as usize;
        self.layout.outputs.push(Declared {
            variable,
            width,
            check,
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
        }
        if self.layout.outputs.is_empty() {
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
            return Err(self.output.error(
                format!("asks for {values} values for each instance"),
                advice,
            ));
        }
        Ok(())
    }

    /// `others` are the names that belong in the other list.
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

fn names_of<'a>(variables: impl IntoIterator<Item = &'a Variable>) -> Vec<&'a str> {
    let names = variables.into_iter().map(|variable| variable.name.as_str());
    names.collect()
}

fn names(list: &[Item], name: &str) -> bool {
    list.iter()
        .any(|item| item.text().is_ok_and(|text| text == name))
}
