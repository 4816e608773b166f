//! Tests the LN analysis on cells whose filter and nonlinearity are known.

use super::*;
use crate::analysis::statistics::{dot, mean, phi};
use crate::analysis::synthetic::{Random, assert_near, biphasic, convolve, data};

fn settings(lags: usize) -> LnSettings {
    LnSettings {
        lags,
        basis: basis::DEFAULT_SIZE,
        bins: LnSettings::DEFAULT_BINS,
    }
}

fn dataset(analysis: &Analysis, name: &str) -> Vec<f64> {
    let entry = DATASETS.iter().find(|entry| entry.name == name).unwrap();
    (entry.values)(analysis)
}

/// A cell at contrasts 0.17 and 0.34, whose sensitivity falls to `sensitivity` at the second.
fn two_contrasts(seed: u64, sensitivity: f64, baseline: f64) -> Analysis {
    const FRAMES: usize = 40_000;

    let mut random = Random::new(seed);
    let stimulus = [0.17, 0.34]
        .map(|contrast| random.flicker(FRAMES, 1, contrast))
        .concat();
    let count = |(frame, g): (usize, f64)| {
        let (k, baseline) = [(1.0, 0.0), (sensitivity, baseline)][frame / FRAMES];
        random.poisson(0.03 * (baseline + 100.0 * phi(6.0 * k * g - 2.5)))
    };
    let generator = convolve(&stimulus, &biphasic(10, 0.03));
    let counts = generator.into_iter().enumerate().map(count).collect();
    analyse(
        &data(0.03, stimulus, counts, &[FRAMES, FRAMES]),
        settings(10),
    )
}

#[test]
fn recovers_a_change_in_sensitivity_that_linear_analysis_misses() {
    let analyses: Vec<Analysis> = (0..16).map(|seed| two_contrasts(seed, 0.7, 0.0)).collect();
    let at_high = |name| -> Vec<f64> { analyses.iter().map(|ln| dataset(ln, name)[1]).collect() };
    assert_near(mean(&at_high("sensitivity_ratio")), 0.7, 0.015);
    assert!(deviation(&at_high("sensitivity_ratio")) < 0.04 * 0.7);
    // By Stein's lemma, a linear analysis finds the mean slope of the nonlinearity.
    let mean_slope = |k: f64, contrast: f64| {
        let variance = 1.0 + (6.0 * k * contrast).powi(2);
        k * (-2.5_f64.powi(2) / (2.0 * variance)).exp() / variance.sqrt()
    };
    let linear = mean_slope(0.7, 0.34) / mean_slope(1.0, 0.17);
    assert_near(mean(&at_high("linear_ratio")), linear, 0.02);
}

#[test]
fn a_shift_of_baseline_does_not_pass_for_a_change_of_gain() {
    let ratio = |seed| dataset(&two_contrasts(seed, 1.0, 10.0), "sensitivity_ratio")[1];
    assert_near(mean(&(0..8).map(ratio).collect::<Vec<_>>()), 1.0, 0.04);
}

#[test]
fn recovers_a_linear_cell_whose_gain_halves() {
    let stimulus = Random::new(1).flicker(4000, 10, 0.2);
    let truth = biphasic(300, 0.002);
    let respond = |(n, g): (usize, f64)| {
        if n < 20_000 {
            -60.0 - 8.0 * g
        } else {
            -55.0 - 4.0 * g
        }
    };
    let response = convolve(&stimulus, &truth)
        .into_iter()
        .enumerate()
        .map(respond)
        .collect();
    let mut data = data(0.002, stimulus, response, &[20_000, 20_000]);
    data.hold = 10;
    data.held_out = vec![data.runs[1].part(15_000..20_000).unwrap()];
    data.training[1] = data.runs[1].part(0..15_000).unwrap();
    let analysis = analyse(&data, settings(300));
    assert_near(
        dot(&dataset(&analysis, "filter")[..300], &truth),
        -1.0,
        1e-3,
    );
    assert_near(dataset(&analysis, "sensitivity_ratio")[1], 0.5, 0.005);
    assert_near(dataset(&analysis, "nonlinearity_mean")[0], -60.0, 0.1);
    assert!(analysis.r_test > 0.999);
    // With the input as variable as the stimulus, the slope is the ratio of their deviations.
    let first = &data.runs[0];
    let slope = deviation(data.response(first)) / deviation(data.stimulus(first));
    assert_near(dataset(&analysis, "mean_slope")[0], slope, 0.002 * slope);
}

#[test]
fn working_on_frames_changes_nothing() {
    let mut random = Random::new(2);
    let stimulus = random.flicker(600, 7, 0.3);
    let noisy = |g: f64| g.max(0.0) + 0.1 * random.normal();
    let response = convolve(&stimulus, &biphasic(40, 0.01))
        .into_iter()
        .map(noisy)
        .collect();
    // Runs that start and end within frames, and one that is shorter than a frame.
    let mut data = data(0.01, stimulus, response, &[333, 3, 264]);
    let by_sample = analyse(&data, settings(40));
    data.hold = 7;
    let by_frame = analyse(&data, settings(40));
    for name in ["normalised_filter", "normalised_input"] {
        for (found, expected) in dataset(&by_frame, name)
            .into_iter()
            .zip(dataset(&by_sample, name))
        {
            assert_near(found, expected, 1e-7);
        }
    }
}

#[test]
fn runs_of_two_samples_give_the_filter_too() {
    let stimulus = Random::new(4).flicker(2000, 1, 0.3);
    let truth = biphasic(60, 0.01);
    let response = convolve(&stimulus, &truth);
    let analysis = analyse(&data(0.01, stimulus, response, &[2, 2]), settings(60));
    for filter in dataset(&analysis, "filter").chunks(60) {
        assert_near(dot(filter, &truth), 1.0, 0.01);
    }
}

#[test]
fn a_condition_without_signal_is_undefined_and_spoils_no_other() {
    let mut stimulus = Random::new(3).flicker(4000, 1, 0.3);
    stimulus[..1000].fill(0.0);
    let mut response = convolve(&stimulus, &[0.0, 1.0]);
    response[1000..2000].fill(0.1);
    response[2500] = f64::NAN;
    let analysis = analyse(&data(1.0, stimulus, response, &[1000; 4]), settings(3));
    let peaks = dataset(&analysis, "peak_sensitivity");
    assert!(peaks[..3].iter().all(|peak| peak.is_nan()));
    assert_near(peaks[3], 1.0, 1e-9);
    assert!(analysis.r_test.is_nan());
}
