//! Describes a model from its declarations, for `kinsweep models` and for the manual.

use std::path::Path;

use super::Sweep;
use crate::config::Document;
use crate::error::Result;
use crate::simulation::{Model, OutputChoice, Protocol};
use crate::store::DatasetSchema;

/// A table under a title. Its first row names the columns.
pub struct Listing {
    pub title: String,
    pub rows: Vec<Vec<String>>,
}

impl Listing {
    fn new<const N: usize>(
        title: String,
        heading: [&str; N],
        rows: impl Iterator<Item = [String; N]>,
    ) -> Self {
        Self {
            title,
            rows: [heading.map(str::to_owned)]
                .into_iter()
                .chain(rows)
                .map(Vec::from)
                .collect(),
        }
    }
}

pub fn describe_model(model: &Model) -> Result<Vec<Listing>> {
    let parameters = (model.parameters)().into_iter().map(|parameter| {
        let unit = parameter.unit.symbol().to_owned();
        let range = parameter.range.to_string();
        let origin = parameter.origin.to_string();
        [
            parameter.name.into(),
            parameter.default.into(),
            unit,
            range,
            origin,
            parameter.meaning.into(),
        ]
    });
    let presets = (model.presets)().into_iter().map(|preset| {
        let values: Vec<String> = preset
            .values
            .iter()
            .map(|(name, value)| format!("{name} = {value}"))
            .collect();
        [preset.name.to_owned(), values.join(", ")]
    });
    let mut listings = vec![
        Listing::new(
            "Parameters".to_owned(),
            ["name", "default", "unit", "range", "source", "meaning"],
            parameters,
        ),
        Listing::new("Presets".to_owned(), ["name", "values"], presets),
    ];
    for protocol in model.protocols {
        listings.extend(describe_protocol(model, protocol)?);
    }
    listings.retain(|listing| listing.rows.len() > 1);
    Ok(listings)
}

fn describe_protocol(model: &Model, protocol: &Protocol) -> Result<[Listing; 2]> {
    let Protocol { kind, summary, .. } = protocol;
    let settings = protocol.settings().map(|setting| {
        [
            setting.name.to_owned(),
            setting
                .default
                .map(|default| default.to_string())
                .unwrap_or_default(),
            setting.meaning.to_owned(),
        ]
    });

    let config = model.example(protocol);
    let sweep = Sweep::configure(
        Document::parse(Path::new(model.name), config, &[])?,
        OutputChoice::Requested,
    )?;
    let describe = |kind: &str, variable: &DatasetSchema| {
        [
            variable.name.clone(),
            kind.to_owned(),
            variable.dimensions.join(", "),
            variable.units.clone(),
            variable.long_name.clone(),
        ]
    };
    let offered = &sweep.layout.offered;
    let by_kind = [
        ("measure", &offered.measures),
        ("analysis", &offered.analyses),
        ("trace", &offered.traces),
    ];
    let results = by_kind.into_iter().flat_map(|(kind, variables)| {
        variables
            .iter()
            .map(move |variable| describe(kind, variable))
    });
    Ok([
        Listing::new(
            format!("Protocol `{kind}`: {summary}"),
            ["key", "default", "meaning"],
            settings,
        ),
        Listing::new(
            format!("Results of `{kind}`"),
            ["name", "kind", "by", "unit", "meaning"],
            results,
        ),
    ])
}
