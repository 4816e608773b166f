//! Measures and traces by population.

use super::circuit;
use crate::common::{Scratch, assert_close, assert_contains, values};
use crate::equations::expect;

const NAN: f64 = f64::NAN;

#[test]
fn an_expression_is_averaged_over_the_cells_and_then_reduced() {
    let config = "model = 'circuit'
        cells.leaky.equations = 'dx/dt = (drive * i - x) / 20 ms; wave = i * 1 mV * sin(2 * pi * 10 Hz * t + i * pi)'
        populations = { A = { cell = 'leaky', size = 'n' }, B = { cell = 'leaky', size = 3 } }
        sweep.n = [5, 201]
        protocol.dt = '0.5 ms'
        protocol.steps = [{ name = 'on', drive = 2, duration = 0.1 }, { drive = 0, duration = 0.1 }]
        [measures]
        level = { mean = 'A.x', during = 'on' }
        square = { last = 'A.x * A.x', during = 'on' }
        gap = { max = '(A.x - B.x) / n' }
        peak = { time_of_max = 'A.x' }
        driven = { last = 'A.i * drive', during = 'on' }
        grouped = { last = 'B.i * (A.i * A.i)' }
        ripple = { f1 = 'B.wave', frequency = 10 }
        smooth = { last = 'lowpass(A.i - B.i, 50 ms)' }";
    let (reached, sizes) = (1.0 - (-5f64).exp(), [5.0, 201.0]);
    expect(
        config,
        2e-4,
        &[
            ("level", &sizes.map(|n| (n - 1.0) * (1.0 - reached / 5.0))),
            (
                "square",
                &sizes.map(|n| 4.0 * reached * reached * (n - 1.0) * (2.0 * n - 1.0) / 6.0),
            ),
            ("gap", &sizes.map(|n| (n - 3.0) * reached / n)),
            ("peak", &[0.1; 2]),
            ("driven", &sizes.map(|n| n - 1.0)),
            ("grouped", &sizes.map(|n| (n - 1.0) * (2.0 * n - 1.0) / 6.0)),
            ("ripple", &[1.0 / 3.0; 2]),
            (
                "smooth",
                &sizes.map(|n| (n - 3.0) / 2.0 * (1.0 - (-4f64).exp())),
            ),
        ],
    );
}

/// Cell i fires every 10 (i + 1) ms. `uneven` has the intervals 10, 30, 10 and 30 ms.
const CLOCKS: &str = "cells.clock.equations = 'age(0) = 0; fired(0) = 0'
    cells.clock.events.tick = { every = '1 ms', start = '1 ms', do = 'age += 1' }
    cells.clock.events.spike = { when = 'age >= 10 * (i + 1)', do = 'age = 0; fired += i + 1' }
    cells.clock.events.uneven = { at = [0, 0.01, 0.04, 0.05, 0.08] }
    cells.clock.events.volley = { every = '25 ms' }
    populations.E = { cell = 'clock', size = 4, record = [1, 3] }";

#[test]
fn events_are_counted_in_all_cells_and_their_rate_is_that_of_one() {
    let measures = "[measures]
        spikes = { count = 'E.spike', during = [0, 0.12] }
        rate = { rate = 'E.spike', during = [0, 0.12] }
        first = { first_time = 'E.spike', during = [0.015, 0.12] }
        regular = { cv = 'E.spike' }
        irregular = { cv = 'E.uneven' }
        third = { value = 'E.fired', at = 'E.spike', n = 3, during = [0, 0.07] }
        rhythm = { peak_frequency = 'E.volley' }
        silent = { peak_frequency = 'E.uneven', during = [0.1, 0.5] }
        beyond = { peak_frequency = 'E.volley', during = [0, 2] }";
    expect(
        &circuit(&format!("{CLOCKS}\n{measures}"), 1.0),
        1e-5,
        &[
            ("spikes", &[25.0]),
            ("rate", &[25.0 / 4.0 / 0.12]),
            ("first", &[0.005]),
            ("regular", &[0.0]),
            ("irregular", &[0.5]),
            // Only the first two cells get that far.
            ("third", &[(3.0 + 6.0) / 2.0]),
            ("rhythm", &[40.0]),
            ("silent", &[NAN]),
            ("beyond", &[NAN]),
        ],
    );
}

#[test]
fn traces_are_of_a_population_or_of_its_recorded_cells() {
    let output = "protocol.spike_room = 3
        output = { every = '20 ms', traces = ['E.age', 'E.cells.age', 'E.spike_rate', 'E.volley_rate', 'E.spike_times'] }";
    let config = circuit(&format!("{CLOCKS}\n{output}"), 0.05);
    expect(
        &config,
        1e-6,
        &[
            ("E_cell", &[1.0, 3.0]),
            ("E.age", &[0.0, 10.0, 2.5]),
            ("E.cells.age", &[0.0, 0.0, 0.0, 20.0, 0.0, 0.0]),
            ("E.spike_rate", &[3.0 / 0.08, 5.0 / 0.08, 1.0 / 0.04]),
            ("E.volley_rate", &[50.0, 50.0, 0.0]),
            ("E.spike_times", &[0.02, 0.04, NAN, 0.04, NAN, NAN]),
        ],
    );
    let scratch = Scratch::new();
    let crowded = scratch.run(&config, &["--set=protocol.spike_room=1"]);
    assert_eq!(values(&crowded, "status"), [5.0]);
}

