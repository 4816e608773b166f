//! Who is connected to whom. Each source fires once, so that a target adds up its synapses.

use super::{circuit, mean, variance};
use crate::common::{Scratch, assert_close, values};

const SOURCES: f64 = 200.0;
const TARGETS: usize = 1000;

/// What each target has received in each instance. `more` goes on at the top of the config.
fn received(projection: &str, more: &str, backend: &str) -> Vec<Vec<f64>> {
    let parts = format!(
        "cells = {{ source.events.spike.at = [0], store.equations = 'x(0) = 0' }}
        populations.S = {{ cell = 'source', size = {SOURCES} }}
        populations.T = {{ cell = 'store', size = {TARGETS}, record = {TARGETS} }}
        projections = [{{ from = 'S', to = 'T', target = 'x', {projection} }}]
        output.traces = ['T.cells.x']\n{more}"
    );
    let result = Scratch::new().run(&circuit(&parts, 0.002), &["--backend", backend]);
    let samples = values(&result, "T.cells.x");
    samples
        .chunks(2 * TARGETS)
        .map(|both| both[TARGETS..].to_vec())
        .collect()
}

fn on_cpu(projection: &str) -> Vec<f64> {
    received(projection, "", "cpu").remove(0)
}

/// Within four standard errors, for values that are about normal.
#[track_caller]
fn assert_moments(values: &[f64], expected_mean: f64, expected_variance: f64) {
    let (found, count) = ([mean(values), variance(values)], values.len() as f64);
    assert!(
        (found[0] - expected_mean).abs() < 4.0 * (expected_variance / count).sqrt(),
        "{found:?}"
    );
    assert!(
        (found[1] / expected_variance - 1.0).abs() < 4.0 * (2.0 / count).sqrt(),
        "{found:?}"
    );
}

#[test]
fn a_probability_gives_binomial_degrees() {
    let sweep = "sweep.p = [0, 0.05, 0.6, 1]";
    let degrees = received("weight = 1, probability = 'p'", sweep, "cpu");
    assert_eq!(
        [&degrees[0], &degrees[3]],
        [&[0.0; TARGETS], &[SOURCES; TARGETS]]
    );
    for (degrees, p) in [(&degrees[1], 0.05), (&degrees[2], 0.6)] {
        assert_moments(degrees, SOURCES * p, SOURCES * p * (1.0 - p));
    }
    assert_moments(
        &on_cpu("weight = 1, probability = 0.2, where = 'i < 50'"),
        10.0,
        8.0,
    );
    assert_moments(
        &on_cpu("weight = 1, where = 'uniform() < 0.25'"),
        50.0,
        37.5,
    );
}

#[test]
fn an_in_degree_is_exact_and_its_sources_are_distinct_and_equally_likely() {
    assert_eq!(on_cpu("weight = 1, in_degree = 37"), [37.0; TARGETS]);
    // The sum of a sample without replacement from 0 to 199.
    let spread = (SOURCES * SOURCES - 1.0) / 12.0;
    let sums = on_cpu("weight = 'i', in_degree = 150");
    assert_moments(&sums, 150.0 * 99.5, 150.0 * spread * 50.0 / 199.0);
    let among_few = on_cpu("weight = 'i', in_degree = 4, where = 'i >= 10 and i < 14'");
    assert_eq!(among_few, [46.0; TARGETS]);
    // Likewise from 0 to 39.
    let sums = on_cpu("weight = 'i', in_degree = 10, where = 'i < 40'");
    assert_moments(&sums, 10.0 * 19.5, 10.0 * (1599.0 / 12.0) * 30.0 / 39.0);
}

/// There are more pairs than the limit lets `where` test.
#[test]
fn an_in_degree_tests_only_the_pairs_that_it_needs() {
    let parts = "cells.store = { equations = 'x(0) = 0', events.spike.at = [0] }
        populations.E = { cell = 'store', size = 150000 }
        projections = [{ from = 'E', to = 'E', in_degree = 3, where = 'i != j', target = 'x', weight = 1 }]
        measures.x.last = 'E.x'";
    let result = Scratch::new().run(&circuit(parts, 0.002), &["--backend=cpu"]);
    assert_eq!(values(&result, "x"), [3.0]);
}

