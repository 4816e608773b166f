//! The twin of `shaders/cascade.wgsl`.

use std::f64::consts::{LN_2, LOG2_E};

use super::Stage;
use crate::backend::gpu::{Columns, Source};
use crate::backend::{Mask, Real};
use crate::models::core::{Row, Status, constants};
use crate::models::flicker::{Case, Cell, Shader, Span};
use crate::random::Stream;
use crate::sweep::{Group, Instance};

/// Above this mean a count is drawn from the normal distribution, since exp(-mean) nears the end of f32.
const LARGEST_POISSON_MEAN: f64 = 64.0;
/// Eight standard deviations above that mean.
const LARGEST_POISSON_COUNT: usize = 128;

pub struct Cascade {
    pub stage: Group<Stage>,
    pub frame: f64,
    pub is_spiking: bool,
}

constants! {
    pub struct Constants {
        gain,
        offset,
        gain_switched,
        /// What a switch adds to the offset, and the base-2 logarithm of its decay in a step.
        jump,
        decay,
    }
}

pub struct Lanes<V> {
    constants: Constants<V>,
    /// For the spikes, apart from the stimulus's.
    streams: Vec<Stream>,
}

impl Cell for Cascade {
    type Case<'a> = Constants;
    type Variant = ();
    type Lanes<V: Real> = Lanes<V>;

    fn prepare(&self, instance: Instance, _: bool) -> Result<Constants, Status> {
        let Stage {
            gain,
            offset,
            gain_switched,
            offset_switched,
            offset_tau,
        } = instance.group(&self.stage);
        let decay = (-LOG2_E * self.frame / offset_tau).max(-1e3);
        Constants {
            gain,
            offset,
            gain_switched,
            jump: offset_switched - offset,
            decay,
        }
        .finite()
    }

    fn variant(_: &Constants) {}

    fn start<V: Real>(&self, isa: V::Isa, (): (), cases: &[Case<Constants>]) -> Lanes<V> {
        Lanes {
            constants: Constants::gather(isa, cases, |case| &case.cell),
            streams: cases.iter().map(|case| case.stream.child(0)).collect(),
        }
    }

    fn advance<V: Real>(&self, lanes: &mut Lanes<V>, span: Span, signals: &mut [Row<V>]) {
        V::vectorize(
            lanes.constants.gain.isa(),
            #[inline(always)]
            || {
                let (given, zero) = (&lanes.constants, lanes.constants.gain.constant(0.0));
                let (gain, jump) = if span.block == 0 {
                    (given.gain, zero)
                } else {
                    (given.gain_switched, given.jump)
                };
                let [_, response, gains, generator, _, drives, ..] = signals else {
                    return;
                };
                for step in 0..span.len {
                    let offset = jump.mul_add(
                        (given.decay * (span.age + step) as f64).exp2(),
                        given.offset,
                    );
                    let drive = gain.mul_add(generator[step], offset);
                    let mut rate = zero.max(drive);
                    if self.is_spiking {
                        rate = poisson(
                            rate * self.frame,
                            &lanes.streams,
                            2 * (span.start + step) as u32,
                        ) * (1.0 / self.frame);
                    }
                    drives[step] = drive;
                    gains[step] = gain;
                    response[step] = rate;
                }
            },
        )
    }

    fn shader(&self, (): (), source: Source, columns: &mut Columns<Case<Constants>>) -> Shader {
        Constants::pack(columns, |case| &case.cell);
        let source = source
            .with(&[include_str!("../../../shaders/cascade.wgsl")])
            .flag("SPIKING", self.is_spiking)
            .real("FRAME", self.frame)
            .real("LARGEST_POISSON_MEAN", LARGEST_POISSON_MEAN)
            .count("LARGEST_POISSON_COUNT", LARGEST_POISSON_COUNT);
        Shader {
            source,
            state_words: 0,
            iterations: if self.is_spiking {
                LARGEST_POISSON_COUNT
            } else {
                0
            },
        }
    }
}

/// A count with this mean, by walking up the distribution until it covers a uniform draw.
#[inline(always)]
fn poisson<V: Real>(mean: V, streams: &[Stream], counter: u32) -> V {
    let (zero, one) = (mean.constant(0.0), mean.constant(1.0));
    let draw = V::gather(mean.isa(), streams, |stream| stream.uniform(counter));
    let is_small = mean.below(mean.constant(LARGEST_POISSON_MEAN));
    let mut chance = (mean * -LOG2_E).exp2();
    let (mut left, mut count) = (draw - chance, zero);
    for k in 1..LARGEST_POISSON_COUNT {
        // Rounding can leave a draw near 1 uncovered, so the walk also ends where the tail does.
        let goes_on =
            is_small & zero.below(left) & (left * 1e-3).below(chance.max(mean + -(k as f64)));
        if !goes_on.any() {
            break;
        }
        count += goes_on.select(one, zero);
        chance = chance * mean * (1.0 / k as f64);
        left = goes_on.select(left - chance, zero);
    }
    if is_small.bits().count_ones() as usize == V::WIDTH {
        return count;
    }
    let angle = V::gather(mean.isa(), streams, |stream| stream.uniform(counter + 1));
    let normal = mean + (draw.log2() * mean * (-2.0 * LN_2)).sqrt() * angle.sin_turns();
    is_small.select(
        count,
        V::from_fn(mean.isa(), |lane| normal.lane(lane).round()),
    )
}
