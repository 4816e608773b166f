//! Runs one network on one core.

use std::f64::consts::TAU;
use std::ops::Range;

use super::cells::Cells;
use super::measures::{NetworkRecord, PopulationSample, Totals};
use super::plan::{Network, NetworkInstance};
use super::sources::{Sources, Spike, turns};
use super::synapse::Senders;
use crate::backend::{Halt, Real, VectorWork, Watch};
use crate::engine::SPAN;

/// Input spikes are made this many steps ahead, or fewer if the sources are many.
const BLOCK: usize = 8192;
const BLOCK_SOURCE_STEPS: usize = 1 << 23;

struct NetworkRun<'a, V> {
    network: &'a Network,
    case: &'a NetworkInstance,
    cells: Cells<V>,
    /// The sources and the cells as senders.
    geniculate: Senders<V>,
    lateral: Senders<V>,
    /// The cell that each source drives.
    targets: Vec<u16>,
    record: NetworkRecord,
    /// Scratch buffers, which are reused for each stretch of steps.
    wave: Vec<[f64; 2]>,
    spikes: Vec<(usize, usize)>,
}

/// One network, for [`Host::run`](crate::backend::Host::run).
pub struct OnHost<'a> {
    pub network: &'a Network,
    pub case: &'a NetworkInstance,
    pub watch: &'a Watch<'a>,
}

impl VectorWork for OnHost<'_> {
    type Output = Result<NetworkRecord, Halt>;

    fn run<V: Real>(self, isa: V::Isa) -> Self::Output {
        self.network.run_on_host::<V>(isa, self.case, self.watch)
    }
}

impl Network {
    fn run_on_host<V: Real>(
        &self,
        isa: V::Isa,
        case: &NetworkInstance,
        watch: &Watch,
    ) -> Result<NetworkRecord, Halt> {
        let (mut sources, rule) = (Sources::new(&case.drive, self.sources()), &case.rule);
        let mut run = NetworkRun::<V> {
            network: self,
            case,
            cells: Cells::new(
                isa,
                &case.membrane,
                &case.firing,
                self.cells,
                SPAN + self.latency,
            ),
            geniculate: Senders::new(
                isa,
                rule,
                [rule.speed_gen, rule.floor_gen],
                &sources.backgrounds(),
            ),
            lateral: Senders::new(
                isa,
                rule,
                [rule.speed_lat, rule.floor_lat],
                &vec![0.0; self.cells],
            ),
            targets: (0..self.sources())
                .map(|source| (source / self.inputs) as u16)
                .collect(),
            record: NetworkRecord::default(),
            wave: Vec::new(),
            spikes: Vec::new(),
        };
        if self.outputs.spike_room > 0 {
            run.record.spike_steps = vec![Vec::new(); self.cells];
        }

        let (block, mut input) = (BLOCK.min(BLOCK_SOURCE_STEPS / self.sources()), Vec::new());
        for (number, segment) in self.segments.iter().enumerate() {
            sources.begin_segment(number, segment.steps.start);
            let mut totals = segment.test.map(|_| Totals {
                p: run.total_p(),
                ..Totals::default()
            });
            for start in segment.steps.clone().step_by(block) {
                let steps = start..segment.steps.end.min(start + block);
                V::vectorize(
                    isa,
                    #[inline(always)]
                    || sources.fire(steps.clone(), &mut input),
                );
                V::vectorize(
                    isa,
                    #[inline(always)]
                    || run.advance(steps.clone(), &input, totals.as_mut()),
                );
                watch.advance(steps.len() as f64 / self.steps() as f64)?;
            }
            run.record.tests.extend(totals.map(|totals| Totals {
                potential: run.cells.take_sums(),
                ..totals
            }));
        }
        Ok(run.record)
    }
}

