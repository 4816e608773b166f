//! Receives the probes of running circuits step by step, and turns them into measures and traces.

use std::ops::ControlFlow;

use super::description::Circuit;
use super::probes::{ProbeMeans, ProbeValues};
use super::summary::{CircuitMeasures, PeakFrequency};
use super::traces::TraceWriter;
use crate::analysis::spectrum::peak_frequency;
use crate::backend::Halt;
use crate::engine::coupled::Listener;
use crate::engine::{HostIo, HostRun, SharedTable};
use crate::simulation::{Cohort, Results, Status, Work};
use crate::sweep::Batch;

/// The number of steps that are buffered before the observer runs through them.
const BACKLOG: usize = 512;
/// A circuit has run away if most cells of a population cross their threshold in every one of this
/// many steps in a row. Their rate is then set by `dt`, and not by the model.
const RUNAWAY_STEPS: usize = 64;

pub struct Recorder<'a, 'r> {
    pub circuit: &'a Circuit,
    pub results: &'r mut Results,
    /// One record for each ensemble.
    pub records: Vec<CircuitRecord<'a>>,
    /// Likewise.
    pub means: Vec<ProbeMeans>,
}

/// What is gathered about one instance while it runs.
pub struct CircuitRecord<'a> {
    /// The instance's, in its batch.
    position: usize,
    /// The size of each population.
    cells: Vec<usize>,
    /// The cohort that runs the observer's kernel.
    cohort: &'a Cohort,
    observer: HostRun<'a>,
    backlog: Backlog<'a>,
    tracer: TraceWriter<'a>,
    /// Each with its window, and the firings in each step of that window.
    peak_frequencies: Vec<(&'a PeakFrequency, [usize; 2], Vec<f32>)>,
    /// For each of [`Circuit::watched`], the steps in a row in which most cells have fired.
    streaks: Vec<usize>,
    /// Under `flicker`, the response in each step.
    response: Vec<f32>,
}

/// What the observer has not yet seen.
struct Backlog<'a> {
    summary: &'a CircuitMeasures,
    first: usize,
    /// The values of each feed, from step `first` on.
    series: Vec<Vec<f64>>,
}

impl HostIo for Backlog<'_> {
    fn supply(&mut self, task: usize, feed: usize, first: usize, values: &mut [f64]) {
        match feed.checked_sub(self.summary.stimulus.feeds()) {
            None => (&self.summary.stimulus).supply(task, feed, first, values),
            Some(own) => {
                let known = &self.series[own][first - self.first..];
                values
                    .iter_mut()
                    .zip(known)
                    .for_each(|(value, known)| *value = *known);
            }
        }
    }
}

impl<'a> CircuitRecord<'a> {
    pub fn new(
        circuit: &'a Circuit,
        batch: &'a Batch,
        cohort: &'a Cohort,
        table: &'a SharedTable,
    ) -> Self {
        let (summary, position) = (&circuit.summary, cohort.positions[0]);
        let instance = batch.instance(position);
        let cells = Vec::from_iter(circuit.populations.iter().map(|one| one.cells(instance)));
        Self {
            position,
            cohort,
            observer: HostRun::new(cohort.task(table)),
            backlog: Backlog {
                summary,
                first: 0,
                series: vec![Vec::new(); summary.feeds.len()],
            },
            tracer: circuit
                .traces
                .tracer(position, cohort.steps - 1, cells.clone()),
            cells,
            peak_frequencies: summary
                .peak_frequencies
                .iter()
                .map(|peak| (peak, (peak.window)(instance), Vec::new()))
                .collect(),
            streaks: vec![0; circuit.watched.len()],
            response: Vec::new(),
        }
    }

    fn hear(&mut self, circuit: &Circuit, probed: ProbeValues, results: &mut Results) {
        self.tracer.hear(probed, results);
        let steps = self.cohort.steps - 1;
        circuit.weights.hear(probed, self.position, steps, results);
        if let Some(flicker) = &circuit.flicker {
            flicker.hear(probed, &self.cells, &mut self.response);
        }
        for (series, &probe) in self.backlog.series.iter_mut().zip(&circuit.summary.feeds) {
            let value = probed.get(probe);
            // The mean of no synapses is no failure. What follows from it is dropped at the end.
            let is_undefined = value.is_nan() && probed.means.is_empty(probe);
            series.push(if is_undefined { 1.0 } else { value });
        }
        if probed.step + 1 - self.backlog.first == BACKLOG {
            self.catch_up(probed.step + 1);
        }
        for (peak, [first, last], series) in &mut self.peak_frequencies {
            if (*first..*last).contains(&probed.step.wrapping_sub(peak.is_late.into())) {
                series.push(probed.get(peak.firings) as f32);
            }
        }
        for (streak, &(population, probe)) in self.streaks.iter_mut().zip(&circuit.watched) {
            let is_most = 2.0 * probed.get(probe) > self.cells[population] as f64;
            *streak = if is_most { *streak + 1 } else { 0 };
            if *streak == RUNAWAY_STEPS {
                results.fail(self.position, Status::TooManySpikes);
            }
        }
    }

    fn catch_up(&mut self, end: usize) {
        self.observer.advance_to(end, 0, &mut self.backlog);
        self.backlog.series.iter_mut().for_each(Vec::clear);
        self.backlog.first = end;
    }

    pub fn finish(
        mut self,
        circuit: &Circuit,
        means: &ProbeMeans,
        work: &mut Work,
    ) -> Result<(), Halt> {
        let (batch, results) = (work.batch, &mut work.results);
        let (position, dt) = (self.position, circuit.schedule.clock.dt);
        self.catch_up(self.cohort.steps);
        self.cohort
            .collect(&self.observer.outcome(), batch, results);
        for &(output, probe) in &circuit.summary.of_synapses {
            if means.is_empty(probe) {
                results.withdraw(output, position);
            }
        }
        for (peak, [_, last], series) in &self.peak_frequencies {
            if *last < self.cohort.steps {
                results.set_if_defined(peak.output, position, 0, peak_frequency(series) / dt);
            }
        }
        let flicker = circuit.flicker.as_ref();
        flicker.map_or(Ok(()), |flicker| {
            flicker.store(position, self.response, work)
        })
    }
}

impl HostIo for Recorder<'_, '_> {
    fn supply(&mut self, task: usize, feed: usize, first: usize, values: &mut [f64]) {
        match &self.circuit.flicker {
            Some(flicker) => flicker.presentation.supply(feed, first, values),
            None => (&self.circuit.populations[task].stimulus).supply(task, feed, first, values),
        }
    }
}

impl Listener for Recorder<'_, '_> {
    fn hear(&mut self, ensemble: usize, step: usize, values: &[f64]) -> ControlFlow<()> {
        let probed = ProbeValues {
            step,
            means: &self.means[ensemble],
            values,
        };
        let record = &mut self.records[ensemble];
        record.hear(self.circuit, probed, self.results);
        match self.results.status[record.position] {
            Status::Good => ControlFlow::Continue(()),
            _ => ControlFlow::Break(()),
        }
    }
}
