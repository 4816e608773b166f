//! The kinetic block on every backend.

use std::f64::consts::E;

use crate::common::{Scratch, assert_close, assert_contains, assert_trace, shipped, values};
use crate::exact::{Scheme, numbers, stored};

#[test]
fn impulse_measures_of_the_presets() {
    let expected = stored("retina");
    let cases = expected["impulse"]["cases"].as_array().unwrap();
    Scratch::new().on_every_backend(&shipped("cell_types"), |result, backend| {
        for condition in ["low", "high"] {
            let compare = |measure: &str, width: usize, tolerance: &dyn Fn(f64) -> f64| {
                let name = format!("{measure}_{condition}");
                let padded = |case: &serde_json::Value| {
                    numbers(&case[&name])
                        .into_iter()
                        .chain([0.0; 4])
                        .take(width)
                };
                assert_close(
                    &values(result, &name),
                    &cases.iter().flat_map(padded).collect::<Vec<_>>(),
                    tolerance,
                    &format!("{name} on {backend}"),
                );
            };
            compare("gain", 1, &|gain| 1e-3 * gain);
            compare("tau", 1, &|tau| 1e-2 * tau);
            compare("positive_fraction", 1, &|_| 5e-3);
            compare("occupancy", 4, &|share| 1e-3 * share);
        }
    });
}

/// With two states, F(t) = R on exp(-(on u + off) t), where R = off / (on u + off).
#[test]
fn two_states_follow_their_closed_form_over_nine_decades() {
    let config = "model = 'kinetic'
        parameters.probe_delay = inf
        sweep = { on = [1e-4, 3, 1e5], off = [1e-4, 3, 1e5] }
        output = { traces = ['impulse_response'], every = 0.25 }
        [scheme]
        states = ['R', 'A']
        output = 'A'
        transitions = [{ from = 'R', to = 'A', rate = 'on * u' }, { from = 'A', to = 'R', rate = 'off' }]";
    let rates = [1e-4, 3.0, 1e5];
    let pairs: Vec<(f64, f64)> = rates
        .iter()
        .flat_map(|&on| rates.map(|off| (on, off)))
        .collect();
    Scratch::new().on_every_backend(config, |result, backend| {
        let (gains, taus, traces) = (
            values(result, "gain_high"),
            values(result, "tau_high"),
            values(result, "impulse_response"),
        );
        for (index, &(on, off)) in pairs.iter().enumerate() {
            let (rate, what) = (0.3 * on + off, format!("{on}, {off} on {backend}"));
            assert_close(
                &gains[index..=index],
                &[on * off / rate],
                |gain| 1e-3 * gain,
                &what,
            );
            assert_close(
                &taus[index..=index],
                &[if rate > 0.5 { 1.0 / rate } else { f64::NAN }],
                |tau| 1e-2 * tau,
                &what,
            );
            let course: Vec<f64> = (0..8)
                .map(|sample| on * off / rate * (-rate * 0.25 * f64::from(sample)).exp())
                .collect();
            assert_trace(&traces[16 * index + 8..][..8], &course, 1e-3, &what);
        }
    });
}

/// At u = 0, an impulse into a chain of equal rates k gives the output k (kt)^n exp(-kt) / n!.
#[test]
fn a_chain_of_sixteen_states_peaks_between_samples() {
    let order: Vec<usize> = (2..16).chain([1, 0]).collect();
    let mut chain: Vec<_> = order
        .windows(2)
        .map(|pair| (pair[0], pair[1], 100.0, 0.0))
        .collect();
    chain.push((0, 2, 0.0, 100.0));
    let config = format!(
        "model = 'kinetic'\nparameters.u_low = 0\n{}",
        Scheme(chain).toml()
    );
    let response = |x: f64| (1..=14).fold(100.0 * (-x).exp(), |term, n| term * x / f64::from(n));
    let fallen = (14_000..)
        .map(|x| f64::from(x) / 1e3)
        .find(|&x| response(x) < response(14.0) / E)
        .unwrap();
    Scratch::new().on_every_backend(&config, |result, backend| {
        assert_close(
            &values(result, "gain_low"),
            &[response(14.0)],
            |gain| 1e-3 * gain,
            backend,
        );
        assert_close(
            &values(result, "tau_low"),
            &[fallen / 100.0],
            |tau| 1e-2 * tau,
            backend,
        );
    });
}

