//! Reads the forms of `[sweep]`. Each key is one dimension of the result.

use std::sync::Arc;

use indicatif::HumanCount;

use super::advice;
use super::column::{AxisColumn, check_name};
use super::distribution::Distribution;
use super::interval::{Interval, constants};
use super::parameter::Preset;
use super::sampling::SampleDesign;
use super::table::Rows;
use crate::config::{InputFiles, Item, Place, Section, TomlValue};
use crate::display;
use crate::error::Result;
use crate::random::Stream;

const MAX_INSTANCES: u64 = 4_000_000_000;
/// HDF5 allows 32 dimensions, and a result adds a few of its own.
pub const MAX_AXES: usize = 24;

const FORMS: [&str; 10] = [
    "linear", "log", "zip", "presets", "table", "sobol", "latin", "random", "saltelli", "repeats",
];

#[derive(Clone)]
pub struct Axis {
    pub name: String,
    pub place: Place,
    pub len: u64,
    pub form: AxisForm,
    /// The parameters that it sets.
    pub columns: Vec<AxisColumn>,
}

#[derive(Clone)]
pub enum AxisForm {
    /// One parameter, named like the axis.
    Plain,
    Zip,
    /// A table's rows or a sample's points. Holds the name and cells of each text column of a
    /// table.
    Scattered(Vec<(String, Vec<String>)>),
    /// The points of Saltelli's design, whose order matters.
    Saltelli,
    Presets(Vec<Preset>),
    Repeats,
}

pub fn read_axes(section: Section, reader: &mut AxisReader) -> Result<Vec<Axis>> {
    if section.entries().len() > MAX_AXES {
        return Err(section.error("has too many axes", format!("the limit is {MAX_AXES}")));
    }
    let (mut axes, mut instances) = (Vec::new(), 1u64);
    for item in section.entries() {
        let axis = reader.read(item)?;
        instances = instances.saturating_mul(axis.len);
        if instances > MAX_INSTANCES {
            let problem = format!("brings the sweep to {} instances", HumanCount(instances));
            let advice = format!("the limit is {}", HumanCount(MAX_INSTANCES));
            return Err(item.error(problem, advice));
        }
        axes.push(axis);
    }
    Ok(axes)
}

/// What reading an axis needs from the rest of the config.
pub struct AxisReader<'a> {
    pub presets: &'a [Preset],
    /// The parameters that a table's columns may name, in any letter case.
    pub names: Vec<String>,
    pub files: &'a mut InputFiles,
    pub seed: u64,
}

