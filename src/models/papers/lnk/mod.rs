//! The LNK cell: a linear filter, a nonlinearity and a kinetic block (Ozuysal & Baccus 2012).

mod cell;
mod parameters;

use crate::error::Result;
use crate::models::scheme::Scheme;
use crate::protocols::flicker;
use crate::protocols::flicker::{Filters, Flicker, Normalisation, Offer, Stimulus};
use crate::simulation::{Model, Protocol, Setting, Setup, Simulation, Tolerance};
pub use cell::Lnk;
pub use parameters::PREFIXES;

pub const MODEL: Model = Model {
    name: "lnk",
    summary: "a linear filter, a nonlinearity and a kinetic block (Ozuysal & Baccus 2012)",
    parameters: parameters::all,
    presets: parameters::presets,
    protocols: &[Protocol {
        kind: "flicker",
        summary: flicker::SUMMARY,
        settings: &[
            flicker::SETTINGS,
            &[
                flicker::DT,
                Setting::new("pathways", "1, or 2 for an On-Off cell, whose On pathway has the parameters that start with `on_`").or(1.0),
                flicker::SCALE_FRAME,
                flicker::FILTER_SETTING,
                Setting::new("on_filter", "as `filter`, for the On pathway"),
            ],
        ],
        tables: &["scheme", "analysis"],
        example: ["", flicker::EXAMPLE],
        configure,
    }],
};

fn configure(setup: &mut Setup) -> Result<Box<dyn Simulation>> {
    let prefixes = &PREFIXES[..setup.count("pathways", 2)?];
    if let Some(stray) = setup
        .protocol
        .get("on_filter")
        .filter(|_| prefixes.len() == 1)
    {
        return Err(stray.error(
            "has no effect on a cell of one pathway",
            "add `pathways = 2`",
        ));
    }
    let scheme = Scheme::of_block(setup.root)?;
    let stimulus = Stimulus::read(setup, Some(setup.clock()?))?;
    let filters = Filters::read(setup, &stimulus, prefixes, Normalisation::HeldNoise)?;
    let cell = Lnk::declare(&mut setup.values, &scheme, prefixes, stimulus.clock.dt);
    let offer = Offer {
        response_units: "1".to_owned(),
        gain_units: Some("1/s"),
        drive_units: Some("1"),
        states: Some(scheme.coordinate()),
        tolerance: Some(Tolerance::OfLargest(1e-3)),
        writes_adaptive_index: false,
    };
    Ok(Box::new(Flicker::new(
        setup, stimulus, filters, offer, cell,
    )?))
}
