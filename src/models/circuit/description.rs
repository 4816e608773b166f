//! A whole circuit, read from the config and checked.

use std::sync::Arc;

use super::flicker::CircuitFlicker;
use super::observable::Observable;
use super::plastic::Plastic;
use super::population::{CellReader, Population, has_space};
use super::probes::{Probe, Probes};
use super::projection::{Projection, Transmission};
use super::rounds;
use super::size::CircuitSize;
use super::summary::CircuitMeasures;
use super::traces::CircuitTraces;
use super::weights::SynapseTraces;
use crate::error::Result;
use crate::measures::{RunWindows, Variability};
use crate::models::equations::{ConfigPart, FLICKER_INPUTS, Surroundings, SystemWithInputs};
use crate::protocols::drive::{InputSource, Schedule};
use crate::protocols::flicker::{Filters, Normalisation, Stimulus};
use crate::simulation::{Check, Declarations, Resolved, Sampling};

pub const STEPS: &str = "steps = [{ duration = 0.1 }]";

pub struct Circuit {
    pub populations: Vec<Population>,
    pub projections: Vec<Projection>,
    pub plastic: Vec<Plastic>,
    pub summary: CircuitMeasures,
    pub traces: CircuitTraces,
    pub weights: SynapseTraces,
    pub flicker: Option<CircuitFlicker>,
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
    pub fn under_drive(mut setup: Declarations) -> Result<(Resolved, Self)> {
        // The model's declared parameters are the filter's, which only `flicker` has.
        setup.values.forget_declared();
        let (source, surroundings) = (InputSource::read(&mut setup, STEPS)?, of_observer(&setup));
        let whole = ConfigPart::Cell(setup.root, &surroundings);
        let observer = SystemWithInputs::read(&mut setup, whole, &source)?;
        let schedule = Schedule::read(&mut setup, &source, observer.inputs.rows())?;
        let cell: CellReader = &|setup, part| SystemWithInputs::read(setup, part, &source);
        let populations = Population::read_all(&mut setup, cell, &schedule)?;
        Self::read(setup, observer, schedule, populations, None)
    }

    pub fn under_flicker(mut setup: Declarations) -> Result<(Resolved, Self)> {
        let (clock, surroundings) = (setup.clock()?, of_observer(&setup));
        let stimulus = Stimulus::read(&mut setup, Some(clock))?;
        let filters = Filters::read(&mut setup, &stimulus, &[""], Normalisation::HeldNoise)?;
        let whole = ConfigPart::Cell(setup.root, &surroundings);
        let observer = SystemWithInputs::with_plain_inputs(&mut setup, whole, &[])?;
        let schedule = Schedule::of_steps(clock, stimulus.schedule.steps);
        let cell: CellReader =
            &|setup, part| SystemWithInputs::with_plain_inputs(setup, part, &FLICKER_INPUTS);
        let mut populations = Population::read_all(&mut setup, cell, &schedule)?;
        for population in &mut populations {
            population.has_screen = stimulus.screen.is_some();
        }
        let flicker = Some((stimulus, filters));
        Self::read(setup, observer, schedule, populations, flicker)
    }

    fn read(
        mut declarations: Declarations,
        observer: SystemWithInputs,
        schedule: Arc<Schedule>,
        mut populations: Vec<Population>,
        flicker: Option<(Stimulus, Filters)>,
    ) -> Result<(Resolved, Self)> {
        let setup = &mut declarations;
        let (mut projections, mut plastic) = Projection::read_all(setup, &mut populations)?;
        let variability = variability(&populations, &projections, &plastic);
        let mut summary = CircuitMeasures::read(
            setup,
            observer,
            &schedule,
            &populations,
            &plastic,
            variability,
        )?;

        let mut resolved = declarations.resolve()?;
        let setup = &mut resolved;
        check_units(setup, &mut populations, &mut projections)?;
        plastic
            .iter_mut()
            .try_for_each(|one| one.check(setup, &populations))?;
        let mut probes = Probes::default();
        let size = CircuitSize::of(setup, &populations, &projections, &plastic)?;
        summary.declare(
            setup,
            variability,
            &mut populations,
            &mut plastic,
            &mut probes,
        )?;
        let longest = schedule.longest(setup)?;
        for population in &populations {
            population.cell.system.lint(setup, &schedule.whole());
        }
        for spiking in projections.iter().filter_map(Projection::spiking) {
            spiking.warn_of_long_delay(setup, schedule.clock.time(longest));
        }
        let every = match &flicker {
            Some((stimulus, _)) => stimulus.sampling.every,
            None => Sampling::declare(setup, schedule.clock, longest, 1)?.every,
        };
        let declare = |parts| {
            CircuitFlicker::declare(setup, parts, variability, &mut populations, &mut probes)
        };
        let flicker = flicker.map(declare).transpose()?;
        let check = Check {
            always: variability.of_a_trace(),
            ..Check::default()
        };
        let traces = CircuitTraces::declare(
            setup,
            [longest, every],
            check,
            &mut populations,
            &mut probes,
        )?;
        let weights =
            SynapseTraces::declare(setup, every, check, &populations, &mut plastic, &mut probes)?;
        for population in &mut populations {
            population.cell.system.refuse_imports_at_start()?;
            population.cell.system.expand(setup)?;
            population.check_positions()?;
            population.cell.system.judge_step(setup);
        }
        rounds::assign(&mut projections, &populations)?;
        size.check_history(setup, &populations)?;
        let mut watched = Vec::new();
        let sent = |one: &Projection| Some((one.from, one.spiking()?.event));
        for (from, event) in projections.iter().filter_map(sent) {
            if populations[from].cell.system.events[event].has_threshold() {
                let probe = probes.add(&mut populations, from, Observable::Firings(event), None);
                watched.push((from, probe));
            }
        }
        let circuit = Self {
            populations,
            projections,
            plastic,
            summary,
            traces,
            weights,
            flicker,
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

/// The top level has no equations, so the observer is a cell that knows only the protocol.
fn of_observer(setup: &Declarations) -> Surroundings {
    Surroundings {
        has_space: has_space(setup.root),
        inputs: Vec::new(),
    }
}

/// A graded input has its dimension from other populations, whose own may depend on further ones.
fn check_units(
    setup: &mut Resolved,
    populations: &mut [Population],
    projections: &mut [Projection],
) -> Result<()> {
    for population in &mut *populations {
        population.cell.find_dimensions(setup)?;
    }
    let longest_chain = projections.iter().filter_map(Projection::graded).count();
    for left in (0..=longest_chain).rev() {
        for projection in &mut *projections {
            if let Transmission::Graded(graded) = &mut projection.transmission {
                graded.pass_dimensions(projection.from, populations, left == 0)?;
            }
        }
    }
    for population in &mut *populations {
        population.cell.system.check_formulas(setup)?;
    }
    projections.iter_mut().try_for_each(|projection| {
        if let Transmission::Spiking(spiking) = &mut projection.transmission {
            spiking.check(setup, populations)?;
        }
        projection.wiring.check(setup)
    })
}

fn variability(
    populations: &[Population],
    projections: &[Projection],
    plastic: &[Plastic],
) -> Variability {
    let of_cells = populations.iter().map(|population| &population.cell.system);
    let mut systems = of_cells.chain(plastic.iter().map(|one| &one.synapse.system));
    let is_wired_at_random = projections.iter().any(|one| one.wiring.is_random());
    if is_wired_at_random || systems.clone().any(|system| system.is_random()) {
        Variability::Random
    } else if systems.any(|system| system.has_threshold()) {
        Variability::Thresholded
    } else {
        Variability::Smooth
    }
}
