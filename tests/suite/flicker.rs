//! The protocol `flicker`, and the sensitization and cascade cells, on every backend.

use std::f64::consts::TAU;

use crate::common::{Scratch, assert_close, assert_trace, values};
use crate::exact::{FROM_FILE, numbers, stored, with_flicker};

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn sd(values: &[f64]) -> f64 {
    let centre = mean(values);
    mean(
        &values
            .iter()
            .map(|value| (value - centre).powi(2))
            .collect::<Vec<_>>(),
    )
    .sqrt()
}

fn convolve(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    (0..signal.len())
        .map(|n| {
            signal[..=n]
                .iter()
                .rev()
                .zip(taps)
                .map(|(value, tap)| value * tap)
                .sum()
        })
        .collect()
}

/// The two lobes, scaled to keep the variance of white noise that is held for `hold` steps.
fn lobes(peak: f64, rebound: f64, length: usize, hold: usize) -> Vec<f64> {
    let lobe = |x: f64| x.powi(4) * (-4.0 * (x - 1.0)).exp();
    let taps: Vec<f64> = (0..length)
        .map(|n| lobe(n as f64 / peak) - rebound * lobe(n as f64 / peak / 2.0))
        .collect();
    let frame: Vec<f64> = (0..length + hold)
        .map(|n| f64::from(u8::from(n < hold)))
        .collect();
    let spread = (convolve(&frame, &taps)
        .iter()
        .map(|value| value * value)
        .sum::<f64>()
        / hold as f64)
        .sqrt();
    taps.iter().map(|tap| -tap / spread).collect()
}

#[test]
fn the_generator_is_the_convolution_for_any_filter_and_frame() {
    let filters = [(0.002, 0.5, 0.031), (0.3, 0.9, 0.4), (0.08, 0.0, 0.4)];
    for hold in [1, 30] {
        let config = format!(
            "model = 'lnk'
            sweep.shape.zip = {{ peak_time = [0.002, 0.3, 0.08], rebound = [0.5, 0.9, 0], filter_length = [0.031, 0.4, 0.4] }}
            protocol = {{ blocks = [{{ contrast = 0.3, duration = 1 }}, {{ level = 0.5, duration = 0.517 }}], cycles = 2, frame = '{hold} ms' }}
            output.traces = ['stimulus', 'generator']"
        );
        Scratch::new().on_every_backend(&config, |result, backend| {
            let stimulus = &values(result, "stimulus")[..3034];
            for ((peak, rebound, length), generator) in filters
                .into_iter()
                .zip(values(result, "generator").chunks(3034))
            {
                let taps = lobes(
                    peak * 1e3,
                    rebound,
                    (length * 1e3_f64).round() as usize,
                    hold,
                );
                assert_trace(
                    generator,
                    &convolve(stimulus, &taps),
                    1e-4,
                    &format!("{peak}, {hold} on {backend}"),
                );
            }
        });
    }
}

#[test]
fn taps_from_a_file_replace_the_lobes() {
    let scratch = with_flicker();
    scratch.write(
        "taps.csv",
        lobes(80.0, 0.5, 1000, 30)
            .iter()
            .map(|tap| format!("{}\n", 7.0 * tap))
            .collect::<String>(),
    );
    let expected = numbers(&stored("retina")["lnk"]["response"]["ganglion_off"]);
    scratch.on_every_backend(
        &format!("model = 'lnk'\nprotocol.filter = 'taps.csv'\n{FROM_FILE}"),
        |result, backend| {
            assert_trace(&values(result, "response"), &expected, 1e-3, backend);
        },
    );
}

#[test]
fn blocks_have_their_patterns_and_noise_its_distribution() {
    let config = "model = 'cascade'
        sweep.depth = [0.2]
        output.traces = ['stimulus']
        [protocol]
        frame = 0.01
        cycles = 2
        blocks = [
            { contrast = 'depth', duration = 200 },
            { contrast = '30 %', noise = 'binary', duration = 100 },
            { level = -1, duration = 1 },
            { contrast = 0.5, frequency = 3, duration = 1 },
        ]";
    let scratch = Scratch::new();
    let exact = values(
        &scratch.run(config, &["--backend", "reference"]),
        "stimulus",
    );
    let (gaussian, binary) = (&exact[..20_000], &exact[20_000..30_000]);
    let moment = |power| {
        mean(
            &gaussian
                .iter()
                .map(|value| (value / 0.2).powi(power))
                .collect::<Vec<_>>(),
        )
    };
    for (power, (expected, tolerance)) in
        (1..).zip([(0.0, 0.03), (1.0, 0.04), (0.0, 0.11), (3.0, 0.3)])
    {
        assert_close(
            &[moment(power)],
            &[expected],
            |_| tolerance,
            "a moment of the noise",
        );
    }
    assert!(binary.iter().all(|value| value.abs() == 0.3) && mean(binary).abs() < 0.012);
    assert_eq!(exact[30_000..30_100], [-1.0; 100]);
    let sinusoid: Vec<f64> = (0..100)
        .map(|frame| 0.5 * (TAU * 0.03 * f64::from(frame)).sin())
        .collect();
    assert_trace(&exact[60_300..], &sinusoid, 1e-6, "the sinusoid");
    assert_ne!(
        exact[..100],
        exact[30_200..30_300],
        "each cycle has new noise"
    );
    for backend in ["cpu", "gpu"] {
        assert_trace(
            &values(&scratch.run(config, &["--backend", backend]), "stimulus"),
            &exact,
            1e-4,
            backend,
        );
    }
}

