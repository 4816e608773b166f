//! Circuits under `flicker`: uniform noise, checkerboards and movies.

use super::{mean, variance};
use crate::common::{Scratch, assert_close, assert_contains, assert_trace, values};

const SHEET: &str = "model = 'circuit'
cells.pixel.equations = 'seen = stimulus; filtered = generator'
populations.B = { cell = 'pixel', grid = [5, 2] }
protocol.kind = 'flicker'
protocol.response = 'B.seen'";

/// A file of NumPy with 4 frames of 2 rows and 3 columns, whose values count from 1.
fn store_movie(scratch: &Scratch) {
    let header = format!(
        "{:<117}\n",
        "{'descr': '<f4', 'fortran_order': False, 'shape': (4, 2, 3), }"
    );
    let mut bytes = [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes()].concat();
    bytes.extend((1..=24u8).flat_map(|value| f32::from(value).to_le_bytes()));
    scratch.write("movie.npy", bytes);
}

#[test]
fn cells_under_uniform_noise_respond_as_a_single_cell_does() {
    let (equations, scratch) = (
        "'dresponse/dt = (max(generator, 0) - response) / 20 ms'",
        Scratch::new(),
    );
    let rest = "protocol.kind = 'flicker'
        protocol.blocks = [{ contrast = 0.1, duration = 3 }, { contrast = 0.3, duration = 3 }]
        protocol.windows = { early = [0, 1], late = [0.5, 3] }
        sweep.peak_time = [0.05, 0.3]
        output = { measures = ['response_mean', 'response_sd', 'adaptive_index', 'filter'], traces = ['response'] }";
    let single = scratch.run(
        &format!("model = 'equations'\nequations = {equations}\n{rest}"),
        &["--backend=reference"],
    );
    let names = [
        "response",
        "response_mean",
        "response_sd",
        "adaptive_index",
        "filter",
    ];
    let expected = names.map(|name| values(&single, name));
    let circuit = format!(
        "model = 'circuit'\ncells.own.equations = {equations}\npopulations.P = {{ cell = 'own', size = 3 }}\nprotocol.response = 'P.response'\n{rest}"
    );
    Scratch::new().on_every_backend(&circuit, |result, backend| {
        for (name, expected) in names.iter().zip(&expected) {
            assert_trace(
                &values(result, name),
                expected,
                1e-3,
                &format!("{name} on {backend}"),
            );
        }
    });
}

#[test]
fn each_cell_sees_and_filters_its_own_pixel_of_a_movie() {
    let scratch = Scratch::new();
    store_movie(&scratch);
    let config = format!(
        "{SHEET}\nprotocol.movie = 'movie.npy'\nprotocol.frame = 0.002\nprotocol.cycles = 2
        protocol.filter = {{ taps = [1, 10], normalise = false }}
        output.traces = ['B.sheet.seen', 'B.sheet.filtered']"
    );
    // The outer columns of the grid lie beside the screen.
    let seen = |n: usize| match [n / 20 % 4, n / 5 % 2, n % 5] {
        [frame, row, column @ 1..=3] => (6 * frame + 3 * row + column) as f64,
        _ => 0.0,
    };
    let filtered = |n: usize| seen(n) + 10.0 * n.checked_sub(10).map_or(0.0, seen);
    scratch.on_every_backend(&config, |result, backend| {
        assert_eq!(
            result.read("B.sheet.seen").unwrap().dimensions,
            ["time", "B_y", "B_x"]
        );
        assert_eq!(
            values(result, "B.sheet.seen"),
            Vec::from_iter((0..160).map(seen)),
            "{backend}"
        );
        assert_trace(
            &values(result, "B.sheet.filtered"),
            &Vec::from_iter((0..160).map(filtered)),
            1e-6,
            backend,
        );
    });
}

#[test]
fn the_pixels_of_a_checkerboard_are_independent_and_cells_within_one_agree() {
    let config = format!(
        "{SHEET}\nprotocol.checkerboard = [3, 1]\nprotocol.pixel_size = 2\nprotocol.frame = 0.001
        protocol.blocks = [{{ contrast = 0.5, duration = 4 }}]\noutput.traces = ['B.sheet.seen']"
    );
    Scratch::new().on_every_backend(&config, |result, backend| {
        let all = values(result, "B.sheet.seen");
        let cell = |at: usize| Vec::from_iter(all[at..].iter().step_by(10).copied());
        // The pixels' edges lie at -3, -1, 1 and 3.
        assert!(
            cell(1) == cell(2) && cell(3) == cell(4) && cell(0) == cell(5),
            "{backend}"
        );
        let sum = Vec::from_iter(all.chunks(10).map(|row| row[0] + row[1] + row[3]));
        assert_close(
            &[variance(&cell(0)), variance(&sum)],
            &[0.25, 0.75],
            |value| 0.08 * value,
            backend,
        );
    });
}

