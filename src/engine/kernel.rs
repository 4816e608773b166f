//! A [`Kernel`] is a model's program, compiled for one backend. A [`Task`] pairs it with the
//! instances that it is to run.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use fearless_simd::Level;

use super::compile::{Arithmetic, compile};
use super::gpu::wgsl::Shader;
use super::host::block::LANES;
use super::host::formulas::HostFormulas;
use super::host::machine::Machine;
use super::host::native;
use super::language::builder::Builder;
use super::language::graph::Node;
use super::language::op::Float;
use super::language::program::Lifespan;
use super::numbers::{HostIo, Inputs, Numbers, Outcome, SharedTable};
use crate::backend::{Executor, Host, lock};

/// A kernel keeps its fed rows from the start of a run, as far as they fit in this.
const MOST_KNOWN_BYTES: usize = 4 << 20;

/// What a kernel is compiled for.
#[derive(Debug, Clone, Copy)]
pub enum Target {
    Reference,
    /// Native f32 code where the processor and the system allow it, and else the interpreter.
    Cpu(Level),
    #[cfg(test)]
    Interpreter(Level),
    Gpu,
}

impl Target {
    pub fn of(executor: &Executor) -> Self {
        match executor {
            Executor::Gpu(_) => Self::Gpu,
            Executor::Host(host) => Self::of_host(*host),
        }
    }

    pub fn of_host(host: Host) -> Self {
        match host {
            Host::Simd(level) => Self::Cpu(level),
            Host::Reference => Self::Reference,
        }
    }

    /// Whether this is the reference, for which models choose exact methods over fast ones.
    pub fn is_exact(self) -> bool {
        matches!(self, Self::Reference)
    }

    /// A key that differs between the CPU, the GPU and the reference, for caching kernels.
    pub fn rank(self) -> usize {
        usize::from(self.is_gpu()) + 2 * usize::from(self.is_exact())
    }

    pub fn is_gpu(self) -> bool {
        matches!(self, Self::Gpu)
    }
}

pub struct Kernel {
    pub(super) code: Code,
    pub(super) every: usize,
    channels: usize,
    pub(super) inboxes: usize,
    pub(super) exports: usize,
    pub(super) per_instance: HostFormulas,
    fed: HostFormulas,
    /// The bytes of the fed rows that one task has worked out for all, by their steps.
    known_rows: Mutex<HashMap<Range<usize>, Arc<[u8]>>>,
    /// For each array, the range of result words that it fills. It is empty unless it is a result.
    results: Vec<Range<usize>>,
}

pub(super) enum Code {
    Single(Machine),
    Double(Machine),
    Shader(Shader),
}

impl Kernel {
    /// Samples are taken at each step that is a multiple of `every`.
    pub fn new(builder: Builder, every: usize, target: Target) -> Self {
        let (graph, program) = builder.finish(every);
        let single = |level| Arithmetic::Single {
            fuses: native::can_fuse(level),
        };
        let arithmetic = match target {
            Target::Reference => Arithmetic::Double,
            Target::Cpu(level) => single(level),
            #[cfg(test)]
            Target::Interpreter(level) => single(level),
            Target::Gpu => Arithmetic::Shader,
        };
        let scheduled = compile(&graph, program, arithmetic);
        let mut words = 0;
        let results = scheduled.program.arrays.iter().map(|array| {
            let len = if array.lifespan == Lifespan::Result {
                array.len
            } else {
                0
            };
            words += len;
            words - len..words
        });
        Self {
            results: results.collect(),
            code: match target {
                Target::Reference => Code::Double(Machine::new(&scheduled, Level::new(), false)),
                Target::Cpu(level) => Code::Single(Machine::new(&scheduled, level, true)),
                #[cfg(test)]
                Target::Interpreter(level) => Code::Single(Machine::new(&scheduled, level, false)),
                Target::Gpu => Code::Shader(Shader::new(&scheduled)),
            },
            every,
            channels: scheduled.program.channels,
            inboxes: scheduled.program.inboxes,
            exports: scheduled.program.exports.len(),
            per_instance: HostFormulas::new(&graph, &scheduled.per_instance),
            fed: HostFormulas::new(&graph, &scheduled.fed),
            known_rows: Mutex::default(),
        }
    }

    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The positions in an instance's inputs on which anything depends.
    pub fn inputs_in_use(&self) -> impl Iterator<Item = usize> {
        self.per_instance.leaves().filter_map(|leaf| match leaf {
            Node::Input(position) => Some(position),
            _ => None,
        })
    }

