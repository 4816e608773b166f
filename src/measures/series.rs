//! Measures with a value for each of several steps that share a name, and the half-saturation of such a
//! curve. Each value is a reduction of its own, and they are put together after the run.

use crate::config::{Item, is_name};
use crate::error::{Result, suggestion};
use crate::simulation::{Check, Output, Resolved, Results, measure};
use crate::store::{Coordinate, DatasetSchema, Spacing, Values};

pub const HALF_SATURATION: &str = "half_saturation";

#[derive(Default)]
pub struct Series {
    /// Each curve, with its entries.
    curves: Vec<(Output, Vec<Output>)>,
}

/// What names the curve, if this entry of `[measures]` is a half-saturation.
pub fn curve_of(item: &Item) -> Option<&Item> {
    item.section().ok()?.get(HALF_SATURATION)
}

fn entry_name(curve: &str, at: usize) -> String {
    format!("{curve}[{at}]")
}

fn find(setup: &Resolved, name: &str) -> Option<usize> {
    setup
        .layout
        .outputs
        .iter()
        .position(|one| one.variable.name == name)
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
        let is_known = setup
            .layout
            .offered
            .measures
            .iter()
            .any(|one| one.dimensions == [name.as_str()]);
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
    Ok(match find(setup, &schema.name) {
        Some(_) => setup.add(
            DatasetSchema {
                name: entry_name(&schema.name, at),
                ..schema
            },
            check,
            false,
        ),
        None => Output::NONE,
    })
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
    let (levels, schema) = (
        (0..*len).map(&**at).collect(),
        measure(&item.name, &meaning, units),
    );
    Ok((
        setup.offer(schema, Check::default()),
        Output::at(curve),
        levels,
    ))
}

impl Series {
    /// Call it after the model has declared its reductions.
    pub fn of(setup: &Resolved, items: &[Item]) -> Self {
        let mut series = Self::default();
        for item in items {
            let entries = Vec::from_iter(
                (0..).map_while(|at| find(setup, &entry_name(&item.name, at)).map(Output::at)),
            );
            if let Some(curve) = find(setup, &item.name).filter(|_| !entries.is_empty()) {
                series.curves.push((Output::at(curve), entries));
            }
        }
        series
    }

    pub fn evaluate(&self, instances: usize, results: &mut Results) {
        for ((curve, entries), position) in self
            .curves
            .iter()
            .flat_map(|one| (0..instances).map(move |at| (one, at)))
        {
            for (at, &entry) in entries.iter().enumerate() {
                results.set_if_defined(*curve, position, at, results.row_of(entry, position)[0]);
            }
        }
    }

    pub fn reads(&self, output: Output) -> bool {
        self.curves
            .iter()
            .any(|(_, entries)| entries.contains(&output))
    }
}
