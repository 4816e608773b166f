//! What comes before a cell on the host: stimulus, filters and nonlinearities.

use std::f64::consts::LOG2_E;

use super::cell::signal;
use super::filter::Design;
use super::recursion::Recursive;
use super::stimulus::Stimulus;
use super::{Input, Inputs};
use crate::backend::Real;
use crate::models::core::Row;
use crate::random::Stream;
use crate::sweep::parameters;

parameters! {
    pub struct Nonlinearity {
        /// generator signal at which the drive is 1/2
        threshold = 0.3, One, Any, Chosen;
        /// change of the generator signal that scales the odds of the drive by e
        width = 0.1, One, Positive, Chosen;
    }
}

impl Nonlinearity {
    /// The factor of g - `threshold` in the base-2 logistic function.
    pub fn steepness(self) -> f64 {
        (LOG2_E / self.width).min(1e30)
    }

    pub fn drive(self, generator: f64) -> f64 {
        ((generator - self.threshold) * self.steepness()).logistic2()
    }
}

enum Filter<V> {
    Recursive(Box<Recursive<V>>),
    /// The response to one frame, step by step.
    Held(Vec<V>),
}

/// Lanes of inputs. Any number of cells can be fed from one.
pub struct Front<'a, V> {
    stimulus: &'a Stimulus,
    levels: Vec<V>,
    streams: Vec<Stream>,
    /// A ring of the last frames. Before the run they are zero.
    history: Vec<V>,
    /// As [`Reach::end`](super::filter::Reach::end).
    end: Option<(usize, usize)>,
    filters: Vec<Filter<V>>,
    /// Threshold and steepness, by pathway.
    nonlinearities: Vec<[V; 2]>,
}

impl<'a, V: Real> Front<'a, V> {
    /// All of `lanes` have filters of one reach.
    pub fn new(isa: V::Isa, stimulus: &'a Stimulus, inputs: &Inputs, lanes: &[&Input]) -> Self {
        let first = lanes[0];
        let mut front = Self {
            stimulus,
            levels: (0..first.levels.len())
                .map(|block| V::gather(isa, lanes, |input| input.levels[block]))
                .collect(),
            streams: (0..V::WIDTH)
                .map(|lane| lanes[lane.min(lanes.len() - 1)].stream)
                .collect(),
            history: vec![V::splat(isa, 0.0); first.reach.history(stimulus.hold)],
            end: first.reach.end(stimulus.hold),
            filters: Vec::new(),
            nonlinearities: Vec::new(),
        };
        for pathway in 0..first.designs.len() {
            let (mut recursions, mut responses) = (Vec::new(), Vec::new());
            for input in lanes {
                match &inputs.designs[input.designs[pathway]] {
                    Design::Recursive(recursion) => recursions.push(&**recursion),
                    Design::Held(response) => responses.push(response),
                }
            }
            front.filters.push(match responses.first() {
                None => Filter::Recursive(Box::new(Recursive::new(isa, &recursions))),
                Some(one) => Filter::Held(
                    (0..one.len())
                        .map(|step| V::gather(isa, &responses, |response| response[step]))
                        .collect(),
                ),
            });
        }
        for pathway in 0..first.nonlinearities.len() {
            let threshold = V::gather(isa, lanes, |input| input.nonlinearities[pathway].threshold);
            front.nonlinearities.push([
                threshold,
                V::gather(isa, lanes, |input| {
                    input.nonlinearities[pathway].steepness()
                }),
            ]);
        }
        front
    }

    /// Writes the stimulus, the generators and the drives of `len` steps from `start`.
    pub fn advance(&mut self, start: usize, len: usize, signals: &mut [Row<V>]) {
        V::vectorize(
            self.history[0].isa(),
            #[inline(always)]
            || {
                let hold = self.stimulus.hold;
                let end_phase = self.end.map_or(0, |(_, phase)| phase);
                let mut done = 0;
                while done < len {
                    let (frame, phase) = ((start + done) / hold, (start + done) % hold);
                    if phase == 0 {
                        let slot = frame & (self.history.len() - 1);
                        self.history[slot] =
                            self.stimulus.frame(frame, &self.levels, &self.streams);
                    }
                    let next_edge = if phase < end_phase { end_phase } else { hold };
                    let stretch = done..len.min(done + next_edge - phase);
                    signals[signal::STIMULUS][stretch.clone()].fill(past(&self.history, frame, 0));
                    for pathway in 0..self.filters.len() {
                        self.filter(
                            pathway,
                            frame,
                            phase,
                            &mut signals[signal::GENERATOR + pathway][stretch.clone()],
                        );
                    }
                    done = stretch.end;
                }

                let (generators, drives) =
                    signals[signal::GENERATOR..].split_at_mut(signal::DRIVE - signal::GENERATOR);
                for (pathway, &[threshold, steepness]) in self.nonlinearities.iter().enumerate() {
                    for (drive, &generator) in
                        drives[pathway].iter_mut().zip(&generators[pathway][..len])
                    {
                        *drive = ((generator - threshold) * steepness).logistic2();
                    }
                }
            },
        )
    }

    #[inline(always)]
    fn filter(&mut self, pathway: usize, frame: usize, phase: usize, generator: &mut [V]) {
        let (history, hold) = (&self.history, self.stimulus.hold);
        let zero = history[0].constant(0.0);
        match &mut self.filters[pathway] {
            Filter::Recursive(filter) => {
                let is_at_end = self.end.is_some_and(|(_, end_phase)| phase == end_phase);
                if phase == 0 || is_at_end {
                    // The stimulus at the filter's start and at its end, and its steps there.
                    let (mut values, mut steps) = ([past(history, frame, 0), zero], [zero; 2]);
                    if phase == 0 {
                        steps[0] = values[0] - past(history, frame, 1);
                    }
                    if let Some((end_lag, end_phase)) = self.end {
                        let delay = end_lag + usize::from(phase < end_phase);
                        values[1] = past(history, frame, delay);
                        if is_at_end {
                            steps[1] = values[1] - past(history, frame, delay + 1);
                        }
                    }
                    filter.edge(steps, values);
                }
                filter.advance(generator);
            }
            Filter::Held(response) => {
                generator.fill(zero);
                for (lag, taps) in response.chunks_exact(hold).enumerate() {
                    let value = past(history, frame, lag);
                    for (output, &tap) in generator.iter_mut().zip(&taps[phase..]) {
                        *output = tap.mul_add(value, *output);
                    }
                }
            }
        }
    }
}

/// The stimulus `lag` frames before `frame`.
#[inline(always)]
fn past<V: Copy>(history: &[V], frame: usize, lag: usize) -> V {
    history[frame.wrapping_sub(lag) & (history.len() - 1)]
}