    pub(super) fn machine(&self) -> &Machine {
        match &self.code {
            Code::Single(machine) | Code::Double(machine) => machine,
            Code::Shader(_) => unreachable!("a shader runs on a GPU"),
        }
    }

    pub(super) fn shader(&self) -> &Shader {
        match &self.code {
            Code::Shader(shader) => shader,
            _ => unreachable!("only a shader runs on a GPU"),
        }
    }

    pub(super) fn result_words(&self) -> usize {
        self.results.last().map_or(0, |words| words.end)
    }

    pub(super) fn result_arrays(&self) -> impl Iterator<Item = usize> {
        (0..self.results.len()).filter(|&array| !self.results[array].is_empty())
    }
}

/// Instances that one kernel runs, and that share their feeds.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    pub kernel: &'a Kernel,
    pub inputs: &'a Inputs,
    pub table: &'a SharedTable,
    pub steps: usize,
}

impl Task<'_> {
    /// Fills `fed` with one row of precomputed values for each of `steps`, and one more row if the
    /// run ends there. Each row starts with what `lead` returns for its step. `number` identifies
    /// this task to `io`.
    pub(super) fn precompute<F: Float, const LEAD: usize>(
        &self,
        steps: Range<usize>,
        number: usize,
        io: &mut dyn HostIo,
        lead: impl Fn(usize) -> [F; LEAD],
        fed: &mut Vec<F>,
    ) {
        let formulas = &self.kernel.fed;
        let len = steps.len() + usize::from(steps.end == self.steps);
        let width = LEAD + formulas.count();
        if width == 0 {
            return;
        }
        let supplied = formulas.leaves().map(|leaf| match leaf {
            Node::Feed(feed) => {
                let mut values = vec![0.0; len];
                io.supply(number, feed, steps.start, &mut values);
                values
            }
            _ => (steps.start..).take(len).map(|step| step as f64).collect(),
        });
        let leaves: Vec<Vec<f64>> = supplied.collect();
        fed.resize(len * width, F::default());
        for (row, step) in fed.chunks_mut(width).zip(steps.start..) {
            row[..LEAD].copy_from_slice(&lead(step));
        }
        let store = |column: usize, first: usize, values: &[F]| {
            for (row, &value) in (first..).zip(values) {
                fed[row * width + LEAD + column] = value;
            }
        };
        let load = |leaf: usize, _, first: usize, values: &mut [f64]| {
            values.copy_from_slice(&leaves[leaf][first..][..values.len()]);
        };
        formulas.evaluate(0..len, &mut Default::default(), load, store);
    }

    /// Like [`Task::precompute`], with the step's number at the start of each row, as host code expects.
    /// Rows that are the same for all batches are worked out once.
    pub(super) fn precompute_for_host<F: Float>(
        &self,
        steps: Range<usize>,
        number: usize,
        io: &mut dyn HostIo,
        fed: &mut Vec<F>,
    ) {
        let count = |step: usize| [F::from_word(step as u32)];
        let (known, row_bytes) = (
            &self.kernel.known_rows,
            self.kernel.machine().strides.fed * size_of::<F>(),
        );
        // Less than a group is mostly a check or a small sweep, which no other batch follows.
        let will_recur = io.has_fixed_feeds() && self.inputs.instances >= LANES;
        if !will_recur || steps.end == self.steps || steps.end * row_bytes > MOST_KNOWN_BYTES {
            return self.precompute(steps, number, io, count, fed);
        }
        let rows = lock(known).get(&steps).cloned();
        match rows {
            Some(rows) => *fed = bytemuck::pod_collect_to_vec(&rows),
            None => {
                self.precompute(steps.clone(), number, io, count, fed);
                lock(known).insert(steps, bytemuck::cast_slice(fed).into());
            }
        }
    }

    pub(super) fn outcome<'n>(&self, numbers: Numbers<'n>) -> Outcome<'n> {
        Outcome {
            numbers,
            instances: self.inputs.instances,
            starts: self
                .kernel
                .results
                .iter()
                .map(|words| words.start)
                .collect(),
        }
    }
}
