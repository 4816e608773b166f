//! Mistakes in a circuit, and circuits that are too large.

use std::time::{Duration, Instant};

use super::circuit;
use crate::common::{Scratch, assert_contains, shipped};

/// On each line: edits of a shipped circuit between semicolons, and then a part of the message.
const MISTAKES: &str = "
    populations.E.cell=lyf                  => did you mean `lif`
    populations.E.size=0                    => populations.E.size
    populations.E.size=2.5                  => populations.E.size
    populations.E.record=3201               => populations.E.record
    populations.E.record=[4, 4]             => each cell once
    populations={}                          => has 0 populations
    cells.spare.equations='x(0) = 1'        => no population has the cell `spare`
    cells.lif.equations='i = 1'             => the cell's index
    projections.0.from=X                    => which is no population
    projections.0.to=['E', 'E']             => twice
    projections.0.to=[]                     => is empty
    projections.0.on=spyke                  => did you mean `spike`
    projections.0.target=g_ex               => did you mean `g_exc`
    projections.0.weight='6 mV'             => a weight for `E.g_exc` must be a value in nS
    projections.0.weight='6 nS * uniform()' => cannot stand here
    projections.0.factor='2 nS'             => a factor must be a plain number
    projections.0.where='V > 0'             => `V` has no value here
    projections.0.delay='i * 1 mV'          => a delay must be
    projections.0.probability='exp(i - j)'  => uniform() <
    projections.0.probability=1.5           => probability
    projections.0.in_degree=3               => cannot go with `probability`
    projections.0.delay='0.05 ms'           => at least one step
    projections.0.wieght=1                  => did you mean `weight`
    measures.v={ mean = 'V' }               => write `E.V`
    measures.v={ mean = 'E.Vm' }            => did you mean `E.V`
    measures.v={ rate = 'spike' }           => E.spike
    measures.v={ mean = 'E.V + I.g_exc' }   => units
    measures.v={ mean = 'I.V * E.g_exc * E.V' } => two factors of `E`
    measures.v={ mean = 'abs(E.V / I.V / E.V) + 1' } => two factors of `E`
    measures.v={ value = 'I.V', at = 'E.spike' } => only the variables of `E`
    output.traces=['E.cell.V']              => did you mean `E.cells.V`
    projections.1={ from = 'I', to = 'E', in_degree = 801, target = 'g_inh', weight = 'w_inh' } => only 800
    populations.E.size=1000000              => GB
    populations.E.size=3000000; populations.I.size=3000000 => 6,000,000 cells
    populations.E.size=200000; projections.0={ from = 'E', to = 'E', where = 'i == j', target = 'V', weight = 0 } => would test `where` on 40,0
    populations.E.size=200000; projections.0={ from = 'E', to = 'E', in_degree = 1, where = 'abs(i - j) < r', target = 'V', weight = 0 }; sweep.r=[100000, 1] => would test `where` on 40,0
    populations.E.size=100000; projections.0={ from = 'E', to = 'E', where = 'i != j', target = 'V', weight = 0 } => GB";

#[test]
fn each_mistake_is_refused_at_once_with_its_cause() {
    let scratch = Scratch::new();
    scratch.write("net.toml", shipped("vogels_abbott"));
    for line in MISTAKES.trim().lines() {
        let (edits, message) = line.split_once(" => ").unwrap();
        let mut arguments = vec!["run", "net.toml"];
        arguments.extend(edits.split(';').flat_map(|edit| ["--set", edit.trim()]));
        let began = Instant::now();
        assert_contains(&scratch.exits(2, &arguments).stderr, message);
        assert!(began.elapsed() < Duration::from_secs(3), "{line}");
    }
}

#[test]
fn a_delay_that_is_too_long_for_the_run_or_for_a_gpu_is_named() {
    let parts = "cells.store = { equations = 'x(0) = 0', events.spike.at = [0] }
        populations.E = { cell = 'store', size = 100000 }
        projections = [{ from = 'E', to = 'E', in_degree = 1, target = 'x', weight = 1, delay = 2 }]
        measures.x.last = 'E.x'";
    let scratch = Scratch::new();
    scratch.write("short.toml", circuit(parts, 1.0));
    let warning = scratch.succeeds(&["check", "short.toml"]).stderr;
    assert_contains(&warning, "reaches 2 s, which is longer than the run");

    scratch.write("long.toml", circuit(parts, 2.1));
    let error = scratch
        .exits(1, &["run", "long.toml", "--backend=gpu"])
        .stderr;
    // Each cell has 8 bytes for each of the 2,000 steps of the delay and the 32 of a window, and 4
    // for each of its two channels in each step of the window.
    assert_contains(&error, "a buffer of 1575 MiB");
    assert_contains(&error, "the longest delay");
    assert!(
        !error.contains("driver") && !error.contains("longer than"),
        "{error}"
    );
}

#[test]
fn a_result_is_not_taken_for_that_of_other_projections() {
    let scratch = Scratch::new();
    let config = shipped("vogels_abbott").replace("duration = 0.5", "duration = 0.01");
    let run = |config: &str, status| {
        scratch
            .write("net.toml", config)
            .exits(status, &["run", "net.toml"])
            .stderr
    };
    run(&config, 0);
    run(&config.replace("/ 5 ms", "/ 5 ms  # a comment"), 0);
    assert_contains(
        &run(&config.replace("\"6 nS\"", "\"7 nS\""), 2),
        "projections.0",
    );
}
