//! Wires the instances of a batch, and runs them as ensembles.

use std::sync::{Arc, OnceLock};

use rayon::prelude::*;

use super::description::Circuit;
use super::population::Population;
use super::recorder::{CircuitRecord, Recorder};
use super::routes::{Router, Routes};
use super::wiring::Failure;
use crate::backend::{Excess, Executor, Halt, Host, memory};
use crate::display::{counted, gigabytes};
use crate::engine::coupled::{self, Ending, Ensemble, Gather, Route, Rule};
use crate::engine::{Outcome, SharedTable, Target};
use crate::error::Error;
use crate::measures::Variability;
use crate::protocols::flicker::{Arguments, FilterMemory, Presentation};
use crate::simulation::{
    Cell, Cohort, Compiled, Configured, CostEstimate, Kernels, Resolved, Results, Simulation,
    Status, StepCheck, Work,
};
use crate::sweep::{Batch, Instance};

pub struct CircuitRunner {
    circuit: Circuit,
    router: Router,
    /// The cells' kernels, keyed by population, pitch and the filter's memory. Each comes with the
    /// channels of its quantities.
    cell_kernels: Kernels<(usize, usize, FilterMemory), Vec<usize>>,
    observer_kernels: Kernels<()>,
    /// In bytes, before the first instance was wired.
    free_memory: OnceLock<usize>,
}

type CellKernel = Arc<Compiled<Vec<usize>>>;

/// An instance that is ready to run.
struct Wired {
    observer: Cohort,
    /// One cohort for each population.
    cells: Vec<Cohort<Vec<usize>>>,
    routes: Routes,
    gathers: Vec<Gather>,
}

impl CircuitRunner {
    pub fn configure((setup, circuit): (Resolved, Circuit)) -> crate::error::Result<Configured> {
        let runner = Self {
            router: Router::new(&circuit),
            circuit,
            cell_kernels: Kernels::default(),
            observer_kernels: Kernels::default(),
            free_memory: OnceLock::new(),
        };
        Ok((setup, Box::new(runner)))
    }

    fn presentation(&self) -> Option<&Presentation> {
        Some(&self.circuit.flicker.as_ref()?.presentation)
    }

    /// The kernel of each population, for ensembles with this `pitch`.
    fn kernels(&self, work: &Work, pitch: usize, memory: FilterMemory) -> Vec<CellKernel> {
        let kernel = |(number, population): (usize, &Population)| {
            let emit =
                |scope: &_| population.emit(scope, pitch, self.presentation().zip(Some(memory)));
            (self.cell_kernels).get((number, pitch, memory), work.target(), work.batch, 1, emit)
        };
        let populations = self.circuit.populations.iter();
        populations.enumerate().map(kernel).collect()
    }

    /// Refuses synapses that cannot fit, before any time goes into drawing them.
    fn check_room(&self, executor: &Executor) -> Result<(), Halt> {
        let size = &self.circuit.size;
        let (copies, largest) = match executor {
            // The states are drawn, packed and sent.
            Executor::Gpu(gpu) if !self.circuit.plastic.is_empty() => {
                (3.0, gpu.largest_buffer * size_of::<u32>())
            }
            Executor::Host(Host::Reference) => (3.0, usize::MAX),
            _ => (1.0, usize::MAX),
        };
        let needed = size.state_bytes.max(size.wiring_bytes) as usize;
        if needed > largest {
            return Err(Halt::TooLarge(Excess::Mailbox {
                needed,
                limit: largest,
            }));
        }
        let needed = (size.wiring_bytes + copies * size.state_bytes) as usize;
        let free = *self.free_memory.get_or_init(memory::available);
        match needed > free {
            true => Err(Halt::Failed(Error::failed(format!(
                "about {} would take {} GB, but only {} GB of memory are free",
                counted(size.synapses as u64, "synapse"),
                gigabytes(needed),
                gigabytes(free)
            )))),
            false => Ok(()),
        }
    }