#[test]
fn windows_pool_the_trace_over_cycles() {
    let config = "model = 'lnk'
        parameters = { scale = -3, offset = 2 }
        preset = 'amacrine_off'
        output.traces = ['response', 'occupancy']
        [protocol]
        blocks = [{ contrast = 0.1, duration = 1 }, { contrast = 0.35, duration = 2.01 }]
        cycles = 3
        windows = { early = [0, 0.7], middle = [0.5, 1], late = [1.5, 2] }";
    Scratch::new().on_every_backend(config, |result, backend| {
        let (response, occupancy) = (values(result, "response"), values(result, "occupancy"));
        let gain: Vec<f64> = occupancy.chunks(4).map(|shares| 95.0 * shares[0]).collect();
        let windows = [0..700, 500..1000, 0..0, 1000..1700, 1500..2000, 2500..3000];
        let pooled = |trace: &[f64], statistic: fn(&[f64]) -> f64| {
            windows.clone().map(|steps| {
                statistic(
                    &trace
                        .chunks(3010)
                        .flat_map(|cycle| cycle[steps.clone()].to_vec())
                        .collect::<Vec<_>>(),
                )
            })
        };
        for (name, expected) in [
            ("response_mean", pooled(&response, mean)),
            ("response_sd", pooled(&response, sd)),
            ("gain_mean", pooled(&gain, mean)),
        ] {
            assert_close(
                &values(result, name),
                &expected,
                |value| 1e-4 * value.abs(),
                &format!("{name} on {backend}"),
            );
        }
        assert_eq!(values(result, "status"), [0.0]);
    });
}

/// The gain undoes the change in contrast, so both blocks use the same part of the rectifier.
#[test]
fn analyses_of_a_sweep_recover_the_cascades_gain() {
    let config = "model = 'cascade'
        parameters.offset = 20
        sweep.switch.zip = { gain_switched = [200, 100], later = [0.1, 0.2] }
        protocol.blocks = [{ contrast = 0.1, duration = 300 }, { contrast = 'later', duration = 300 }]
        output.measures = ['sensitivity_ratio', 'time_to_peak']
        analysis.filter_length = 0.3";
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_close(
            &values(result, "sensitivity_ratio"),
            &[1.0, 1.0, 1.0, 0.5],
            |_| 0.02,
            backend,
        );
        assert_close(
            &values(result, "time_to_peak"),
            &[0.07; 4],
            |_| 0.015,
            backend,
        );
    });
}

#[test]
fn sensitization_trace() {
    let expected = numbers(&stored("retina")["sensitization"]["response"]);
    with_flicker().on_every_backend(
        &format!("model = 'sensitization'\n{FROM_FILE}"),
        |result, backend| {
            assert_trace(&values(result, "response"), &expected, 1e-3, backend);
        },
    );
}

#[test]
fn the_cascade_follows_its_formula() {
    let config = "model = 'cascade'
        parameters = { offset = -3, gain_switched = 145, offset_switched = 14.5, offset_tau = 2 }
        protocol.blocks = [{ contrast = 0.1, duration = 3 }, { contrast = 0.2, duration = 6 }]
        output.traces = ['stimulus', 'response']";
    Scratch::new().on_every_backend(config, |result, backend| {
        let generator = convolve(&values(result, "stimulus"), &lobes(8.0 / 3.0, 0.5, 10, 1));
        let rate = |(frame, g): (usize, &f64)| match frame.checked_sub(100) {
            None => (200.0 * g - 3.0).max(0.0),
            Some(age) => (145.0 * g - 3.0 + 17.5 * (-0.015 * age as f64).exp()).max(0.0),
        };
        assert_trace(
            &values(result, "response"),
            &generator.iter().enumerate().map(rate).collect::<Vec<_>>(),
            1e-5,
            backend,
        );
    });
}

#[test]
fn the_cascades_spikes_are_poisson() {
    let config = "model = 'cascade'
        sweep.offset = [0, 10, 1000, 5000]
        protocol = { blocks = [{ level = 0, duration = 1200 }], spikes = true }";
    let rates = [0.0, 10.0, 1000.0, 5000.0];
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_close(
            &values(result, "response_mean"),
            &rates,
            |rate| 4.0 * (rate / 1200.0).sqrt(),
            backend,
        );
        assert_close(
            &values(result, "response_sd"),
            &rates.map(|rate| (rate / 0.03).sqrt()),
            |sd| 0.025 * sd,
            backend,
        );
    });
}
