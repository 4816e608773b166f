//! A whole circuit, read from the config and checked.

use std::sync::Arc;

use super::observable::Quantity;
use super::population::Population;
use super::probes::{Probe, Probes};
use super::projection::Projection;
use super::size::Size;
use super::summary::Summary;
use super::traces::Traces;
use crate::error::Result;
use crate::models::core::Setup;
use crate::models::drive::{Schedule, Source};
use crate::models::equations::{Part, Stimulated};
use crate::models::measures::Variability;

pub const STEPS: &str = "steps = [{ duration = 0.1 }]";

pub struct Circuit {
    pub populations: Vec<Population>,
    pub projections: Vec<Projection>,
    pub summary: Summary,
    pub traces: Traces,
    pub probes: Probes,
    /// The firings of each threshold that a projection sends, with its population.
    pub watched: Vec<(usize, Probe)>,
    pub schedule: Arc<Schedule>,
    pub size: Size,
    /// The steps of the longest instance.
    pub longest: usize,
}

impl Circuit {
    pub fn read(setup: &mut Setup) -> Result<Self> {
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
        let longest = schedule.longest(setup)?;
        let traces = Traces::declare(setup, longest, variability, &mut populations, &mut probes)?;
        for population in &mut populations {
            population.cell.system.expand()?;
        }
        let mut watched = Vec::new();
        for &Projection { from, event, .. } in &projections {
            if populations[from].cell.system.events[event].has_threshold() {
                watched.push((
                    from,
                    probes.add(&mut populations, from, Quantity::Firings(event), None),
                ));
            }
        }
        Ok(Self {
            populations,
            projections,
            summary,
            traces,
            probes,
            watched,
            schedule,
            size,
            longest,
        })
    }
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
