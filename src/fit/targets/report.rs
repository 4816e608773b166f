//! The fitted model's measures beside their targets, and its config.

use std::path::{self, Path};

use statrs::distribution::{ChiSquared, ContinuousCDF};
use toml::{Table, Value};

use super::{OWN_KEYS, TargetsFit};
use crate::analysis::statistics::{deviation, dot};
use crate::display::{columns, counted, number};
use crate::error::Result;
use crate::fit::objective::{Objective, Runner};
use crate::fit::problem::{Best, Description, parameters_of};
use crate::fit::report::measure;
use crate::fit::text::{entry, set, set_parameters};
use crate::recording::analyses::{Report, label};

/// A misfit that chance gives less often than this gets a warning.
const UNLIKELY: f64 = 1e-3;
const MOST_PRINTED: usize = 40;

pub fn describe(fit: &TargetsFit, best: &Best, runner: Runner) -> Result<Description> {
    let measures = fit
        .measures(std::slice::from_ref(best.point), 0, runner)?
        .swap_remove(0);
    let instances = counted(fit.condition_of.len() as u64, "instance");
    let targets = counted(fit.size() as u64, "target");
    let mut report = Report::described(format!("{targets}, from {instances} for each candidate"));
    let (mut rest, mut names) = (&measures[..], Vec::new());
    let mut rows = vec![
        ["measure", "fitted", "target", "sd"]
            .map(str::to_owned)
            .to_vec(),
    ];
    for target in &fit.targets {
        let variable = &fit.sweep.layout.outputs[target.output].variable;
        let dimensions = fit.dimensions(target.output);
        let known = &mut report.schema.dimensions;
        for &dimension in &dimensions {
            if known.iter().all(|one| one.name() != dimension.name()) {
                known.push(dimension.clone());
            }
        }
        let name = &variable.name;
        let own = rest.split_off(..target.values.len()).unwrap_or_default();
        let by = Vec::from_iter(dimensions.iter().map(|one| one.name()));
        for (suffix, prefix, values) in [
            ("", "", own),
            ("_target", "target of ", &target.values),
            ("_target_sd", "SD of the target of ", &target.deviations),
        ] {
            let dataset = measure(
                &format!("{name}{suffix}"),
                &format!("{prefix}{}", variable.long_name),
                &variable.units,
            );
            report.add(dataset.by(&by), values.to_vec());
        }
        for at in (0..own.len()).filter(|&at| !target.values[at].is_nan()) {
            let entry = if by.is_empty() {
                name.clone()
            } else {
                format!("{name}[{at}]")
            };
            rows.push(vec![
                label(&entry, &variable.units),
                number(own[at]),
                number(target.values[at]),
                number(target.deviations[at]),
            ]);
        }
        names.push(name.as_str());
    }
    report.main_measures = names.join(" ");
    if rows.len() > MOST_PRINTED {
        rows.splice(MOST_PRINTED.., [vec!["...".to_owned()]]);
    }

    let residuals = fit.residuals_of(&measures).unwrap_or(vec![f64::NAN]);
    // The model's own noise adds to that of a target.
    let own = |at: usize| match best.reseeded.len() {
        0 | 1 => 0.0,
        _ => deviation(best.reseeded.iter().map(move |other| &other[at])).powi(2),
    };
    let misfit: f64 = (residuals.iter().enumerate())
        .map(|(at, one)| one * one / (1.0 + own(at)))
        .sum();
    let freedom = fit.size().saturating_sub(fit.domain.bounded()).max(1);
    if ChiSquared::new(freedom as f64).is_ok_and(|chance| chance.sf(misfit) < UNLIKELY) {
        let (misfit, freedom) = (number(misfit), counted(freedom as u64, "degree"));
        report.warnings.push(format!("the model misses the targets, with a chi-square of {misfit} for {freedom} of freedom; the intervals take it to be right"));
    }

    let values = fit.domain.values(best.point);
    let entries = fit.document.root().entries().iter();
    let mut config: Table = entries
        .filter(|item| !OWN_KEYS.contains(&item.name.as_str()))
        .map(entry)
        .collect();
    config
        .iter_mut()
        .for_each(|(key, value)| anchor_files(key, value, fit.document.folder()));
    set_parameters(
        &mut config,
        fit.domain.unknowns.iter().zip(values.iter().copied()),
    );
    if !config.contains_key("output") {
        set(&mut config, "output", "measures", names.into());
    }
    Ok(Description {
        parameters: parameters_of(
            &fit.sweep.space,
            fit.sweep.space.batch_at(&[values]).instance(0),
        ),
        cost: Some(dot(&residuals, &residuals)),
        rows: Vec::new(),
        text: columns(&rows),
        config: format!("# A fitted model. Add axes to [sweep] to explore around it.\n\n{config}"),
        inputs: None,
        report,
    })
}

/// Makes paths absolute, since the new config may lie in another folder than the fit's.
fn anchor_files(key: &str, value: &mut Value, folder: &Path) {
    match value {
        Value::Table(table) => table
            .iter_mut()
            .for_each(|(key, value)| anchor_files(key, value, folder)),
        Value::String(name)
            if ["file", "movie", "table", "filter", "on_filter"].contains(&key)
                && folder.join(&*name).is_file() =>
        {
            if let Ok(path) = path::absolute(folder.join(&*name)) {
                *name = path.display().to_string();
            }
        }
        _ => {}
    }
}