#[test]
fn where_and_factor_know_the_source_and_the_target() {
    let expected = |scale: f64| -> Vec<f64> {
        let onto = |j: usize| {
            (0..200)
                .filter(move |&i| i != j && i.abs_diff(j) <= 3)
                .map(move |i| i as f64 - 0.5 * j as f64)
        };
        (0..TARGETS)
            .map(|j| 2.0 * scale * onto(j).sum::<f64>())
            .collect()
    };
    let projection =
        "weight = 2, where = 'i != j and abs(i - j) <= 3', factor = 'scale * (i - j / 2)'";
    for backend in ["cpu", "gpu"] {
        let found = received(projection, "sweep.scale = [1, -1e-6]", backend);
        for (found, scale) in found.iter().zip([1.0, -1e-6]) {
            assert_close(found, &expected(scale), |_| 1e-3 * scale.abs(), backend);
        }
    }
    assert_moments(
        &on_cpu("weight = 1, factor = '1 + normal() - normal()'"),
        SOURCES,
        2.0 * SOURCES,
    );
}

#[test]
fn the_points_of_a_grid_share_their_wiring_and_repeats_and_seeds_do_not() {
    let projection = "weight = 'w', probability = 0.1";
    let grid = received(
        projection,
        "sweep = { w = [1, -1], trial.repeats = 2 }",
        "cpu",
    );
    let negated = |sums: &[f64]| sums.iter().map(|sum| -sum).collect::<Vec<_>>();
    assert_eq!(
        [&grid[0], &grid[1]],
        [&negated(&grid[2]), &negated(&grid[3])]
    );
    assert_ne!(grid[0], grid[1]);
    assert_ne!(
        grid[0],
        received(projection, "seed = 5\nparameters.w = 1", "cpu")[0]
    );
    assert_eq!(grid[0], received(projection, "parameters.w = 1", "gpu")[0]);
}

#[test]
fn a_projection_reaches_each_of_several_populations_as_if_it_were_the_only_one() {
    // A and C have the target in their first inbox and D in its second. B lies between, unreached.
    let config = |rule: &str| {
        let parts = format!(
            "cells = {{ source.events.spike.at = [0], store.equations = 'x(0) = 0; y(0) = 0' }}
            populations.A = {{ cell = 'store', size = 70, record = 70 }}
            populations.S = {{ cell = 'source', size = 9 }}
            populations.B = {{ cell = 'store', size = 3, record = 3 }}
            populations.C = {{ cell = 'store', size = 64, record = 64 }}
            populations.D = {{ cell = 'store', size = 5, record = 5 }}
            projections = [
                {{ from = 'S', to = ['B', 'D'], target = 'y', weight = 100 }},
                {{ from = 'S', to = ['D', 'C', 'A'], target = 'x', weight = 1, {rule} }},
            ]
            output.traces = ['A.cells.x', 'B.cells.x', 'C.cells.x', 'D.cells.x']"
        );
        circuit(&parts, 0.002)
    };
    let sums = |rule: &str, backend: &str| {
        let result = Scratch::new().run(&config(rule), &["--backend", backend]);
        ["A", "C", "D", "B"].map(|name| {
            let both = values(&result, &format!("{name}.cells.x"));
            both[both.len() / 2..].to_vec()
        })
    };
    let expected = |onto: fn(usize) -> usize| {
        let [a, c, d] = [70, 64, 5].map(|size| (0..size).map(|j| onto(j) as f64).collect());
        [a, c, d, vec![0.0; 3]]
    };
    for backend in ["cpu", "reference"] {
        assert_eq!(
            sums("where = 'i <= j', factor = 'i + 2 * j'", backend),
            expected(|j| (0..9.min(j + 1)).map(|i| i + 2 * j).sum())
        );
        assert_eq!(
            sums("in_degree = 4, factor = 'j'", backend),
            expected(|j| 4 * j)
        );
    }
    // A GPU wires each population apart.
    let random = "probability = 0.5, factor = 'floor(8 * uniform())'";
    assert_eq!(sums(random, "cpu"), sums(random, "gpu"));
}
