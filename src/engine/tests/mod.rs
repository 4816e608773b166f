//! One suite for all evaluators. Expected values come from plain Rust, never from the graph.

mod calculus;
mod draws;
mod expressions;
mod programs;
mod runs;

use std::sync::LazyLock;

use fearless_simd::Level;

use super::{
    Builder, HostIo, Inputs, Kernel, Outcome, Samples, SharedTable, Target, Task, Value, run,
};
use crate::backend::gpu::Gpu;
use crate::backend::{Executor, Host, Monitor};
use crate::column::Column;
use crate::random::Stream;

static GPU: LazyLock<Executor> =
    LazyLock::new(|| Executor::Gpu(Box::new(Gpu::open(None).unwrap())));

/// The targets on the host. The interpreter comes just before the native code of the same level.
fn host_targets() -> [Target; 4] {
    let best = Level::new();
    [
        Target::Reference,
        Target::Interpreter(best),
        Target::Cpu(best),
        Target::Cpu(Level::baseline()),
    ]
}

fn targets() -> impl Iterator<Item = Target> {
    host_targets().into_iter().chain([Target::Gpu])
}

/// The spacing of numbers near 1.
fn epsilon(target: Target) -> f64 {
    if target.is_exact() {
        f64::EPSILON
    } else {
        f32::EPSILON.into()
    }
}

/// A seeded source of random choices.
pub struct Dice(Stream, u32);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(Stream::new(seed, 0), 0)
    }

    pub fn word(&mut self) -> u32 {
        self.1 += 1;
        self.0.bits(self.1)
    }

    pub fn below(&mut self, end: usize) -> usize {
        self.word() as usize % end
    }

    /// A number that f32 holds exactly.
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        let share = f64::from(self.word()) / f64::from(u32::MAX);
        ((low + (high - low) * share) as f32).into()
    }
}

/// All that a kernel is run with.
struct Trial {
    inputs: Inputs,
    table: SharedTable,
    steps: usize,
    every: usize,
}

/// Supplies [`feed`], and keeps each sample by its number, channel and instance.
#[derive(Default)]
struct Recorder {
    channels: usize,
    samples: Vec<Vec<Vec<f64>>>,
}

fn feed(number: usize, step: usize) -> f64 {
    (Stream::new(number as u64, 1).bits(step as u32) % 1000).into()
}

impl HostIo for Recorder {
    fn supply(&mut self, _: usize, number: usize, first: usize, values: &mut [f64]) {
        for (value, step) in values.iter_mut().zip(first..) {
            *value = feed(number, step);
        }
    }

    fn take(&mut self, _: usize, samples: &Samples) {
        for sample in samples.samples.clone() {
            if sample == self.samples.len() {
                self.samples.push(vec![Vec::new(); self.channels]);
            }
            for (channel, values) in self.samples[sample].iter_mut().enumerate() {
                assert_eq!(values.len(), samples.lanes.start, "each comes once");
                values.extend(
                    samples
                        .lanes
                        .clone()
                        .map(|lane| samples.get(sample, channel, lane)),
                );
            }
        }
    }
}

impl Trial {
    fn new(rows: &[impl AsRef<[f64]>], steps: usize) -> Self {
        let column = |input| Column::of(rows.iter().map(move |row| row.as_ref()[input]));
        Self {
            inputs: Inputs {
                instances: rows.len(),
                columns: (0..rows[0].as_ref().len()).map(column).collect(),
            },
            table: SharedTable::default(),
            steps,
            every: 1,
        }
    }

    fn task<'a>(&'a self, kernel: &'a Kernel) -> Task<'a> {
        Task {
            kernel,
            inputs: &self.inputs,
            table: &self.table,
            steps: self.steps,
        }
    }

    fn run(&self, builder: Builder, target: Target) -> (Outcome<'static>, Recorder) {
        let kernel = Kernel::new(builder, self.every, target);
        let mut recorder = Recorder {
            channels: kernel.channels(),
            ..Recorder::default()
        };
        let host = Executor::Host(Host::Reference);
        let executor = if target.is_gpu() { &GPU } else { &host };
        let outcomes = run(
            executor,
            &[self.task(&kernel)],
            &mut recorder,
            &Monitor::default().watch(),
        );
        (outcomes.unwrap().remove(0), recorder)
    }
}

/// Runs one step of the kernel that `state` writes, for each of `rows` of inputs. The output is
/// indexed by value and then row.
fn evaluate(
    target: Target,
    rows: &[impl AsRef<[f64]>],
    state: impl for<'g> FnOnce(&'g Builder) -> Vec<Value<'g>>,
) -> Vec<Vec<f64>> {
    let builder = Builder::default();
    for value in state(&builder) {
        builder.record(value);
    }
    Trial::new(rows, 1).run(builder, target).1.samples.remove(0)
}

/// An input that the kernel itself computes with, and not the host.
fn live(builder: &Builder, position: usize) -> Value<'_> {
    builder.state::<f64>(builder.input(position)).get()
}
