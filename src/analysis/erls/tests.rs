//! Tests of ERLS on simulated cells whose filter, gain and offset are known.

use std::ops::Range;

use super::*;
use crate::analysis::statistics::phi;
use crate::analysis::synthetic::{Random, assert_near, biphasic, convolve, data};

const FRAME: f64 = 0.03;
const PAPER: ErlsSettings = ErlsSettings {
    hold: 1,
    lags: 10,
    q: 1e-3,
    q_switch: 1e-2,
    switch_frames: 10,
    delta: 1e-4,
    offset: true,
    rectifier: true,
};
const NO_OFFSET: ErlsSettings = ErlsSettings {
    offset: false,
    ..PAPER
};

/// 30 s at each of two contrasts. `cell` gives gain and offset by the time since the switch.
fn cascade(seed: u64, contrasts: [f64; 2], cell: impl Fn(f64) -> (f64, f64)) -> Data<'static> {
    let mut random = Random::new(seed);
    let stimulus: Vec<f64> = (0..2000)
        .map(|n| contrasts[n / 1000] * random.normal())
        .collect();
    let rate = |(frame, g): (i32, f64)| {
        let (gain, offset) = cell(f64::from(frame) * FRAME);
        (gain * g + offset).max(0.0)
    };
    let generator = convolve(&stimulus, &biphasic(10, FRAME));
    let rates = (-1000..).zip(generator).map(rate).collect();
    data(FRAME, stimulus, rates, &[1000, 1000])
}

/// The estimated gain over `frames`, as a mean of 40 seeds.
fn gain(settings: ErlsSettings, frames: Range<usize>, data: impl Fn(u64) -> Data<'static>) -> f64 {
    let of_seed = |seed| mean(&track(&data(seed), settings).gains()[frames.clone()]);
    mean(&(0..40).map(of_seed).collect::<Vec<_>>())
}

#[test]
fn finds_filter_and_offset_of_a_rectifying_cell() {
    let data = cascade(1, [0.2, 0.2], |_| (100.0, 10.0));
    let estimates = track(&data, PAPER);
    let truth = biphasic(10, FRAME);
    for (tap, truth) in estimates.filters[1999 * 10..].iter().zip(&truth) {
        assert_near(*tap, 100.0 * truth, 1e-3);
    }
    let shift = 100.0 * mean(&*data.trials[0].stimulus) * truth.iter().sum::<f64>();
    assert_near(estimates.offsets[1999], 10.0 + shift, 1e-3);
}

#[test]
fn the_gain_is_biased_without_rectifier_or_offset() {
    let linear = ErlsSettings {
        rectifier: false,
        ..PAPER
    };
    for r in [-0.5, 0.0, 0.5] {
        let data = |seed| cascade(seed, [0.1, 0.1], |_| (200.0, 20.0 * r));
        assert_near(gain(linear, 1667..2000, data) / 200.0, phi(r), 0.02);
        assert_near(
            gain(NO_OFFSET, 1667..2000, data) / 200.0,
            2.0 * phi(r),
            0.04,
        );
    }
}

#[test]
fn leaving_out_the_offset_gives_the_confounds_of_fig_4() {
    // The offset before the switch; gain, offset and its time constant after it; the estimates.
    for (before, (gain_after, offset, tau), expected) in [
        (10.0, (200.0, 10.0, f64::INFINITY), [280.0, 242.0, 200.0]),
        (0.0, (200.0, 10.0, f64::INFINITY), [200.0, 242.0, 200.0]),
        (0.0, (145.0, 14.5, f64::INFINITY), [200.0, 203.0, 145.0]),
        (0.0, (145.0, 14.5, 10.0), [200.0, 151.0, 141.0]),
    ] {
        let cell = |t: f64| {
            if t < 0.0 {
                (200.0, before)
            } else {
                (gain_after, offset * (-t / tau).exp())
            }
        };
        let data = |seed| cascade(seed, [0.1, 0.2], cell);
        let found = [
            gain(NO_OFFSET, 667..1000, data),
            gain(NO_OFFSET, 1667..2000, data),
            gain(PAPER, 1667..2000, data),
        ];
        for (found, expected) in found.into_iter().zip(expected) {
            assert_near(found, expected, 0.02 * expected);
        }
    }
}

#[test]
fn a_raised_q_follows_a_switch_faster() {
    let data = |seed| {
        cascade(seed, [0.1, 0.1], |t| {
            (if t < 0.0 { 200.0 } else { 100.0 }, 20.0)
        })
    };
    let steady = ErlsSettings {
        q_switch: PAPER.q,
        ..PAPER
    };
    assert!(gain(PAPER, 1010..1020, data) < gain(steady, 1010..1020, data) - 10.0);
}
