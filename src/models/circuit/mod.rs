//! Populations of cells that are stated as equations, and the projections between them.
//!
//! Each cell is an instance of the engine, and each population a task of an ensemble.
//!
//! ```text
//! population, projection -> wiring -> simulation -> probes -> summary, spectrum, traces
//! ```

mod pairs;
mod population;
mod probes;
mod projection;
mod recorder;
mod shelf;
mod simulation;
mod size;
mod spectrum;
mod summary;
mod traces;
mod wiring;

use super::core::{Model, Protocol, Setup, Simulation};
use super::drive::{self, Schedule, Source};
use super::equations::{self, Part, Stimulated};
use super::measures::Variability;
use crate::error::Result;
use population::Population;
use probes::Probes;
use projection::Projection;
use simulation::Circuit;
use size::Size;
use summary::Summary;
use traces::Traces;

const STEPS: &str = "steps = [{ duration = 0.1 }]";
const EXAMPLE: &str = "cells.source.events.spike = { poisson = '100 Hz' }
cells.lif.equations = 'dx/dt = -x / 20 ms'
cells.lif.events.spike = { when = 'x > 1', do = 'x = 0' }
populations = { S = { cell = 'source', size = 20 }, E = { cell = 'lif', size = 10 } }
projections = [{ from = 'S', to = 'E', probability = 0.5, target = 'x', weight = 0.1 }]
measures.rate = { rate = 'E.spike' }";

pub const MODEL: Model = Model {
    name: "circuit",
    summary: "populations of your own cells, which send each other spikes",
    parameters: Vec::new,
    presets: Vec::new,
    protocols: &[Protocol {
        kind: "drive",
        summary: "the circuit's course under inputs from steps or from a file",
        settings: &[equations::STEPS, drive::SETTINGS, equations::SETTINGS],
        tables: &["cells", "populations", "projections", "time_unit"],
        example: [EXAMPLE, STEPS],
        configure,
    }],
};

fn configure(setup: &mut Setup) -> Result<Box<dyn Simulation>> {
    let source = Source::read(setup, STEPS)?;
    // The top level has no equations, so this is a cell that knows only the protocol.
    let observer = Stimulated::read(setup, Part::Whole, &source)?;
    let schedule = Schedule::read(setup, &source, observer.inputs.rows())?;
    let mut populations = Population::read_all(setup, &source, &schedule)?;
    let mut projections = Projection::read_all(setup, &mut populations)?;
    let mut summary = Summary::read(setup, observer, &schedule, &populations)?;

    // From here on the sweep is settled, and so are the units of its parameters.
    for population in &mut populations {
        population.cell.check_units(setup)?;
    }
    let mut probes = Probes::default();
    for projection in &mut projections {
        projection.check(setup, &mut populations)?;
    }
    let size = Size::of(setup, &populations, &projections)?;
    let variability = variability(&populations, &projections);
    summary.declare(setup, variability, &mut populations, &mut probes)?;
    let steps = schedule.longest(setup)?;
    let traces = Traces::declare(setup, steps, variability, &mut populations, &mut probes)?;
    for population in &mut populations {
        population.cell.system.expand()?;
    }
    let parts = (populations, projections, summary, traces, probes);
    Ok(Box::new(Circuit::new(parts, schedule, size, steps)))
}

fn variability(populations: &[Population], projections: &[Projection]) -> Variability {
    let mut systems = populations.iter().map(|population| &population.cell.system);
    let is_wired_at_random = projections.iter().any(|one| one.wiring.is_random());
    if is_wired_at_random || systems.clone().any(|system| system.is_random()) {
        Variability::Random
    } else if systems.any(|system| system.has_threshold()) {
        Variability::Thresholded
    } else {
        Variability::Smooth
    }
}
