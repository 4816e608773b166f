//! The kinds `ln` and `nonlinearity`: a linear-nonlinear model, and measures of its nonlinearity.

use super::{Report, allow_only, counting};
use crate::analysis::counts::Counting;
use crate::analysis::curves::{self, Curves};
use crate::analysis::{field, fisher, ln, normalisation};
use crate::config::{InputFiles, Section};
use crate::display::number;
use crate::error::Result;
use crate::recording::Recording;

pub fn model(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    allow_only(settings, &[ln::LnSettings::KEYS])?;
    Ok(analyse(&Recording::load_any(section, files)?, settings)?.1)
}

pub fn curves(section: Section, settings: Section, files: &mut InputFiles) -> Result<Report> {
    let keys = [
        ln::LnSettings::KEYS,
        curves::CurveSettings::KEYS,
        fisher::FisherSettings::KEYS,
        Counting::KEYS,
    ];
    allow_only(settings, &keys)?;
    let recording = Recording::load_any(section, files)?;
    let curve_settings =
        curves::CurveSettings::read(settings, counting(&recording, settings)?.scale)?;
    let (analysis, report) = analyse(&recording, settings)?;
    let curves = Curves::of(&analysis, curve_settings);
    let report = report.with(curves::DATASETS, &curves);
    Ok(match recording.conditions.len() {
        1 => report,
        _ => report.with(normalisation::DATASETS, &curves.normalisation()),
    })
}

pub fn read_settings(recording: &Recording, settings: Section) -> Result<ln::LnSettings> {
    let data = &recording.data;
    ln::LnSettings::read(settings, data.dt, data.hold, data.longest())
}

fn analyse(recording: &Recording, settings: Section) -> Result<(ln::Analysis, Report)> {
    const CAUSES: &str =
        "its training samples are too few, or stimulus or response is constant there";

    let ln_settings = read_settings(recording, settings)?;
    let (data, dimensions) = (&recording.data, ln_settings.dimensions(recording.data.dt));
    let no_model = || settings.error("gives no model for any condition", CAUSES);
    let (analysis, mut report) = if let Some(movie) = &recording.movie {
        field::check_size(
            settings,
            "filter_length",
            movie,
            ln_settings.lags * data.conditions,
        )?;
        let field = field::analyse(movie, data, ln_settings).ok_or_else(no_model)?;
        let main = "spatial_filter temporal_filter filter_section nonlinearity";
        let mut report = Report::by_condition(recording, main)
            .along(dimensions)
            .along(movie.dimensions())
            .with(field::without_lags(ln::DATASETS), &field.ln)
            .with(field::REGION_DATASETS, &field.regions)
            .with(field::DATASETS, &field);
        report.warnings.extend(field.warnings());
        (field.ln, report)
    } else {
        let analysis = ln::analyse(data, ln_settings);
        let report = Report::by_condition(recording, "filter nonlinearity")
            .along(dimensions)
            .with(ln::DATASETS, &analysis);
        (analysis, report)
    };
    if analysis.models.iter().all(Option::is_none) {
        return Err(no_model());
    }
    for (model, &condition) in analysis.models.iter().zip(&recording.conditions) {
        if model.is_none() {
            let condition = number(condition);
            report.warn(format!("condition {condition} has no model: {CAUSES}"));
        }
    }
    if let Some(warning) = analysis.warning {
        report.warn(warning);
    }
    Ok((analysis, report))
}