impl AxisReader<'_> {
    pub fn read(&mut self, item: &Item) -> Result<Axis> {
        check_name(&item.name, &item.name_place)?;
        let (len, form, columns) = match &item.value {
            TomlValue::List(_) => plain(item)?,
            TomlValue::Table(_) => self.read_form(item)?,
            _ => {
                let forms = "expected a list, or a form such as { log = [1, 100], n = 64 }";
                let advice = advice::on_repeats(&item.name).unwrap_or(forms);
                return Err(item.error("has a wrong value", advice));
            }
        };
        Ok(Axis {
            name: item.name.clone(),
            place: item.name_place.clone(),
            len,
            form,
            columns,
        })
    }

    fn read_form(&mut self, item: &Item) -> Result<AxisParts> {
        let section = item
            .section()?
            .allow_only(&[FORMS.as_slice(), &["n", "columns"]].concat())?;
        let Some(form) = section
            .entries()
            .iter()
            .find(|entry| FORMS.contains(&entry.name.as_str()))
        else {
            return Err(item.expected(format!("one of the keys {}", FORMS.join(", "))));
        };
        let only = |others: &[&str]| section.allow_only(&[&[form.name.as_str()], others].concat());
        match form.name.as_str() {
            "zip" => only(&[]).and_then(|_| zip(form)),
            "presets" => only(&[]).and_then(|_| self.presets(form)),
            "repeats" => {
                only(&[])?;
                let len = form.count(1..=MAX_INSTANCES)?;
                Ok((len, AxisForm::Repeats, Vec::new()))
            }
            "table" => self.table(form, only(&["columns"])?),
            "sobol" => self.sample(SampleDesign::Sobol, form, only(&["n"])?),
            "latin" => self.sample(SampleDesign::Latin, form, only(&["n"])?),
            "random" => self.sample(SampleDesign::Random, form, only(&["n"])?),
            "saltelli" => self.sample(SampleDesign::Saltelli, form, only(&["n"])?),
            _ => plain(item),
        }
    }

    fn presets(&self, item: &Item) -> Result<AxisParts> {
        let options: Vec<_> = self
            .presets
            .iter()
            .map(|preset| (preset.name, preset.clone()))
            .collect();
        let chosen: Vec<Preset> = item
            .list_of_up_to(1000)?
            .iter()
            .map(|name| name.choice(&options))
            .collect::<Result<_>>()?;
        Ok((chosen.len() as u64, AxisForm::Presets(chosen), Vec::new()))
    }

    fn table(&mut self, file: &Item, section: Section) -> Result<AxisParts> {
        let table = self.files.table(file)?;
        let rows = Rows::read(&table, file, section.get("columns"), &self.names)?;
        Ok((
            rows.len as u64,
            AxisForm::Scattered(rows.labels),
            rows.columns,
        ))
    }

    fn sample(&self, design: SampleDesign, item: &Item, section: Section) -> Result<AxisParts> {
        let size = section.require("n")?.count(1..=MAX_INSTANCES)?;
        let (entries, most) = (item.section()?.entries(), design.most_dimensions());
        if !(1..=most).contains(&entries.len()) {
            return Err(item.expected(format!(
                "1 to {most} parameters, as in {{ kfr = {{ log = [1, 100] }} }}"
            )));
        }
        let len = design.points(entries.len(), size);
        // Keyed by name, so that two sampled axes differ and neither depends on its position.
        let stream = entries[0]
            .name
            .bytes()
            .fold(Stream::new(self.seed, u64::MAX), |stream, byte| {
                stream.child(byte.into())
            });
        let columns = entries
            .iter()
            .zip(design.samplers(entries.len(), len, stream))
            .map(|(entry, sampler)| {
                let distribution = Distribution::read(entry.section()?)?;
                Ok(AxisColumn {
                    name: entry.name.clone(),
                    place: entry.place.clone(),
                    spacing: distribution.spacing,
                    dimension: distribution.dimension,
                    at: Arc::new(move |index| distribution.quantile(sampler.at(index as u32))),
                })
            });
        let form = match design {
            SampleDesign::Saltelli => AxisForm::Saltelli,
            _ => AxisForm::Scattered(Vec::new()),
        };
        Ok((len, form, columns.collect::<Result<_>>()?))
    }
}

type AxisParts = (u64, AxisForm, Vec<AxisColumn>);

fn plain(item: &Item) -> Result<AxisParts> {
    let (len, column) = column(item)?;
    Ok((len, AxisForm::Plain, vec![column]))
}

fn zip(item: &Item) -> Result<AxisParts> {
    let (mut shared, mut columns) = (None, Vec::new());
    for entry in item.section()?.entries() {
        let (len, column) = column(entry)?;
        let expected = *shared.get_or_insert(len);
        if len != expected {
            return Err(entry.error(
                format!("has {}", display::counted(len, "value")),
                format!("expected {expected}, like the list before it"),
            ));
        }
        columns.push(column);
    }
    let len = shared.ok_or_else(|| {
        item.expected("lists of equal length, as in { ksi = [1, 6], ksr = [0.03, 0.02] }")
    })?;
    Ok((len, AxisForm::Zip, columns))
}

/// Reads a list of values, or an interval with `n`. Returns the length and the column.
fn column(item: &Item) -> Result<(u64, AxisColumn)> {
    if let TomlValue::Table(_) = item.value {
        let interval = Interval::read(item.section()?, &["n"])?;
        let len = item.section()?.require("n")?.count(1..=MAX_INSTANCES)?;
        return Ok((len, AxisColumn::within(interval, item, len)));
    }
    let (values, dimension) = constants(item.list_of_up_to(MAX_INSTANCES as usize)?)?;
    Ok((
        values.len() as u64,
        AxisColumn {
            dimension,
            ..AxisColumn::listed(&item.name, &item.place, values)
        },
    ))
}
