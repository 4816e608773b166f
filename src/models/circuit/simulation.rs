//! Wires the instances of a batch, and runs them as ensembles.

use std::sync::Arc;

use super::description::Circuit;
use super::population::Population;
use super::recorder::{CircuitRecord, Recorder};
use super::shelf::Shelf;
use super::size::ends_of_all;
use super::wiring::Failure;
use crate::backend::{Halt, Watch};
use crate::engine::coupled::{self, Ending, Ensemble, Port, Route, Synapses};
use crate::engine::{Outcome, SharedTable, Target};
use crate::models::core::{
    Cohort, Compiled, Demands, Kernels, Results, Simulation, Status, StepCheck, Work,
    evaluate_alone,
};
use crate::sweep::{Batch, Instance};

/// The wirings of up to this many repeats are cached for the next point of the grid, as far as they
/// fit in `SHELF_BYTES`.
const MOST_SHELVED: f64 = 256.0;
const SHELF_BYTES: f64 = (512 << 20) as f64;

pub struct CircuitRunner {
    circuit: Circuit,
    /// For each target of each projection: its synapses, and their factors.
    shelves: Vec<(Shelf<Synapses>, Shelf<Vec<f32>>)>,
    /// The cells' kernels, keyed by population. Each comes with the channels of its quantities.
    cell_kernels: Kernels<usize, Vec<usize>>,
    observer_kernels: Kernels<()>,
}

type CellKernel = Arc<Compiled<Vec<usize>>>;

/// An instance that is ready to run.
struct Wired {
    observer: Cohort,
    /// One cohort for each population.
    cells: Vec<Cohort<Vec<usize>>>,
    routes: Vec<Route>,
}

impl CircuitRunner {
    pub fn new(circuit: Circuit) -> Self {
        let room = (SHELF_BYTES / circuit.size.wiring_bytes).clamp(1.0, MOST_SHELVED) as usize;
        let targets = circuit
            .projections
            .iter()
            .flat_map(|projection| &projection.targets);
        Self {
            shelves: targets
                .map(|_| (Shelf::new(room), Shelf::new(room)))
                .collect(),
            circuit,
            cell_kernels: Kernels::default(),
            observer_kernels: Kernels::default(),
        }
    }

    fn routes(
        &self,
        instance: Instance,
        kernels: &[CellKernel],
        watch: &Watch,
    ) -> Result<Vec<Route>, Failure> {
        let targets = self
            .circuit
            .projections
            .iter()
            .flat_map(|projection| &projection.targets);
        let wired = ends_of_all(
            instance,
            &self.circuit.populations,
            &self.circuit.projections,
        );
        let (mut routes, clock) = (Vec::new(), self.circuit.schedule.clock);
        for (((projection, ends), target), shelves) in wired.zip(targets).zip(&self.shelves) {
            let (wiring, from) = (&projection.wiring, projection.from);
            let synapses = shelves
                .0
                .get(wiring.key(ends, false), || wiring.synapses(ends, watch))?;
            let factors = || {
                shelves.1.get(wiring.key(ends, true), || {
                    wiring.factors(ends, &synapses, watch)
                })
            };
            let factors = wiring.has_factors().then(factors).transpose()?;
            let largest = |factors: &Arc<Vec<f32>>| {
                factors
                    .iter()
                    .fold(0.0, |most, factor| factor.abs().max(most))
            };
            let weight = projection.weight(&self.circuit.populations[from], instance);
            let delay = projection
                .delay_slot()
                .map_or(1, |slot| clock.round(instance.value(slot)));
            routes.push(Route {
                channel: Port {
                    task: from,
                    number: kernels[from].handles[projection.quantity],
                },
                inbox: Port {
                    task: target.population,
                    number: target.inbox,
                },
                // A spike that would arrive after the end never matters, so cap the delay to save
                // memory.
                delay: delay.min(self.circuit.schedule.steps(instance) + 1),
                weight: weight.fixed,
                typical: weight.typical * factors.as_ref().map_or(1.0, largest) as f64,
                synapses,
                factors,
            });
        }
        Ok(routes)
    }

    /// Draws an instance's synapses and prepares its cohorts. `None` if the instance has failed.
    fn wire(
        &self,
        work: &mut Work,
        position: usize,
        kernels: &[CellKernel],
    ) -> Result<Option<Wired>, Halt> {
        let (batch, instance) = (work.batch, work.batch.instance(position));
        let routes = match self.routes(instance, kernels, work.watch) {
            Ok(routes) => routes,
            Err(Failure::Batch(halt)) => return Err(halt),
            Err(Failure::Instance(status)) => {
                work.results.fail(position, status);
                return Ok(None);
            }
        };
        let host = Target::of_host(work.engine.host().map_err(Halt::Failed)?);
        let state = |scope: &_| self.circuit.summary.state(scope, &self.circuit.populations);
        let observer = self.observer_kernels.get((), host, batch, 1, state);
        // One extra step runs, because measures close at the start of the step after the last.
        let steps = self.circuit.schedule.steps(instance) + 1;
        let cells = |((population, kernel), number): ((&Population, &CellKernel), u32)| {
            let (stream, cells) = (instance.stream.child(number), population.cells(instance));
            Cohort::of_cells(Arc::clone(kernel), batch, position, steps, stream, cells)
        };
        Ok(Some(Wired {
            observer: Cohort::new(observer, batch, vec![position], steps, |_| &[]),
            cells: self
                .circuit
                .populations
                .iter()
                .zip(kernels)
                .zip(0..)
                .map(cells)
                .collect(),
            routes,
        }))
    }

