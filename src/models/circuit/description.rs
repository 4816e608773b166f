//! A whole circuit, read from the config and checked.

use std::sync::Arc;

use super::observable::Observable;
use super::population::Population;
use super::probes::{Probe, Probes};
use super::projection::Projection;
use super::size::CircuitSize;
use super::summary::CircuitMeasures;
use super::traces::CircuitTraces;
use crate::error::Result;
use crate::measures::{RunWindows, Variability};
use crate::models::equations::{ConfigPart, SystemWithInputs};
use crate::protocols::drive::{InputSource, Schedule};
use crate::simulation::{Declarations, Resolved};

pub const STEPS: &str = "steps = [{ duration = 0.1 }]";

pub struct Circuit {
    pub populations: Vec<Population>,
    pub projections: Vec<Projection>,
    pub summary: CircuitMeasures,
    pub traces: CircuitTraces,
    pub probes: Probes,
    /// A population and a probe of its firings, for each threshold event that a projection sends.
    /// They reveal runaway activity.
    pub watched: Vec<(usize, Probe)>,
    pub schedule: Arc<Schedule>,
    pub size: CircuitSize,
    /// The steps of the longest instance.
    pub longest: usize,
    pub variability: Variability,
}

impl Circuit {
    pub fn read(mut declarations: Declarations) -> Result<(Resolved, Self)> {
        let setup = &mut declarations;
        let source = InputSource::read(setup, STEPS)?;
        // The top level has no equations, so this is a cell that knows only the protocol.
        let observer = SystemWithInputs::read(setup, ConfigPart::Whole, &source)?;
        let schedule = Schedule::read(setup, &source, observer.inputs.rows())?;
        let mut populations = Population::read_all(setup, &source, &schedule)?;
        let mut projections = Projection::read_all(setup, &mut populations)?;
        let variability = variability(&populations, &projections);
        let mut summary =
            CircuitMeasures::read(setup, observer, &schedule, &populations, variability)?;

        let mut resolved = declarations.resolve()?;
        let setup = &mut resolved;
        for population in &mut populations {
            population.cell.check_units(setup)?;
        }
        let mut probes = Probes::default();
        for projection in &mut projections {
            projection.check(setup, &mut populations)?;
        }
        let size = CircuitSize::of(setup, &populations, &projections)?;
        summary.declare(setup, variability, &mut populations, &mut probes)?;
        let longest = schedule.longest(setup)?;
        for population in &populations {
            population.cell.system.lint(setup, &schedule.whole());
        }
        for projection in &projections {
            projection.warn_of_long_delay(setup, schedule.clock.time(longest));
        }
        let traces =
            CircuitTraces::declare(setup, longest, variability, &mut populations, &mut probes)?;
        for population in &mut populations {
            population.cell.system.expand(setup)?;
            population.cell.system.judge_step(setup);
        }
        size.check_history(setup, &populations)?;
        let mut watched = Vec::new();
        for &Projection { from, event, .. } in &projections {
            if populations[from].cell.system.events[event].has_threshold() {
                watched.push((
                    from,
                    probes.add(&mut populations, from, Observable::Firings(event), None),
                ));
            }
        }
        let circuit = Self {
            populations,
            projections,
            summary,
            traces,
            probes,
            watched,
            schedule,
            size,
            longest,
            variability,
        };
        Ok((resolved, circuit))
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