impl<V: Real> NetworkRun<'_, V> {
    fn total_p(&self) -> [f64; 2] {
        [self.geniculate.total_p(), self.lateral.total_p()]
    }

    /// Runs `steps` of one segment, whose input spikes are `input`.
    #[inline(always)]
    fn advance(
        &mut self,
        steps: Range<usize>,
        mut input: &[Spike],
        mut totals: Option<&mut Totals>,
    ) {
        let Network {
            latency,
            learn_every,
            outputs,
            ..
        } = self.network;
        let every = if outputs.population_samples + outputs.potential_samples > 0 {
            outputs.sampling.every
        } else {
            usize::MAX
        };
        if let Some(totals) = &mut totals {
            totals.input_spikes += input.len() as f64;
        }
        let mut n = steps.start;
        while n < steps.end {
            // p is constant up to `end`.
            let end = steps
                .end
                .min(n + SPAN)
                .min(n - n % learn_every + learn_every);
            while let Some((&Spike { step, source }, later)) = input
                .split_first()
                .filter(|(spike, _)| (spike.step as usize) < end)
            {
                let released = self.geniculate.release(source as usize, step as usize);
                self.cells.post(
                    step as usize,
                    self.targets[source as usize].into(),
                    self.case.weights[0] * released,
                );
                input = later;
            }
            let first = n;
            self.make_wave(if totals.is_some() { n..end } else { 0..0 });
            while n < end {
                let mut stop = end.min(n + latency);
                if every != usize::MAX {
                    self.sample(n);
                    stop = stop.min(n - n % every + every);
                }
                self.cells.advance(
                    n..stop,
                    self.wave.get(n - first..stop - first).unwrap_or_default(),
                    &mut self.spikes,
                );
                self.send_spikes(first, &mut totals);
                n = stop;
            }
            if end.is_multiple_of(*learn_every) {
                self.geniculate.learn();
                self.lateral.learn();
            }
        }
    }

    /// Sin and cos of the grating at the end of each step, to which measures belong.
    #[inline(always)]
    fn make_wave(&mut self, steps: Range<usize>) {
        self.wave.clear();
        if steps.is_empty() {
            return;
        }
        let phase_step = self.case.drive.phase_step;
        let sin_cos = |phase: u32| (TAU * turns(phase)).sin_cos();
        let ((mut sin, mut cos), (turn_sin, turn_cos)) = (
            sin_cos(phase_step.wrapping_mul(steps.start as u32)),
            sin_cos(phase_step),
        );
        self.wave.extend(steps.map(|_| {
            (sin, cos) = (
                sin * turn_cos + cos * turn_sin,
                cos * turn_cos - sin * turn_sin,
            );
            [sin, cos]
        }));
    }

    /// Releases and records the cells' last spikes. The wave starts at step `first`.
    #[inline(always)]
    fn send_spikes(&mut self, first: usize, totals: &mut Option<&mut Totals>) {
        for (n, cell) in self.spikes.drain(..) {
            self.cells.post_to_others(
                n + self.network.latency,
                cell,
                self.case.weights[1] * self.lateral.release(cell, n),
            );
            if let Some(Totals { spikes, .. }) = totals {
                let [sin, cos] = self.wave[n - first];
                *spikes = [spikes[0] + 1.0, spikes[1] + sin, spikes[2] + cos];
            }
            if let Some(sample) = self.record.samples.last_mut() {
                sample.spikes += 1.0;
            }
            if let Some(steps) = self
                .record
                .spike_steps
                .get_mut(cell)
                .filter(|steps| steps.len() <= self.network.outputs.spike_room)
            {
                steps.push(n);
            }
        }
    }

    /// Records the traces before step `n`, if a sample falls there.
    fn sample(&mut self, n: usize) {
        let outputs = &self.network.outputs;
        if !n.is_multiple_of(outputs.sampling.every) {
            return;
        }
        if outputs.population_samples > 0 {
            self.record.samples.push(PopulationSample {
                spikes: 0.0,
                p: self.total_p(),
            });
        }
        if outputs.potential_samples > 0 {
            self.record.potentials.extend(self.cells.potentials());
        }
    }
}
