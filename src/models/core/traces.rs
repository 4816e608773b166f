//! Samples a kernel's signals. The twin of `shaders/common/traces.wgsl`.

use super::{Clock, Output, Results, Setup};
use crate::backend::Real;
use crate::backend::gpu::{Job, Readback, Source};
use crate::error::Result;
use crate::store::Coordinate;

const SHADER: &str = include_str!("../../../shaders/common/traces.wgsl");

/// The most steps that a kernel takes before it adds its sums to their totals. Within a span,
/// single precision loses nothing that matters.
pub const SPAN: usize = 64;

/// The span and the longest dispatch of a shader whose loops iterate this often in each step.
pub fn pace(iterations: usize) -> (usize, usize) {
    let longest = Job::steps_within_budget(iterations);
    (SPAN.min(longest), longest)
}

/// One signal over the steps of a span.
pub type Row<V> = [V; SPAN];

/// The steps at which traces are sampled: 0, `every`, and so on, strictly before the end.
#[derive(Debug, Clone, Copy)]
pub struct Sampling {
    pub every: usize,
    pub samples: usize,
}

impl Sampling {
    /// Reads `output.every` and declares the dimension `time`.
    pub fn declare(
        setup: &mut Setup,
        clock: Clock,
        steps: usize,
        default_every: usize,
    ) -> Result<Self> {
        let every = setup
            .output
            .get_or("every", default_every, |item| clock.duration(item))?;
        let sampling = Self {
            every,
            samples: steps.div_ceil(every),
        };
        sampling.declare_time(setup, clock);
        Ok(sampling)
    }

    pub fn declare_time(self, setup: &mut Setup, clock: Clock) {
        let at = move |sample| clock.time(sample as usize * self.every);
        setup.dimension(Coordinate::computed(
            "time",
            "time",
            "s",
            self.samples as u64,
            at,
        ));
    }

    /// The samples that fall in `len` steps from `start`, each with its step counted from there.
    pub fn within(self, start: usize, len: usize) -> impl Iterator<Item = (usize, usize)> {
        (start.div_ceil(self.every)..(start + len).div_ceil(self.every))
            .map(move |sample| (sample, sample * self.every - start))
    }
}

/// Where the samples of one signal go.
#[derive(Clone, Copy)]
struct Channel {
    signal: usize,
    output: Output,
    first: usize,
    stride: usize,
}

/// The signals that the config asked for.
pub struct Traces {
    sampling: Sampling,
    channels: Vec<Channel>,
}

impl Traces {
    pub fn new(sampling: Sampling) -> Self {
        Self {
            sampling,
            channels: Vec::new(),
        }
    }

    /// Sends `signals` to an output whose dimensions are `time` and then one entry for each.
    pub fn route(&mut self, signals: impl ExactSizeIterator<Item = usize>, output: Output) {
        self.route_from(0, signals, output);
    }

    /// As [`Traces::route`], from element `first` of the output on.
    pub fn route_from(
        &mut self,
        first: usize,
        signals: impl ExactSizeIterator<Item = usize>,
        output: Output,
    ) {
        let stride = signals.len();
        let channels = (first..).zip(signals).map(|(first, signal)| Channel {
            signal,
            output,
            first,
            stride,
        });
        self.channels
            .extend(channels.filter(|_| output.is_wanted()));
    }

    pub fn wants_any_from(&self, signal: usize) -> bool {
        self.channels.iter().any(|channel| channel.signal >= signal)
    }

    /// Records a span of `len` steps from `start`. `positions` has the instance in each lane, and
    /// `finish` turns a lane's signal into what is stored.
    pub fn record<V: Real>(
        &self,
        signals: &[Row<V>],
        (start, len): (usize, usize),
        positions: impl Iterator<Item = usize>,
        finish: impl Fn(usize, usize, f64) -> f64,
        results: &mut Results,
    ) {
        if self.channels.is_empty() || self.sampling.within(start, len).next().is_none() {
            return;
        }
        for (lane, position) in positions.enumerate() {
            for &Channel {
                signal,
                output,
                first,
                stride,
            } in &self.channels
            {
                for (sample, step) in self.sampling.within(start, len) {
                    let value = finish(lane, signal, signals[signal][step].lane(lane));
                    results.set(output, position, first + sample * stride, value);
                }
            }
        }
    }

    /// Adds `record(step)` to a shader that has `signals`. The samples start at output word `first`.
    pub fn add_to(&self, source: Source, first: usize) -> Source {
        source
            .with(&[SHADER])
            .flag("TRACING", !self.channels.is_empty())
            .count("TRACES", first)
            .count("EVERY", self.sampling.every)
            .count("SAMPLES", self.sampling.samples)
            .unroll(
                "channel",
                ["channel", "signal"],
                self.channels
                    .iter()
                    .enumerate()
                    .map(|(number, channel)| [number, channel.signal]),
            )
    }

    /// The output words that the samples take.
    pub fn words(&self) -> usize {
        self.channels.len() * self.sampling.samples
    }

    /// As [`Traces::record`], for all that a shader recorded from output word `first_word` on.
    pub fn read_back(
        &self,
        (readback, first_word): (&Readback, usize),
        positions: &[usize],
        finish: impl Fn(usize, usize, f64) -> f64,
        results: &mut Results,
    ) {
        let samples = self.sampling.samples;
        for (
            number,
            &Channel {
                signal,
                output,
                first,
                stride,
            },
        ) in self.channels.iter().enumerate()
        {
            // This transposes, so it goes in tiles that stay in the cache.
            for tile in (0..samples).step_by(SPAN) {
                for (lane, &position) in positions.iter().enumerate() {
                    for sample in tile..samples.min(tile + SPAN) {
                        let value = readback.output(lane, first_word + number * samples + sample);
                        results.set(
                            output,
                            position,
                            first + sample * stride,
                            finish(lane, signal, value),
                        );
                    }
                }
            }
        }
    }
}