    /// Draws an instance's synapses and prepares its cohorts.
    fn wire(
        &self,
        work: &Work,
        position: usize,
        arguments: &Arguments,
        kernels: &[CellKernel],
    ) -> Result<Wired, Failure> {
        let (batch, instance) = (work.batch, work.batch.instance(position));
        let (circuit, channels) = (&self.circuit, channels_of(kernels));
        let routes = (self.router).routes(circuit, work, instance, &channels)?;
        let host = Target::of_host(work.executor.host().map_err(Halt::Failed)?);
        let emit = |scope: &_| circuit.summary.emit(scope, &circuit.populations);
        let observer = self.observer_kernels.get((), host, batch, 1, emit);
        // One extra step runs, because measures close at the start of the step after the last.
        let steps = circuit.schedule.steps(instance) + 1;
        let cohort = |(number, population): (usize, &Population)| {
            let (kernel, cells) = (Arc::clone(&kernels[number]), population.cells(instance));
            let stream = instance.stream().child(number as u32);
            Cohort::of_cells(kernel, batch, position, steps, (stream, cells), arguments)
        };
        Ok(Wired {
            observer: Cohort::new(observer, batch, vec![position], steps),
            cells: circuit.populations.iter().enumerate().map(cohort).collect(),
            routes,
            gathers: self.router.gathers(circuit, instance, work.watch)?,
        })
    }

    fn run_together(
        &self,
        work: &mut Work,
        positions: &[usize],
        memory: FilterMemory,
    ) -> Result<(), Halt> {
        let cells = |one: &Population| one.cells(work.batch.instance(positions[0]));
        let pitch = coupled::pitch(work.target(), self.circuit.populations.iter().map(cells));
        let kernels = &self.kernels(work, pitch, memory);
        let (mut all, mut links) = (Vec::new(), Vec::new());
        let (arguments, table) = match self.presentation() {
            Some(presentation) => presentation.prepare(work.batch, positions, work.target()),
            None => (
                vec![Arguments::default(); positions.len()],
                SharedTable::default(),
            ),
        };
        let wire = |(&position, arguments)| self.wire(work, position, arguments, kernels);
        let outcomes = match work.target().is_gpu() {
            true => positions.par_iter().zip(&arguments).map(wire).collect(),
            false => Vec::from_iter(positions.iter().zip(&arguments).map(wire)),
        };
        for (&position, outcome) in positions.iter().zip(outcomes) {
            match outcome {
                Ok(mut wired) => {
                    for warning in &wired.routes.warnings {
                        work.results.warn(position, warning);
                    }
                    let routes = std::mem::take(&mut wired.routes.all);
                    links.push((routes, std::mem::take(&mut wired.gathers)));
                    all.push(wired);
                }
                Err(Failure::Instance(status)) => work.results.fail(position, status),
                Err(Failure::Batch(halt)) => return Err(halt),
            }
        }
        if all.is_empty() {
            return Ok(());
        }
        let batch = work.batch;
        let mut ensembles = Vec::new();
        for (wired, (routes, gathers)) in all.iter().zip(links) {
            let mut routes: Vec<Route> = routes;
            let plastic = routes.iter_mut().flat_map(|route| &mut route.plasticity);
            for (plasticity, rules) in plastic.zip(&wired.routes.rules) {
                let rules = rules.iter().map(|(cohort, occasion)| Rule {
                    task: cohort.task(&table),
                    signature: &cohort.compiled.handles,
                    occasion: *occasion,
                });
                plasticity.rules.extend(rules);
            }
            let tasks = wired.cells.iter().map(|one| one.task(&table)).collect();
            ensembles.push(Ensemble {
                tasks,
                routes,
                gathers,
            });
        }
        let taps = self.circuit.probes.taps(&channels_of(kernels));
        let means_of = |one: &Ensemble| {
            let synapses = Vec::from_iter(one.routes.iter().map(|route| route.synapses.len()));
            self.circuit.probes.means(&taps, &synapses)
        };
        let mut recorder = Recorder {
            circuit: &self.circuit,
            results: &mut work.results,
            records: all
                .iter()
                .map(|wired| CircuitRecord::new(&self.circuit, batch, &wired.observer, &table))
                .collect(),
            means: ensembles.iter().map(means_of).collect(),
        };
        let endings = coupled::run(
            work.executor,
            &mut ensembles,
            &taps.taps,
            &mut recorder,
            work.watch,
        )?;
        let Recorder { records, means, .. } = recorder;
        for (number, (record, ending)) in records.into_iter().zip(endings).enumerate() {
            let (wired, results) = (&all[number], &mut work.results);
            let position = wired.observer.positions[0];
            match ending {
                Ending::Finished(outcomes, shown) => {
                    let routes = &ensembles[number].routes;
                    self.circuit
                        .weights
                        .finish(routes, &shown, position, results);
                    self.collect_cells(wired, &outcomes, batch, results);
                    record.finish(&self.circuit, &means[number], work)?;
                }
                Ending::OutOfRange => results.fail(position, Status::SumOutOfRange),
                Ending::NotFinite([route, rule, effect]) => {
                    let effect = wired.routes.rules[route][rule].0.compiled.handles.effects[effect];
                    results.warn(position, &self.circuit.plastic[route].fault(rule, effect));
                    results.fail(position, Status::NotFinite);
                }
                Ending::Stopped => {}
            }
        }
        Ok(())
    }

