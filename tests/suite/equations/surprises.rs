//! Rules that may surprise get a warning, and the config can choose another.

use super::{driven, exp, expect, run_and_listen};
use crate::common::{BACKENDS, Scratch, assert_contains, values};

/// The event's count in each instance, and the warnings, which all backends must agree on.
fn counted(config: &str) -> (Vec<f64>, String) {
    let [first, others @ ..] = BACKENDS.map(|backend| {
        let (result, said) = run_and_listen(config, backend);
        (values(&result, "spikes"), said)
    });
    others.iter().for_each(|other| assert_eq!(*other, first));
    first
}

#[test]
fn a_reset_that_leaves_the_condition_met_is_named() {
    let count = |detect: &str| {
        counted(&format!(
            "model = 'circuit'
            cells.clock.events.spike.every = '10 ms'
            cells.counter.equations = 'V(0) = 0'
            cells.counter.events.spike = {{ when = 'V >= 1', do = 'V -= 1' {detect} }}
            populations = {{ S = {{ cell = 'clock', size = 1 }}, T = {{ cell = 'counter', size = 1 }} }}
            projections = [{{ from = 'S', to = 'T', target = 'V', weight = 'w' }}]
            sweep.w = [0.5, 1.25]
            protocol.steps = [{{ duration = 1 }}]
            measures.spikes.count = 'T.spike'"
        ))
    };
    let (spikes, said) = count("");
    assert_eq!(spikes, [50.0, 4.0]);
    assert_contains(&said, "w = 1.25");
    assert_contains(&said, "`detect = \"level\"`");
    assert_eq!(count(", detect = 'edge'"), (spikes, String::new()));
    assert_eq!(
        count(", detect = 'level'"),
        (vec![50.0, 125.0], String::new())
    );
}

/// The wave lies above the threshold for 33 ms in each of its ten periods.
#[test]
fn a_crossing_that_outlasts_the_dead_time_is_named() {
    let count = |keys: &str| {
        let rest = format!(
            "steps = [{{ duration = 1 }}]\n[events.spike]\nwhen = 'v > 0.5'\n{keys}
            [measures]\nspikes.count = 'spike'"
        );
        counted(&driven("v = sin(2 * pi * 10 Hz * t)", &rest))
    };
    let (spikes, said) = count("refractory = '20 ms'");
    assert_eq!(spikes, [20.0]);
    assert_contains(&said, "`detect = \"edge\"`");
    for (keys, right) in [
        ("refractory = '20 ms'\ndetect = 'edge'", 10.0),
        ("refractory = '20 ms'\ndetect = 'level'", 20.0),
        ("refractory = '150 ms'\ndetect = 'edge'", 5.0),
        ("refractory = '50 ms'", 10.0),
        ("", 10.0),
    ] {
        assert_eq!(count(keys), (vec![right], String::new()), "{keys}");
    }
}

#[test]
fn a_time_that_was_hardly_meant_in_seconds_is_named() {
    let scratch = Scratch::new();
    for (event, warning) in [
        ("when = 'v > 1', refractory = 2", "refractory` is 2 s"),
        ("when = 'v > 1', refractory = 0.5", "refractory` is 0.5 s"),
        ("when = 'v > 1', refractory = 'rest'", "refractory` is 3 s"),
        ("every = 20", "every` is 20 s"),
        ("at = [0.1, 500]", "at` has 500 s"),
        ("every = '10 ms', start = 50", "start` has 50 s"),
        ("when = 'v > 1', refractory = '2 s'", ""),
        ("when = 'v > 1', refractory = 0.002", ""),
        ("at = ['rest / 3 * 1 s']", "at` has 1 s"),
        ("at = [0.1, 0.9]", ""),
    ] {
        let rest = format!(
            "steps = [{{ duration = 1 }}]\n[parameters]\nrest = 3\n[events]\nspike = {{ {event} }}
            [measures]\nspikes.count = 'spike'"
        );
        let config = format!(
            "time_unit = 'ms'\n{}",
            driven("dv/dt = (rest - v) / 10", &rest)
        );
        let said = scratch
            .write("cell.toml", config)
            .succeeds(&["check", "cell.toml"])
            .stderr;
        assert_contains(&said, warning);
        assert_eq!(said.is_empty(), warning.is_empty(), "{said}");
    }
}

fn channel(equations: &str) -> String {
    driven(
        equations,
        "steps = [{ duration = 0.05 }]\n[sweep]\nshare = [0, 0.25]\n[measures]\nend.last = 'open'
        [scheme]\nstates = ['closed', 'open']
        transitions = [{ from = 'closed', to = 'open', rate = '30 Hz', back = '10 Hz' }]",
    )
}

