//! The adaptive method, against the values of `tests/expected/stiff.py` and closed forms.

use std::fs;

use super::{driven, exp, expect};
use crate::common::{Scratch, assert_close, assert_contains, bits, project, shipped, values};
use crate::exact::{numbers, stored};

fn radau(name: &str) -> Vec<f64> {
    numbers(&stored("stiff")[name])
}

fn adaptive(equations: &str, rest: &str) -> String {
    driven(equations, &format!("method = 'adaptive'\n{rest}"))
}

fn robertson() -> String {
    shipped("robertson").replace("n = 65", "n = 3")
}

#[test]
fn the_error_of_robertsons_kinetics_falls_with_the_tolerance() {
    let right = radau("robertson");
    for (backend, tolerances) in [
        ("cpu", &[1e-3, 1e-4, 1e-5][..]),
        ("gpu", &[1e-3, 1e-5]),
        ("reference", &[1e-3, 1e-5, 1e-7]),
    ] {
        for &tolerance in tolerances {
            let edit = format!("--set=protocol.tolerance={tolerance:e}");
            let result = Scratch::new().run(&robertson(), &["--backend", backend, &edit]);
            let what = format!("{backend} at {tolerance:e}");
            assert_close(
                &values(&result, "left"),
                &right,
                |x| 10.0 * tolerance * x,
                &what,
            );
        }
    }
}

#[test]
fn an_instance_does_not_depend_on_its_neighbours() {
    for backend in ["--backend=cpu", "--backend=gpu"] {
        let among = Scratch::new().run(&robertson(), &[backend, "--set=sweep.k=[0.004, 0.04, 40]"]);
        let alone = Scratch::new().run(&robertson(), &[backend, "--set=sweep.k=[0.04]"]);
        assert_eq!(bits(&among, &["left"])[1..2], bits(&alone, &["left"]));
    }
}

#[test]
fn van_der_pols_oscillator_follows_radau() {
    let config = adaptive(
        "dx/dt = y; dy/dt = mu * (1 - x^2) * y - x; x(0) = 2",
        "dt = 1\ntolerance = 1e-5\nsteps = [{ duration = 200 }]
        [sweep]\nmu = [30, 100, 1000]\n[measures]\nend.last = 'x'",
    );
    expect(
        &format!("time_unit = 's'\n{config}"),
        2e-3,
        &[("end", &radau("van_der_pol"))],
    );
}

#[test]
fn a_fast_buffer_follows_radau() {
    let config = adaptive(
        "dca/dt = influx - binding - 2 * ca; dbound/dt = binding
        binding = 0.5 * ca * (1000 - bound) - 5 * bound",
        "steps = [{ influx = 5, duration = 0.01 }, { influx = 0, duration = 0.04 }]
        [measures]\nend.last = 'ca'",
    );
    expect(
        &format!("time_unit = 'ms'\n{config}"),
        1e-3,
        &[("end", &radau("buffer"))],
    );
}

#[test]
fn a_cardiac_action_potential_follows_radau() {
    let config = fs::read_to_string(project("tests/fixtures/beeler_reuter.toml")).unwrap();
    expect(&config, 2e-3, &[("V", &radau("beeler_reuter"))]);
}

#[test]
fn a_spike_is_located_within_its_step() {
    let config = shipped("hodgkin_huxley")
        .replace("[1, 4, 10, 20]", "[10]")
        .replace(
            "dt = \"0.01 ms\"",
            "dt = '1 ms'\nmethod = 'adaptive'\ntolerance = 1e-5",
        )
        .replace(
            "traces = [\"V\"]\nevery = \"0.1 ms\"",
            "traces = ['spike_times']",
        );
    Scratch::new().on_every_backend(&config, |result, backend| {
        let mut times = values(result, "spike_times");
        times.retain(|time| !time.is_nan());
        assert_close(&times, &radau("spike_times"), |_| 1e-5, backend);
    });
}

/// The cell fires after 10 ms * ln 2, and rests for 2.3 ms, several times within each step.
#[test]
fn resets_and_refractory_periods_do_not_wait_for_a_step() {
    let config = adaptive(
        "dx/dt = (2 - x) / 10 ms",
        "dt = '50 ms'\nsteps = [{ duration = 1 }]
        [events]\nspike = { when = 'x > 1', do = 'x = 0', refractory = '2.3 ms', hold = ['x'] }
        [measures]\nspikes.count = 'spike'\nlatency.first_time = 'spike'\ntop.max = 'x'",
    );
    let rise = 0.01 * 2f64.ln();
    let spikes = (1.0023 / (rise + 0.0023)).floor();
    expect(
        &config,
        1e-3,
        &[("spikes", &[spikes]), ("latency", &[rise]), ("top", &[1.0])],
    );
}

/// A = 0.75 (1 - exp(-t / 10 ms)), and a single step holds the whole rise.
#[test]
fn a_scheme_and_its_mean_are_followed_within_a_step() {
    let config = adaptive(
        "open = A",
        "dt = '20 ms'\nsteps = [{ k = '0 Hz', duration = 0.02 }, { name = 'on', k = '75 Hz', duration = 0.02 }]
        [scheme]\nstates = ['R', 'A']
        transitions = [{ from = 'R', to = 'A', rate = 'k' }, { from = 'A', to = 'R', rate = '25 Hz' }]
        [measures]\nend.last = 'open'\nlevel = { mean = 'open', during = 'on' }",
    );
    let risen = 1.0 - exp(-2.0);
    expect(
        &config,
        1e-3,
        &[
            ("end", &[0.75 * risen]),
            ("level", &[0.75 * (1.0 - risen / 2.0)]),
        ],
    );
}

#[test]
fn an_instance_that_blows_up_fails_alone() {
    let config = adaptive(
        "dx/dt = x^2 / 1 s; x(0) = first",
        "dt = 0.1\nsteps = [{ duration = 1 }]\n[sweep]\nfirst = [0.5, 3]\n[measures]\nend.last = 'x'",
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        assert_close(&values(result, "end"), &[1.0, f64::NAN], |_| 2e-3, backend);
        assert_ne!(values(result, "status")[1], 0.0);
    });
}

#[test]
fn what_needs_a_fixed_step_is_refused_at_its_line() {
    for (equations, name) in [
        ("dx/dt = white() / sqrt(1 s)", "`white`"),
        ("dx/dt = -delay(x, 10 ms) / 1 s", "`delay`"),
    ] {
        let scratch = Scratch::new();
        scratch.write(
            "bad.toml",
            adaptive(equations, "steps = [{ duration = 1 }]"),
        );
        let message = scratch.exits(2, &["check", "bad.toml"]).stderr;
        assert_contains(&message, "bad.toml:3:");
        assert_contains(&message, &format!("{name} needs a fixed step"));
    }
}
