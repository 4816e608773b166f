//! Measures with a value for each of several steps that share a name, and the half-saturation of such a
//! curve. Each value is a reduction of its own, and they are put together after the run.

use crate::analysis::saturation::half_saturation;
use crate::config::Item;
use crate::error::Result;
use crate::simulation::{Check, Output, Resolved, Results, measure};
use crate::store::{Coordinate, DatasetSchema, Spacing, Values};

pub const HALF_SATURATION: &str = "half_saturation";

#[derive(Default)]
pub struct Series {
    /// Each curve, with its entries.
    curves: Vec<(Output, Vec<Output>)>,
    /// Each half-saturation, with its curve and the levels along that.
    halves: Vec<(Output, Output, Vec<f64>)>,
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
        if !is_known && (setup.layout.is_reserved(name) || setup.space.slot(name).is_some()) {
            let problem = format!(
                "has several named `{name}`, which would be a dimension, but that name is taken"
            );
            return Err(setup
                .protocol
                .error_at("steps", problem, "choose another name"));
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

impl Series {
    /// Call it after the model has declared its reductions.
    pub fn declare(setup: &mut Resolved) -> Result<Self> {
        let (mut series, items) = (Self::default(), setup.root.section("measures")?.entries());
        for item in items {
            let entries = Vec::from_iter(
                (0..).map_while(|at| find(setup, &entry_name(&item.name, at)).map(Output::at)),
            );
            if let Some(curve) = find(setup, &item.name).filter(|_| !entries.is_empty()) {
                series.curves.push((Output::at(curve), entries));
            }
        }
        for (item, named) in items
            .iter()
            .filter_map(|item| Some((item, curve_of(item)?)))
        {
            item.section()?.allow_only(&[HALF_SATURATION])?;
            let curve = find(setup, named.text()?)
                .filter(|&at| series.curves.iter().any(|(own, _)| *own == Output::at(at)));
            let levels = curve.and_then(|at| {
                let name = &setup.layout.outputs[at].variable.dimensions[0];
                let scale = &setup
                    .layout
                    .dimensions
                    .iter()
                    .find(|one| one.name() == name)?
                    .scale;
                match &scale.values {
                    Values::Numbers { len, at } if scale.spacing != Spacing::Index => {
                        Some(((0..*len).map(&**at).collect(), scale.units.clone()))
                    }
                    _ => None,
                }
            });
            let Some((curve, (levels, units))) = curve.zip(levels) else {
                let advice = "expected a reduction `during` several steps of one name, in which an input has a different number each";
                return Err(named.error("is no curve", advice));
            };
            let meaning = format!("level at half the largest {}", named.text()?);
            let output = setup.offer(measure(&item.name, &meaning, &units), Check::default());
            series.halves.push((output, Output::at(curve), levels));
        }
        Ok(series)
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
        for ((output, curve, levels), position) in self
            .halves
            .iter()
            .flat_map(|one| (0..instances).map(move |at| (one, at)))
        {
            results.set_if_defined(
                *output,
                position,
                0,
                half_saturation(levels, results.row_of(*curve, position), 0.0),
            );
        }
    }

    pub fn reads(&self, output: Output) -> bool {
        self.curves
            .iter()
            .any(|(curve, entries)| *curve == output || entries.contains(&output))
    }
}
