//! The parameters of the LNK cell, beyond those of its filter and its scheme.

use crate::models::scheme::{self, DefaultRates};
use crate::protocols::flicker::{FilterLength, FilterShape, PREFIXES};
use crate::sweep::{Parameter, Parameters, Preset, parameters};

parameters! {
    pub struct Nonlinearity {
        /// generator signal at which the drive is 1/2
        threshold = 0.3, One, Any, Chosen;
        /// change of the generator signal that scales the odds of the drive by e
        width = 0.1, One, Positive, Chosen;
    }
}

parameters! {
    pub struct OutputStage {
        /// response for an output occupancy of 1
        scale = 1, One, Any, Chosen;
        /// response for an output occupancy of 0
        offset = 0, One, Any, Chosen;
    }
}

parameters! {
    /// Each pathway is first divided by its steady output at u = 1, or Off would drown On.
    pub struct Weights {
        /// weight of the Off pathway in an On-Off cell
        off_weight = 8.5, One, Any, Paper;
        /// weight of the On pathway in an On-Off cell
        on_weight = 1, One, Any, Paper;
    }
}

pub fn all() -> Vec<Parameter> {
    let pathway = [
        FilterShape::DECLARED,
        Nonlinearity::DECLARED,
        DefaultRates::DECLARED,
    ]
    .concat();
    let mut on_defaults = vec![("peak_time", 0.1), ("threshold", 0.4)];
    on_defaults.extend(
        presets()
            .into_iter()
            .filter(|preset| preset.name == "on")
            .flat_map(|preset| preset.values),
    );
    let of_on_pathway = |parameter: &Parameter| {
        let own_default = on_defaults.iter().find(|(name, _)| *name == parameter.name);
        Parameter {
            name: format!("{}{}", PREFIXES[1], parameter.name).into(),
            default: own_default.map_or(parameter.default.clone(), |(_, value)| {
                value.to_string().into()
            }),
            meaning: format!("`{}` of the On pathway", parameter.name).into(),
            ..parameter.clone()
        }
    };
    let on_pathway: Vec<Parameter> = pathway.iter().map(of_on_pathway).collect();
    [
        &pathway,
        FilterLength::DECLARED,
        OutputStage::DECLARED,
        Weights::DECLARED,
        &on_pathway,
    ]
    .concat()
}

pub fn presets() -> Vec<Preset> {
    let mut presets = scheme::presets();
    // Fitted so that it shows all four signs of contrast adaptation in the paper's Fig. 3.
    let adapting = presets
        .iter()
        .filter(|preset| preset.name == "ganglion_off")
        .map(|preset| Preset {
            name: "adapting",
            values: [
                &preset.values[..],
                &[("threshold", 0.15), ("width", 0.03), ("ksr_fixed", 0.06)],
            ]
            .concat(),
        });
    presets.extend(adapting.collect::<Vec<_>>());
    for preset in &mut presets {
        preset
            .values
            .push(("polarity", if preset.name == "on" { 1.0 } else { -1.0 }));
    }
    presets
}
