//! Populations of cells that are written as equations, and the projections between them.
//!
//! Each cell is an instance of the engine, and each population a task of an ensemble. Probes pass
//! what the cells record to the host, where one more kernel computes the measures from them.
//!
//! ```text
//! population (grid), projection (spiking, plastic, graded) -> description (rounds)
//! description -> wiring (pairs, reach), routes -> simulation -> recorder
//! recorder -> summary, traces, weights, flicker
//! ```

mod cache;
mod description;
mod flicker;
mod graded;
mod grid;
mod kinds;
mod observable;
mod owners;
mod pairs;
mod plastic;
mod population;
mod probes;
mod projection;
mod reach;
mod recorder;
mod rounds;
mod routes;
mod simulation;
mod size;
mod spiking;
mod summary;
mod traces;
mod weights;
mod wiring;

use super::equations;
use crate::protocols::drive;
use crate::protocols::flicker::{self as stimulus, SCREEN_SETTINGS};
use crate::simulation::{Model, Protocol};
use description::{Circuit, STEPS};
use simulation::CircuitRunner;

const EXAMPLE: &str = "cells.source.events.spike = { poisson = '100 Hz' }
cells.lif.equations = 'dx/dt = -x / 20 ms'
cells.lif.events.spike = { when = 'x > 1', do = 'x = 0' }
populations = { S = { cell = 'source', size = 20 }, E = { cell = 'lif', size = 10 } }
projections = [{ from = 'S', to = 'E', probability = 0.5, target = 'x', weight = 0.1 }]
measures.rate = { rate = 'E.spike' }";
const RETINA: &str = "cells.subunit.equations = 'r = max(generator, 0)'
cells.ganglion.equations = 'dv/dt = (pooled - v) / 20 ms'
populations = { B = { cell = 'subunit', grid = [4, 4] }, G = { cell = 'ganglion', size = 1 } }
projections = [{ from = 'B', to = 'G', probability = 1, input = 'pooled', sum = 'pre.r / 16' }]";
const CHECKERBOARD: &str = "response = 'G.v'
checkerboard = [4, 4]
blocks = [{ contrast = 0.35, duration = 2 }]";

pub const MODEL: Model = Model {
    name: "circuit",
    summary: "populations of your own cells, coupled by spikes, graded synapses or gap junctions",
    parameters: equations::MODEL.parameters,
    presets: Vec::new,
    protocols: &[
        Protocol {
            kind: "drive",
            summary: "the circuit's course under inputs from steps or from a file",
            settings: &[equations::STEPS, drive::SETTINGS, equations::SETTINGS],
            tables: &[
                "cells",
                "populations",
                "projections",
                "synapses",
                "time_unit",
            ],
            example: [EXAMPLE, STEPS],
            configure: |setup| CircuitRunner::configure(Circuit::under_drive(setup)?),
        },
        Protocol {
            kind: "flicker",
            summary: "a population's response to noise, flashes, a checkerboard or a movie, by block and window",
            settings: &[
                flicker::SETTINGS,
                stimulus::SETTINGS,
                SCREEN_SETTINGS,
                &[
                    stimulus::DT,
                    stimulus::SCALE_FRAME,
                    stimulus::FILTER_SETTING,
                ],
                equations::SETTINGS,
            ],
            tables: &[
                "cells",
                "populations",
                "projections",
                "synapses",
                "time_unit",
                "analysis",
            ],
            example: [RETINA, CHECKERBOARD],
            configure: |setup| CircuitRunner::configure(Circuit::under_flicker(setup)?),
        },
    ],
};

/// The position of `one` in `all`, to which it is added if it is new.
fn position_in<T: PartialEq>(all: &mut Vec<T>, one: T) -> usize {
    let known = all.iter().position(|other| *other == one);
    known.unwrap_or_else(|| {
        all.push(one);
        all.len() - 1
    })
}
