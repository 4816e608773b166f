//! Runs every form of every shader once. In unit tests each also passes through naga's back ends.

use std::path::Path;

use super::Sweep;
use crate::backend::gpu::{Gpu, choose_adapter};
use crate::backend::{Engine, Signals};
use crate::config::Document;
use crate::models::MODELS;
use crate::models::core::{Selection, Status};

/// Beyond each protocol's own example. A fast `ka` calls for squaring.
const VARIANTS: [(&str, &[&str]); 5] = [
    (
        "kinetic",
        &[
            "protocol={ kind = 'drive', steps = [{ u = 1, duration = 0.1 }] }",
            "parameters.ka=1e5",
        ],
    ),
    ("lnk", &["protocol.pathways=2", "parameters.ka=1e5"]),
    (
        "lnk",
        &[
            "protocol.filter.taps=[1, 2]",
            "output.measures=['slow_tau']",
        ],
    ),
    ("cascade", &["protocol.spikes=true"]),
    (
        "network",
        &["protocol={ kind = 'steady', duration = 0.01, cells = 256 }"],
    ),
];

fn run_with_all_traces(engine: &Engine, config: &str, overrides: &[&str]) {
    let load = |overrides: &[String]| {
        Sweep::configure(
            Document::parse(Path::new("test"), config.to_owned(), overrides)?,
            Selection::Requested,
        )
    };
    let mut overrides: Vec<String> = overrides
        .iter()
        .map(|&assignment| assignment.to_owned())
        .collect();
    let traces = load(&overrides).unwrap().layout.offered.traces;
    overrides.push(format!(
        "output.traces={:?}",
        traces.iter().map(|trace| &trace.name).collect::<Vec<_>>()
    ));
    let sweep = load(&overrides).unwrap();
    let results = sweep
        .evaluate(engine, &sweep.space.batch([0]), &Signals::default().watch())
        .unwrap();
    assert_eq!(results.status, [Status::Good], "{config} {overrides:?}");
}

#[test]
fn every_shader_is_valid_and_translates_to_spirv_msl_and_hlsl() {
    let engine = Engine::Gpu(Box::new(Gpu::open(&choose_adapter(None).unwrap()).unwrap()));
    for model in MODELS {
        for protocol in model.protocols {
            run_with_all_traces(&engine, &model.example(protocol), &[]);
        }
        for (_, overrides) in VARIANTS.iter().filter(|(name, _)| *name == model.name) {
            run_with_all_traces(&engine, &model.example(&model.protocols[0]), overrides);
        }
    }
}
