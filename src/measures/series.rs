//! Measures with a value for each of several steps that share a name, and the half-saturation of such a
//! curve. Each value is a reduction of its own, and they are put together after the run.

use crate::config::{Item, is_name};
use crate::error::{Result, suggestion};
use crate::simulation::{Check, Output, Resolved, Results, measure};
use crate::store::{Coordinate, DatasetSchema, Spacing, Values};

pub const HALF_SATURATION: &str = "half_saturation";

/// A measure with several values, and the reduction that gives each.
pub struct Curve {
    output: Output,
    pub entries: Vec<Output>,
}

/// What names the curve, if this entry of `[measures]` is a half-saturation.
pub fn curve_of(item: &Item) -> Option<&Item> {
    item.section().ok()?.get(HALF_SATURATION)
}

fn entry_name(curve: &str, at: usize) -> String {
    format!("{curve}[{at}]")
}

fn find(setup: &Resolved, name: &str) -> Option<usize> {
    let mut outputs = setup.layout.outputs.iter();
    outputs.position(|one| one.variable.name == name)
}

/// Offers a curve along with its first entry, and adds the entry `at` if the curve is wanted.
pub fn offer_entry(
    setup: &mut Resolved,
    schema: DatasetSchema,
    check: Check,
    at: usize,
    coordinate: &Coordinate,
) -> Result<Output> {
    let name = &coordinate.name;
    if at == 0 {
        let mut offered = setup.layout.offered.measures.iter();
        let is_known = offered.any(|one| one.dimensions == [name.as_str()]);
        let is_taken =
            name == "time" || setup.layout.is_reserved(name) || setup.space.slot(name).is_some();
        if !is_known && (is_taken || !is_name(name)) {
            let problem =
                format!("has several named `{name}`, which cannot be the name of a dimension");
            return Err(setup.protocol.error_at(
                "steps",
                problem,
                "use letters, digits and _, and a name that nothing else has",
            ));
        } else if !is_known {
            setup.dimension(coordinate.clone());
        }
        setup.offer(schema.clone().by(&[name]), Check::default());
    }
    if find(setup, &schema.name).is_none() {
        return Ok(Output::NONE);
    }
    let name = entry_name(&schema.name, at);
    Ok(setup.add(DatasetSchema { name, ..schema }, check, false))
}

/// Offers the half-saturation that `item` asks for, and gives it with its curve and the levels along that.
pub fn offer_half(setup: &mut Resolved, item: &Item) -> Result<(Output, Output, Vec<f64>)> {
    let named = item
        .section()?
        .allow_only(&[HALF_SATURATION])?
        .require(HALF_SATURATION)?;
    let Some(curve) = find(setup, named.text()?) else {
        let advice = suggestion(
            named.text()?,
            setup.layout.offered.measures.iter().map(|one| &one.name),
        );
        return Err(named.error("names no measure", advice));
    };
    let own = &setup.layout.outputs[curve].variable.dimensions;
    let scale = setup
        .layout
        .dimensions
        .iter()
        .find(|one| *own == [one.name()])
        .map(|one| &one.scale);
    let Some(Coordinate {
        values: Values::Numbers { len, at },
        units,
        ..
    }) = scale.filter(|scale| scale.spacing != Spacing::Index)
    else {
        let advice = "expected a measure `during` several steps of one name, in which an input is written as a different number each";
        return Err(named.error("is no curve", advice));
    };
    let meaning = format!("level at half the largest {}", named.text()?);
    let levels = (0..*len).map(&**at).collect();
    let schema = measure(&item.name, &meaning, units);
    let output = setup.offer(schema, Check::default());
    Ok((output, Output::at(curve), levels))
}

impl Curve {
    /// The measure of this `name`, if it is a curve. The model must have declared its reductions.
    pub fn of(setup: &Resolved, name: &str) -> Option<Self> {
        let named = |name: &str| find(setup, name).map(Output::at);
        let entries = Vec::from_iter((0..).map_while(|at| named(&entry_name(name, at))));
        let output = named(name).filter(|_| !entries.is_empty())?;
        Some(Self { output, entries })
    }

    /// Copies its entries into it.
    pub fn join(&self, instances: usize, results: &mut Results) {
        for position in 0..instances {
            for (at, &entry) in self.entries.iter().enumerate() {
                let value = results.row_of(entry, position)[0];
                results.set_if_defined(self.output, position, at, value);
            }
        }
    }
}