#[test]
fn steady_states_at_zero_drive_and_without_a_way_back() {
    let config = "model = 'kinetic'
        [sweep.case.zip]
        ka = [131, 23, 23]
        kfi = [15, 50, 50]
        kfr = [48, 87, 87]
        ksi = [6, 0, 1]
        ksr = [0.02, 0, 0]
        u_low = [0, 0, 0.1]";
    let cases = stored("retina")["steady_state"].as_array().unwrap().clone();
    let expected: Vec<f64> = cases
        .iter()
        .flat_map(|case| numbers(&case["occupancy"]).into_iter().chain([0.0]).take(4))
        .collect();
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_close(
            &values(result, "occupancy_low"),
            &expected,
            |share| 1e-3 * share + 1e-20,
            backend,
        );
    });
}

#[test]
fn an_instance_with_two_closed_classes_fails_alone() {
    let config = "model = 'kinetic'
        sweep.back = [0, 1]
        [scheme]
        states = ['R', 'A', 'B']
        output = 'A'
        transitions = [{ from = 'R', to = 'A', rate = 'u' }, { from = 'R', to = 'B', rate = 1 }, { from = 'B', to = 'R', rate = 'back' }]";
    let scratch = Scratch::new();
    scratch.on_every_backend(config, |result, backend| {
        assert_eq!(values(result, "status"), [2.0, 0.0], "{backend}");
        assert_close(
            &values(result, "occupancy_low"),
            &[f64::NAN, f64::NAN, f64::NAN, 0.0, 1.0, 0.0],
            |_| 1e-6,
            backend,
        );
    });
    assert_contains(
        &scratch.succeeds(&["run", "sweep.toml"]).stderr,
        "several steady states",
    );
}

/// The occupancies after 10 ms of 10 uM agonist are those that SCALCS gives for this scheme.
#[test]
fn the_receptor_reaches_its_published_occupancies() {
    Scratch::new().on_every_backend(&shipped("receptor"), |result, backend| {
        let at_10_ms = &values(result, "occupancy")[(3 * 500 + 100) * 5..][..5];
        assert_trace(
            at_10_ms,
            &[0.049008, 0.024133, 0.029951, 0.00012, 0.89679],
            1e-4,
            backend,
        );
    });
}

/// 300,000 steps, far past the 65,535 iterations at which Mesa ends a loop.
#[test]
fn drive_is_exact_over_five_minutes_for_stiff_and_slow_rates() {
    let cells = [
        [131.0, 15.0, 48.0, 6.0, 0.02],
        [900.0, 700.0, 500.0, 1e-2, 1e-4],
        [1e5, 3e4, 1e5, 1e-4, 1e-4],
        [1e5, 1e-2, 1e3, 1e5, 1e-3],
    ];
    let column = |rate: usize| cells.map(|cell| cell[rate]);
    let config = format!(
        "model = 'kinetic'
        sweep.cell.zip = {{ ka = {:?}, kfi = {:?}, kfr = {:?}, ksi = {:?}, ksr = {:?} }}
        protocol = {{ kind = 'drive', steps = [{{ u = 0.01, duration = 0.1 }}, {{ u = 1, duration = 149.9 }}], cycles = 2 }}
        output = {{ traces = ['response', 'occupancy'], every = 0.007 }}",
        column(0), column(1), column(2), column(3), column(4)
    );
    let drive: Vec<f64> = (0..300_000)
        .map(|step| if step % 150_000 < 100 { 0.01 } else { 1.0 })
        .collect();
    let courses = cells.map(|cell @ [ka, kfi, kfr, ksi, ksr]| {
        let weights = [kfr / (0.01 * ka), kfr / kfi, 1.0, ksi / (0.01 * ksr)];
        Scheme::standard(cell).follow(
            &weights.map(|weight| weight / weights.iter().sum::<f64>()),
            &drive,
            1e-3,
        )
    });
    Scratch::new().on_every_backend(&config, |result, backend| {
        let (responses, occupancies) = (values(result, "response"), values(result, "occupancy"));
        for (cell, course) in courses.iter().enumerate() {
            let (what, samples) = (
                format!("cell {cell} on {backend}"),
                responses.len() / cells.len(),
            );
            let sampled: Vec<f64> = course.chunks(4).step_by(7).flatten().copied().collect();
            let response: Vec<f64> = sampled.iter().skip(1).step_by(4).copied().collect();
            assert_trace(
                &occupancies[4 * cell * samples..][..4 * samples],
                &sampled,
                1e-3,
                &what,
            );
            assert_trace(
                &responses[cell * samples..][..samples],
                &response,
                1e-3,
                &what,
            );

            let mean = |state: usize| course.iter().skip(state).step_by(4).sum::<f64>() / 3e5;
            let peak = course
                .iter()
                .skip(1)
                .step_by(4)
                .copied()
                .fold(0.0, f64::max);
            let found = ["response_mean", "gain_mean", "response_peak"]
                .map(|name| values(result, name)[cell]);
            assert_close(
                &found,
                &[mean(1), cells[cell][0] * mean(0), peak],
                |value| 1e-3 * value,
                &what,
            );
        }
    });
}