    /// Averages each per-cell measure over the cells for which it is defined. A cell that has
    /// failed fails its instance, and the step's error is that of the worst population.
    fn collect_cells(
        &self,
        wired: &Wired,
        outcomes: &[Outcome],
        batch: &Batch,
        results: &mut Results,
    ) {
        let position = wired.observer.positions[0];
        let cohorts = self.circuit.populations.iter().zip(&wired.cells);
        for ((population, cohort), outcome) in cohorts.zip(outcomes) {
            let outputs = population.reductions.all.iter().map(|one| one.output);
            let step_error = population.cell.system.step_error;
            let so_far = results.withdraw(step_error, position);
            let mut sums: Vec<_> = outputs
                .chain([step_error])
                .map(|output| (output, 0.0, 0.0))
                .collect();
            for cell in 0..cohort.positions.len() {
                cohort.collect_lanes(cell..cell + 1, outcome, batch, results);
                for (output, sum, cells) in &mut sums {
                    if let Some(value) = results.withdraw(*output, position) {
                        (*sum, *cells) = (*sum + value, *cells + 1.0);
                    }
                }
            }
            for (output, sum, cells) in sums {
                let worst = so_far.filter(|_| output == step_error).unwrap_or(f64::NAN);
                results.set_if_defined(output, position, 0, (sum / cells).max(worst));
            }
        }
    }
}

/// The channel of each population's quantities.
fn channels_of(kernels: &[CellKernel]) -> Vec<&[usize]> {
    kernels.iter().map(|kernel| &kernel.handles[..]).collect()
}

impl Simulation for CircuitRunner {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let target = work.target();
        self.check_room(work.executor)?;
        // On a GPU, instances of similar length run together. A core runs one at a time, to save
        // memory.
        let memory = |instance: Instance| {
            self.presentation()
                .map(|one| one.memory(instance, target))
                .unwrap_or_default()
        };
        let groups = work.by_variant(|instance| match self.circuit.schedule.steps(instance) {
            steps if !(1..=self.circuit.longest).contains(&steps) => Err(Status::OutOfRange),
            steps if target.is_gpu() => Ok((steps.ilog2() as usize, memory(instance))),
            _ => Ok((instance.position(), memory(instance))),
        });
        groups
            .iter()
            .try_for_each(|(&(_, memory), positions)| self.run_together(work, positions, memory))
    }

    fn cost(&self) -> CostEstimate {
        /// A guess at the share of steps in which a cell fires, and the time of one delivery.
        const FIRING: f64 = 2e-3;
        const DELIVERY_SECONDS: f64 = 1e-9;
        const GATHER_SECONDS: f64 = 5e-11;
        /// The time to draw one byte of a synapse's states.
        const START_SECONDS: f64 = 4e-9;

        let (circuit, size) = (&self.circuit, &self.circuit.size);
        let stepping = (circuit.populations.iter().zip(&size.cells))
            .map(|(one, &cells)| 2.0 * one.cell.system.seconds_per_step() * cells as f64);
        let per_step = stepping.sum::<f64>()
            + FIRING * size.synapses * DELIVERY_SECONDS
            + size.graded * GATHER_SECONDS;
        let cells: usize = size.cells.iter().sum();
        let own_wiring = if size.has_several_wirings {
            size.wiring_bytes as usize
        } else {
            0
        };
        let spectra = circuit.summary.peak_frequencies.len() * circuit.longest * size_of::<f32>();
        CostEstimate {
            scratch_bytes: own_wiring
                + size.state_bytes as usize
                + size.history_bytes(&circuit.populations)
                + spectra
                + self.presentation().map_or(0, |one| one.bytes(cells))
                + cells * (512 + 48 * circuit.schedule.stages()),
            // One copy of the synapses is packed, and another is on its way to the device.
            batch_bytes: 2 * size.wiring_bytes as usize,
            lanes: coupled::invocations(cells).max(2),
            steps: circuit.longest,
            cpu_seconds: per_step * circuit.longest as f64 + size.state_bytes * START_SECONDS,
        }
    }

    fn step_check(&self) -> StepCheck {
        let dt = self.circuit.schedule.clock.dt;
        match self.circuit.variability {
            _ if self
                .presentation()
                .is_some_and(Presentation::has_fixed_step) =>
            {
                StepCheck::Needless
            }
            Variability::Smooth => StepCheck::Repeat { dt },
            _ => StepCheck::Bound { dt },
        }
    }
}