    fn run_together(
        &self,
        work: &mut Work,
        positions: &[usize],
        kernels: &[CellKernel],
    ) -> Result<(), Halt> {
        let (mut all, mut routes) = (Vec::new(), Vec::new());
        for &position in positions {
            if let Some(mut wired) = self.wire(work, position, kernels)? {
                routes.push(std::mem::take(&mut wired.routes));
                all.push(wired);
            }
        }
        if all.is_empty() {
            return Ok(());
        }
        let (batch, table) = (work.batch, SharedTable::default());
        let ensembles = all.iter().zip(routes).map(|(wired, routes)| Ensemble {
            tasks: wired
                .cells
                .iter()
                .map(|cohort| cohort.task(&table))
                .collect(),
            routes,
        });
        let channels: Vec<&[usize]> = kernels.iter().map(|kernel| &kernel.handles[..]).collect();
        let taps = self.circuit.probes.taps(&channels);
        let mut recorder = Recorder {
            circuit: &self.circuit,
            taps: &taps,
            results: &mut work.results,
            records: all
                .iter()
                .map(|wired| CircuitRecord::new(&self.circuit, batch, &wired.observer, &table))
                .collect(),
        };
        let ensembles: Vec<Ensemble> = ensembles.collect();
        let endings = coupled::run(
            work.engine,
            &ensembles,
            &taps.taps,
            &mut recorder,
            work.watch,
        )?;
        let records = recorder.records;
        for ((wired, record), ending) in all.iter().zip(records).zip(endings) {
            match ending {
                Ending::Finished(outcomes) => {
                    self.collect_cells(wired, &outcomes, batch, &mut work.results);
                    record.finish(&self.circuit, batch, &mut work.results);
                }
                Ending::OutOfRange => work
                    .results
                    .fail(wired.observer.positions[0], Status::SumOutOfRange),
                Ending::Stopped => {}
            }
        }
        Ok(())
    }

    /// Averages each per-cell measure over the cells for which it is defined. A cell that has
    /// failed fails its instance.
    fn collect_cells(
        &self,
        wired: &Wired,
        outcomes: &[Outcome],
        batch: &Batch,
        results: &mut Results,
    ) {
        let position = wired.observer.positions[0];
        for ((population, cohort), outcome) in self
            .circuit
            .populations
            .iter()
            .zip(&wired.cells)
            .zip(outcomes)
        {
            let outputs = population
                .reductions
                .all
                .iter()
                .map(|reduction| reduction.output);
            let mut sums: Vec<_> = outputs.map(|output| (output, 0.0, 0.0)).collect();
            for cell in 0..cohort.positions.len() {
                cohort.collect_lane(cell, outcome, batch, results);
                for (output, sum, cells) in &mut sums {
                    if let Some(value) = results.withdraw(*output, position) {
                        (*sum, *cells) = (*sum + value, *cells + 1.0);
                    }
                }
            }
            for (output, sum, cells) in sums {
                results.set_if_defined(output, position, 0, sum / cells);
            }
        }
    }
}

impl Simulation for CircuitRunner {
    fn simulate(&self, work: &mut Work) -> Result<(), Halt> {
        let (target, batch) = (work.target(), work.batch);
        let kernel = |(number, population): (usize, &Population)| {
            self.cell_kernels
                .get(number, target, batch, 1, |scope| population.state(scope))
        };
        let kernels: Vec<CellKernel> = self
            .circuit
            .populations
            .iter()
            .enumerate()
            .map(kernel)
            .collect();
        // On a GPU, instances of similar length run together. A core runs one at a time, to save
        // memory.
        let groups =
            work.by_variant(
                |position, instance| match self.circuit.schedule.steps(instance) {
                    steps if !(1..=self.circuit.longest).contains(&steps) => {
                        Err(Status::OutOfRange)
                    }
                    steps if target.is_gpu() => Ok(steps.ilog2() as usize),
                    _ => Ok(position),
                },
            );
        groups
            .values()
            .try_for_each(|positions| self.run_together(work, positions, &kernels))
    }

    fn demands(&self) -> Demands {
        /// A guess at the share of steps in which a cell fires, and the time of one delivery.
        const FIRING: f64 = 2e-3;
        const DELIVERY_SECONDS: f64 = 1e-9;

        let by_population = || {
            self.circuit
                .populations
                .iter()
                .zip(&self.circuit.size.cells)
        };
        let stepping = by_population()
            .map(|(one, &cells)| 2.0 * one.cell.system.seconds_per_step() * cells as f64);
        let per_step =
            stepping.sum::<f64>() + FIRING * self.circuit.size.synapses * DELIVERY_SECONDS;
        let cells: usize = self.circuit.size.cells.iter().sum();
        let own_wiring = if self.circuit.size.has_several_wirings {
            self.circuit.size.wiring_bytes as usize
        } else {
            0
        };
        let spectra = self.circuit.summary.rhythms.len() * self.circuit.longest * size_of::<f32>();
        Demands {
            scratch_bytes: own_wiring
                + spectra
                + cells * (512 + 48 * self.circuit.schedule.stages()),
            lanes: cells.max(2),
            cpu_seconds: per_step * self.circuit.longest as f64,
        }
    }

    fn step_check(&self) -> StepCheck {
        StepCheck::Bound {
            dt: self.circuit.schedule.clock.dt,
        }
    }

    fn fastest_rate(&self, alone: &Batch) -> Option<(f64, String)> {
        let of_one = |population: &Population| {
            let system = &population.cell.system;
            let rates = evaluate_alone(alone, |scope| {
                system.start_rates(scope, &system.course(scope, &population.programme).first)
            });
            let (rate, state) = system.fastest(rates?)?;
            Some((rate, format!("{state} in `{}`", population.name)))
        };
        self.circuit
            .populations
            .iter()
            .filter_map(of_one)
            .max_by(|a, b| a.0.total_cmp(&b.0))
    }
}
