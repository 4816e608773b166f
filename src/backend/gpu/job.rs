//! What a GPU is asked to run, and what it gives back.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Mutex;

/// A shader with its inputs.
pub struct Job<'a> {
    /// WGSL that starts with `shaders/runtime.wgsl`.
    pub source: Cow<'a, str>,
    /// Each dispatch runs these in order.
    pub passes: Vec<Pass>,
    pub table: &'a Resident,
    pub instances: usize,
    /// The instances of the sweep that it counts for.
    pub progress: usize,
    /// By word and then instance.
    pub inputs: Vec<u32>,
    pub words: Words,
    /// The steps from one sample to the next.
    pub every: usize,
    pub steps: usize,
    /// Dispatches start at multiples of this, unless a software driver needs shorter ones.
    pub span: usize,
    /// The most steps that one dispatch may run.
    pub longest: usize,
    /// How often an invocation's loops iterate in one step, at most.
    pub iterations: usize,
}

/// An entry point, and how its invocations are laid out.
pub struct Pass {
    pub entry_point: &'static str,
    pub per_instance: usize,
    pub per_workgroup: usize,
}

impl Pass {
    /// One invocation for each instance.
    pub fn main() -> Vec<Self> {
        vec![Self {
            entry_point: "main",
            per_instance: 1,
            per_workgroup: 64,
        }]
    }
}

/// The words that each instance needs in each buffer.
#[derive(Default, Clone, Copy)]
pub struct Words {
    pub state: usize,
    /// For all instances together. Jobs that have a mailbox share it, and so run in turn.
    pub mailbox: usize,
    pub outputs: usize,
    /// Not counting the first, which is the runtime's.
    pub tallies: usize,
    /// For each step, and shared by all instances.
    pub fed: usize,
    /// For each sample.
    pub channels: usize,
}

/// Words that stay on a device from one job to the next.
#[derive(Default)]
pub struct Resident {
    words: Vec<u32>,
    pub(super) uploaded: Mutex<Option<(wgpu::Device, wgpu::Buffer)>>,
}

impl Resident {
    pub fn new(words: Vec<u32>) -> Self {
        Self {
            words,
            uploaded: Mutex::default(),
        }
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }
}

/// What goes to running jobs and comes from them, one slice of time after another. A device thus
/// never holds a whole trace.
pub trait Slices {
    /// The rows of `fed` for these steps. With the last step comes one more.
    fn feed(&mut self, _job: usize, _steps: Range<usize>) -> Vec<f32> {
        Vec::new()
    }

    /// `values` is by sample, channel and instance.
    fn take(&mut self, _job: usize, _samples: Range<usize>, _values: &[f32]) {}
}

impl Slices for () {}

/// The `outputs` and `tallies` of a finished job.
pub struct Readback {
    pub(super) instances: usize,
    pub(super) outputs: Vec<f32>,
    pub(super) tallies: Vec<u32>,
}

impl Readback {
    #[inline]
    pub fn output(&self, instance: usize, word: usize) -> f64 {
        self.outputs[word * self.instances + instance].into()
    }

    pub fn into_outputs(self) -> Vec<f32> {
        self.outputs
    }

    pub fn tally(&self, instance: usize, word: usize) -> u32 {
        self.tallies[(1 + word) * self.instances + instance]
    }
}
