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
    /// How many instances of the sweep the job counts for in the progress report.
    pub progress: usize,
    /// The instances' inputs, usually as [`pack_inputs`] lays them out.
    pub inputs: Vec<u32>,
    /// What the mailbox starts with, before its zeros.
    pub mailbox_start: &'a [u32],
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

impl Job<'_> {
    /// The invocations of one instance, in all passes.
    pub(super) fn invocations_each(&self) -> usize {
        self.passes.iter().map(|pass| pass.per_instance).sum()
    }
}

/// Lays out inputs as `packed_word` of `shaders/runtime.wgsl` reads them. Each has one value that
/// all `instances` share, or else a column, which is left for the caller to fill. Returns the words,
/// and where each input starts in them.
pub fn pack_inputs(shared: &[Option<u32>], instances: usize) -> (Vec<u32>, Vec<usize>) {
    let len = |value: &Option<u32>| if value.is_some() { 1 } else { instances };
    let mut words = vec![0; shared.len() + shared.iter().map(len).sum::<usize>()];
    let (mut starts, mut start) = (Vec::new(), shared.len());
    for (input, value) in shared.iter().enumerate() {
        words[input] = (2 * start) as u32 + u32::from(value.is_none());
        words[start] = value.unwrap_or(0);
        starts.push(start);
        start += len(value);
    }
    (words, starts)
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
    /// The size for all instances together. Jobs that have a mailbox share it, and so run in turn.
    pub mailbox: usize,
    pub outputs: usize,
    /// Excludes the first counter, in which the runtime counts the steps.
    pub counters: usize,
    /// The words per step, which all instances share.
    pub fed: usize,
    /// The words per sample.
    pub channels: usize,
}

/// Words that stay on a device from one job to the next.
#[derive(Default)]
pub struct Resident {
    words: Vec<u32>,
    pub(super) uploaded: Mutex<Vec<(wgpu::Device, wgpu::Buffer)>>,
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
    /// Returns a row of the shader's `fed` buffer for each of `steps`, and one more row if the job
    /// ends there.
    fn feed(&mut self, _job: usize, _steps: Range<usize>) -> Vec<f32> {
        Vec::new()
    }

    /// Receives a slice's samples. `values` is indexed by sample, channel and instance.
    fn take(&mut self, _job: usize, _samples: Range<usize>, _values: &[f32]) {}

    /// Sees the `outputs` of a job that has ended. Returns whether its [`Readback`] is to have them.
    fn finish(&mut self, _job: usize, _outputs: &[f32]) -> bool {
        true
    }
}

impl Slices for () {}

/// The `outputs` and `counters` of a finished job.
pub struct Readback {
    pub(super) instances: usize,
    pub(super) outputs: Vec<f32>,
    pub(super) counters: Vec<u32>,
}

impl Readback {
    #[inline]
    pub fn output(&self, instance: usize, word: usize) -> f64 {
        self.outputs[word * self.instances + instance].into()
    }

    pub fn outputs(&self) -> &[f32] {
        &self.outputs
    }

    pub fn into_outputs(self) -> Vec<f32> {
        self.outputs
    }

    pub fn counter(&self, instance: usize, word: usize) -> u32 {
        self.counters[(1 + word) * self.instances + instance]
    }
}