#[test]
fn drive_from_a_file_into_a_scheme_whose_rate_falls_with_u() {
    let scheme = Scheme(vec![
        (0, 1, 2.0, 80.0),
        (1, 0, 50.0, -40.0),
        (1, 2, 9.0, 0.0),
        (2, 0, 4.0, 0.0),
    ]);
    let frames = [0.0, 1.0, 0.25, 0.25, 0.7];
    let scratch = Scratch::new();
    scratch.write("u.csv", frames.map(|u| format!("{u}\n")).concat());
    let config = format!(
        "model = 'kinetic'\nprotocol = {{ kind = 'drive', file = 'u.csv', frame = 0.02, cycles = 3 }}\noutput.traces = ['occupancy']\n{}",
        scheme.toml()
    );
    let weights = [29.5, 1.0, 2.25];
    let course = scheme.follow(
        &weights.map(|weight| weight / 32.75),
        &(0..300)
            .map(|step| frames[step / 20 % 5])
            .collect::<Vec<_>>(),
        1e-3,
    );
    let highest = (0..300)
        .max_by(|&a, &b| course[3 * a + 1].total_cmp(&course[3 * b + 1]))
        .unwrap();
    scratch.on_every_backend(&config, |result, backend| {
        assert_trace(&values(result, "occupancy"), &course, 1e-5, backend);
        assert_close(
            &values(result, "time_to_peak"),
            &[highest as f64 / 1e3],
            |_| 1e-6,
            backend,
        );
    });
}

const RANDOM_RATES: &str = "model = 'kinetic'
    seed = 11
    [sweep.point]
    n = 512
    [sweep.point.random]
    ka.log = [1e-4, 1e5]
    kfi.log = [1e-4, 1e5]
    kfr.log = [1e-4, 1e5]
    ksi.log = [1e-4, 1e5]
    ksr.log = [1e-4, 1e5]";

#[test]
fn occupancies_stay_probabilities_for_any_rates() {
    let config = format!(
        "{RANDOM_RATES}\n[protocol]\nkind = 'drive'\nsteps = [{{ u = 0, duration = 0.2 }}, {{ u = 1, duration = 0.3 }}]\ncycles = 4\n[output]\ntraces = ['occupancy']\nevery = 0.05"
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        for shares in values(result, "occupancy").chunks(4) {
            let is_sound = shares.iter().all(|share| (0.0..=1.0).contains(share))
                && (shares.iter().sum::<f64>() - 1.0).abs() < 1e-5;
            assert!(is_sound, "{shares:?} on {backend}");
        }
    });
}

#[test]
fn impulse_measures_hold_their_accuracy_for_any_rates() {
    let scratch = Scratch::new();
    scratch.write("rates.toml", RANDOM_RATES);
    for (backend, delay) in [
        ("cpu", "0.5"),
        ("cpu", "inf"),
        ("gpu", "0.5"),
        ("gpu", "inf"),
    ] {
        scratch.succeeds(&[
            "validate",
            "rates.toml",
            "--sample",
            "512",
            "--backend",
            backend,
            "--set",
            &format!("parameters.probe_delay={delay}"),
        ]);
    }
}

#[test]
fn a_measure_warns_if_a_built_in_variable_hides_a_state() {
    let scratch = Scratch::new();
    let said = |state: &str| {
        let config = format!(
            "model = 'kinetic'
            protocol = {{ kind = 'drive', steps = [{{ u = 0.5, duration = 0.1 }}] }}
            measures.end.last = '{state}'
            [scheme]
            states = ['{state}', 'B']
            output = 'B'
            transitions = [{{ from = '{state}', to = 'B', rate = '9 * u' }}, {{ from = 'B', to = '{state}', rate = 2 }}]"
        );
        let run = ["run", "sweep.toml", "--force", "--backend=cpu"];
        scratch.write("sweep.toml", &config).succeeds(&run).stderr
    };
    assert_contains(&said("response"), "`response` is the model's own variable");
    assert!(!said("A").contains("warning"));
}