#[test]
fn a_smaller_population_has_nan_for_the_recorded_cells_that_it_lacks() {
    let parts = "cells.still.equations = 'x(0) = 1 + i'
        cells.still.events.spike = { at = [0] }
        populations = { A = { cell = 'still', size = 'n' }, B = { cell = 'still', size = 2 } }
        sweep.n = [1, 3]
        protocol.spike_room = 1
        output.traces = ['A.cells.x', 'A.spike_times']";
    expect(
        &circuit(parts, 0.001),
        1e-6,
        &[
            ("A.cells.x", &[1.0, NAN, NAN, 1.0, 2.0, 3.0]),
            ("A.spike_times", &[0.0, NAN, NAN, 0.0, 0.0, 0.0]),
        ],
    );
    let far = (parts.replace("[1, 3]", "[1, 5000]")).replace("'n'", "'n', record = [4999]");
    expect(
        &circuit(&format!("{far}\nmeasures.end.last = 't'"), 0.001),
        1e-6,
        &[("A.cells.x", &[NAN, 5000.0]), ("end", &[0.001; 2])],
    );

    let scratch = Scratch::new();
    scratch.write("sizes.toml", circuit(parts, 0.001));
    scratch.succeeds(&["run", "sizes.toml"]);
    let extend = |status, sizes| {
        let reuse = ["run", "sizes.toml", "--reuse=sizes.h5", "--set", sizes];
        scratch.exits(status, &reuse).stderr
    };
    assert_contains(&extend(2, "sweep.n=[1, 3, 4]"), "3 entries along `A_cell`");
    extend(0, "sweep.n=[1, 2, 3]");
}

#[test]
fn all_cells_see_the_columns_of_a_file_and_each_has_its_own_noise() {
    let config = "model = 'circuit'
        time_unit = 'ms'
        cells.noisy.equations = 'dx/dt = (level - x) / 2 + white(); x(0) = level + normal()'
        populations = { A = { cell = 'noisy', size = 3000 }, B = { cell = 'noisy', size = 3000 } }
        protocol = { file = 'input.csv', frame = 0.03 }
        [measures]
        reached = { last = 'A.x' }
        spread = { mean = '(A.x - level)^2', during = [0, 0.029] }
        apart = { sd = 'A.x - B.x' }";
    let scratch = Scratch::new();
    scratch.write("input.csv", "level\n2\n7\n");
    scratch.on_every_backend(config, |result, backend| {
        let found = ["reached", "spread", "apart"].map(|name| values(result, name)[0]);
        let errors = [
            found[0] / 7.0,
            found[1],
            (found[2] / (2.0f64 / 3000.0).sqrt()).powf(0.1),
        ];
        assert!(
            errors.iter().all(|ratio| (ratio - 1.0).abs() < 0.04),
            "{backend}: {found:?}"
        );
    });
}

#[test]
fn a_step_that_is_too_long_for_a_cell_is_warned_of() {
    let parts = "cells.fast.equations = 'dx/dt = -x / 0.4 ms; x(0) = 1'
        populations.E = { cell = 'fast', size = 3 }
        protocol.method = 'euler'
        measures.x = { last = 'E.x' }";
    let scratch = Scratch::new();
    scratch.write("fast.toml", circuit(parts, 0.01));
    assert_contains(
        &scratch.succeeds(&["run", "fast.toml"]).stderr,
        "too long for 1 instance",
    );
}

#[test]
fn steps_of_one_name_give_a_curve_and_its_half_saturation() {
    let config = "model = 'circuit'\ncells.a.equations = 'v = 10 mV * light / (light + half * 1 mM)'
        cells.a.events.spike.every = '2 ms'\npopulations.A = { cell = 'a', size = 3 }\nsweep.half = [1, 3]
        protocol.steps = [
            { name = 'test', light = '16 mM', duration = 0.01 }, { name = 'rest', light = 0, duration = 0.01 },
            { name = 'test', light = '250 uM', duration = 0.02 }, { name = 'rest', light = 0, duration = 0.004 },
            { name = 'test', light = '4 mM', duration = 0.01 },
        ]
        [measures]
        level = { mean = 'A.v', during = 'test' }\nspikes = { count = 'A.spike', during = 'rest' }
        c50 = { half_saturation = 'inward' }\ninward = '-level'\nshare = 'level / level[0]'";
    let level = |half: f64| [16.0, 0.25, 4.0].map(|light| 10.0 * light / (light + half));
    let c50 = |[top, low, high]: [f64; 3]| 0.25 * 16f64.powf((top / 2.0 - low) / (high - low));
    let (scratch, curves) = (Scratch::new(), [1.0, 3.0].map(level));
    scratch.on_every_backend(config, |result, backend| {
        assert_eq!(values(result, "test"), [16.0, 0.25, 4.0]);
        assert_eq!(values(result, "spikes"), [15.0, 6.0, 15.0, 6.0]);
        let shares = curves.map(|curve| curve.map(|value| value / curve[0]));
        for (name, expected) in [
            ("level", &curves.concat()[..]),
            ("share", &shares.concat()),
            ("c50", &curves.map(c50)),
        ] {
            assert_close(
                &values(result, name),
                expected,
                |value| 1e-5 * value,
                backend,
            );
        }
    });
    scratch.write("curve.toml", config);
    assert_contains(
        &scratch
            .succeeds(&["validate", "curve.toml", "--backend=cpu"])
            .stdout,
        "level[2]",
    );
    for (edit, cause) in [
        ("measures.c50.half_saturation='spikes'", "is no curve"),
        ("sweep.test=[1]", "test"),
        (
            "measures.c50.half_saturation='levle'",
            "did you mean `level`",
        ),
    ] {
        assert_contains(
            &scratch
                .exits(2, &["check", "curve.toml", "--set", edit])
                .stderr,
            cause,
        );
    }
}