#[test]
fn equations_can_start_a_scheme() {
    let right = |start: f64| 0.75 + (start - 0.75) * exp(-2.0);
    let config = channel("open(0) = share; closed(0) = 1 - open");
    expect(&config, 1e-5, &[("end", &[0.0, 0.25].map(right))]);
    let config = channel("open(0) = 1; unused = share");
    expect(&config, 1e-5, &[("end", &[right(1.0); 2])]);
    let config = channel("open(0) = 0.8 + 0.2 + 0 * share; closed(0) = 1 - 0.8 - 0.2");
    expect(&config, 1e-5, &[("end", &[right(1.0); 2])]);
    for (equations, cause) in [
        ("open(0) = share; closed(0) = 1", "a sum of 1.25"),
        ("open(0) = -share; closed(0) = 1 + share", "starts at -0.25"),
    ] {
        let scratch = Scratch::new();
        let scratch = scratch.write("cell.toml", channel(equations));
        assert_contains(&scratch.exits(2, &["check", "cell.toml"]).stderr, cause);
    }
}

#[test]
fn a_derivative_can_stand_in_any_expression() {
    let config = driven(
        "dV/dt = (10 mV - V) / 0.1 s; V(0) = 0 mV
        current = 20 pF * dV/dt
        dq/dt = 2 * dV / dt; q(0) = 0 mV",
        "dt = '0.1 ms'\nsteps = [{ duration = 0.1 }]\n[events]\nslow.when = 'dV/dt < 50 mV / 1 s'
        [measures]\nend.last = 'current'\ncharge.last = 'q'\nhalf.first_time = 'slow'
        steepest.max = 'dV/dt'",
    );
    let right = [
        ("end", 2.0 * exp(-1.0)),
        ("charge", 20.0 * (1.0 - exp(-1.0))),
        ("half", 0.0694),
        ("steepest", 100.0),
    ];
    let right = right
        .each_ref()
        .map(|(name, value)| (*name, std::slice::from_ref(value)));
    expect(&config, 1e-5, &right);
}

#[test]
fn not_can_stand_before_a_sign() {
    let rest = "steps = [{ duration = 1 }]\n[sweep]\ny = [-2, 0]\n[measures]\nend.last = 'x'";
    let config = driven("dx/dt = if(not -y > 1, 1 Hz, 0)", rest);
    expect(&config, 1e-5, &[("end", &[0.0, 1.0])]);
    let rest = format!("{rest}\n[parameters]\nnot = 0.5");
    let config = driven("dx/dt = if(not -y > 1, 1 Hz, 0)", &rest);
    expect(&config, 1e-5, &[("end", &[1.0, 0.0])]);
}

#[test]
fn a_failure_names_the_line_that_caused_it() {
    for (equations, events, expected) in [
        (
            "dx/dt = x^2 * 10 Hz; x(0) = 1\ndy/dt = x * 1 Hz",
            "",
            "`dx/dt = x^2 * 10 Hz`",
        ),
        (
            "dy/dt = root * 1 Hz\nroot = sqrt(x)\ndx/dt = -2 Hz\nx(0) = 1",
            "",
            "line 4 (`root = sqrt(x)`) gives a value that is not finite at 0.5",
        ),
        (
            "dx/dt = -2 Hz; x(0) = 1; y(0) = 0",
            "kick.poisson = 'x * 1 Hz'",
            "`kick.poisson = 'x * 1 Hz'`) gives a rate below 0",
        ),
        (
            "x(0) = 0; y(0) = 1",
            "kick = { at = [0.3], do = 'y = y / x' }",
            "y = y / x",
        ),
    ] {
        let rest =
            format!("steps = [{{ duration = 1 }}]\n[events]\n{events}\n[measures]\nend.last = 'y'");
        assert_contains(
            &run_and_listen(&driven(equations, &rest), "cpu").1,
            expected,
        );
    }
}

#[test]
fn a_mean_does_not_depend_on_spikes_that_cannot_reach_it() {
    let config = "model = 'circuit'
        cells.clock.events.spike.every = '1 ms'
        cells.cell.equations = 'dg/dt = -g / 5 ms; dV/dt = drive * 1 Hz'
        cells.cell.events.spike = { when = 'V > 1', do = 'V = 0' }
        populations = { S = { cell = 'clock', size = 1 }, C = { cell = 'cell', size = 1 } }
        projections = [{ from = 'S', to = 'C', target = 'g', weight = 1 }]
        sweep.drive = [0, 100, 400]
        protocol.steps = [{ duration = 0.2 }, { name = 'on', duration = 0.5 }]
        measures.level = { mean = 'C.g', during = 'on' }";
    // The trapezoid rule, for a conductance that falls by this factor in each step and gains 1.
    let decay = exp(-0.2);
    expect(
        config,
        1e-5,
        &[("level", &[(1.0 + decay) / (1.0 - decay) / 2.0; 3])],
    );
}