#[test]
fn the_receptive_field_of_a_pooling_cell_has_the_weights_of_its_synapses() {
    let config = "model = 'circuit'
        cells.subunit.equations = 'r = generator'
        cells.ganglion.equations = 'v = max(pooled, 0)'
        populations = { B = { cell = 'subunit', grid = [5, 3] }, G = { cell = 'ganglion', grid = [1, 1] } }
        projections = [{ from = 'B', to = 'G', probability = 1, input = 'pooled', sum = 'pre.r', factor = 'exp(-((pre.x - 1)^2 + pre.y^2) / 2)' }]
        parameters.polarity = 1
        analysis.filter_length = 0.5
        output.measures = ['spatial_filter', 'centre_x', 'centre_y', 'erls_spatial_filter', 'erls_gain']
        [protocol]
        kind = 'flicker'
        dt = 0.01
        response = 'G.v'
        checkerboard = [5, 3]
        blocks = [{ contrast = 0.3, duration = 200 }]";
    let weights = (0..15)
        .map(|n| (-(f64::from(n % 5 - 3).powi(2) + f64::from(n / 5 - 1).powi(2)) / 2.0).exp());
    let weights = Vec::from_iter(weights);
    Scratch::new().on_every_backend(config, |result, backend| {
        for (name, tolerance) in [("spatial_filter", 0.06), ("erls_spatial_filter", 0.15)] {
            let found = values(result, name);
            let scaled = Vec::from_iter(found.iter().map(|weight| weight / found[8]));
            assert_close(
                &scaled,
                &weights,
                |_| tolerance,
                &format!("{name} on {backend}"),
            );
        }
        let centre = [values(result, "centre_x")[0], values(result, "centre_y")[0]];
        assert_close(&centre, &[3.0, 1.0], |_| 0.2, backend);
        // The cell does not adapt, so from 10 s on neither may the estimate of its gain.
        let gains = values(result, "erls_gain");
        let [early, late] = [&gains[330..400], &gains[6000..]].map(mean);
        assert_close(&[early], &[late], |gain| 0.1 * gain, backend);
    });
}

#[test]
fn spikes_are_a_response_as_a_rate_for_each_cell() {
    let config = "model = 'circuit'
        cells.source.events.spike = { poisson = 'stimulus * 100 Hz' }
        populations.S = { cell = 'source', size = 400 }
        protocol = { kind = 'flicker', response = 'S.spike', blocks = [{ level = 0.2, duration = 1 }, { level = 1, duration = 1 }] }
        output = { traces = ['response'], every = 1 }";
    Scratch::new().on_every_backend(config, |result, backend| {
        assert_close(
            &values(result, "response_mean"),
            &[20.0, 100.0],
            |rate| 4.0 * (rate / 400.0).sqrt(),
            backend,
        );
        assert_trace(
            &values(result, "response"),
            &values(result, "response_mean"),
            1e-6,
            backend,
        );
    });
}

#[test]
fn what_cannot_be_shown_or_measured_is_refused() {
    let (scratch, noise) = (
        Scratch::new(),
        "protocol.blocks = [{ contrast = 0.5, duration = 4 }]",
    );
    store_movie(&scratch);
    let board = format!("{SHEET}\n{noise}\nprotocol.checkerboard = [2, 2]");
    let gridless = |line| {
        let config = board.replace("grid = [5, 2]", "size = 3");
        config.replace("seen = stimulus", line)
    };
    for (config, problem) in [
        (gridless("seen = stimulus"), "this needs a position"),
        (
            gridless("seen = delay(stimulus, 10 ms)"),
            "this needs a position",
        ),
        (
            gridless("dseen/dt = stimulus * white() / sqrt(10 ms)"),
            "this needs a position",
        ),
        (board.replace("B.seen", "B.sen"), "did you mean `B.seen`"),
        (
            format!("{board}\nmeasures.m = {{ mean = 'stimulus' }}"),
            "needs its population",
        ),
        (
            format!("{SHEET}\n{noise}\nprotocol.pixel_size = 2"),
            "it goes with `checkerboard` or `movie`",
        ),
        (
            format!("{SHEET}\n{noise}\nprotocol.movie = 'movie.npy'"),
            "takes the place of `blocks`",
        ),
        (
            format!("{SHEET}\nprotocol.movie = 'movie.npy'\nprotocol.checkerboard = [2, 2]"),
            "it goes with `blocks`",
        ),
    ] {
        assert_contains(
            &scratch
                .write("bad.toml", config)
                .exits(2, &["check", "bad.toml"])
                .stderr,
            problem,
        );
    }
}
