//! What `validate` and the step check make of a random circuit.

use super::circuit;
use crate::common::assert_contains;
use crate::equations::judging::validate;

#[test]
fn a_circuit_with_only_traces_is_judged_by_those() {
    let parts = "cells.source.events.spike = { poisson = '50 Hz' }
        cells.lif.equations = 'dx/dt = -x / 20 ms'
        cells.lif.events.spike = { when = 'x > 1', do = 'x = 0' }
        populations = { S = { cell = 'source', size = 40 }, E = { cell = 'lif', size = 20 } }
        projections = [{ from = 'S', to = 'E', probability = 0.5, target = 'x', weight = 'w' }]
        parameters.w = 0.05";
    for trace in ["E.x", "E.cells.x", "E.spike_rate", "E.spike_times"] {
        let config = circuit(&format!("{parts}\noutput.traces = ['{trace}']"), 0.2);
        assert_contains(&validate(0, &config, &[]), &format!(" of {trace} "));
        assert_contains(&validate(1, &config, &["--perturb=w=1.2"]), "FAILS");
    }
}

/// A cell crosses its threshold 2.2 ms after each reset, which a step of 1 ms rounds up to 3 ms.
#[test]
fn a_step_that_slows_the_firing_is_found_over_seeds() {
    let config = circuit(
        "cells.ramp.equations = 'dx/dt = 1 / 2.2 ms; x(0) = uniform()'
        cells.ramp.events.spike = { when = 'x > 1', do = 'x = 0' }
        populations.E = { cell = 'ramp', size = 30 }
        measures.rate.rate = 'E.spike'",
        0.9,
    );
    assert_contains(&validate(1, &config, &["--step"]), "falsifies a state");
    let report = validate(1, &config, &["--step", "--seeds=10"]);
    // 1 / 3 ms, and 1 / 2.25 ms at a quarter of the step.
    assert_contains(&report, "the mean of `rate` changes from 333.");
    assert_contains(&report, " to 444.");
    let short = ["--step", "--seeds=10", "--set=protocol.dt=0.03ms"];
    assert_contains(&validate(0, &config, &short), "1 instance x 10 seeds");
}

/// The two states are coupled only once the source has begun to fire.
#[test]
fn a_conductance_that_grows_after_the_start_is_found() {
    let config = circuit(
        "cells.source.events.spike = { every = '2 ms', start = '100 ms' }
        cells.pair.equations = '''
        dv/dt = (1 - v + g * (d - v)) / 100 ms
        dd/dt = g * (v - d) / 100 ms
        dg/dt = -g / 1 s'''
        populations = { S = { cell = 'source', size = 2 }, P = { cell = 'pair', size = 3 } }
        projections = [{ from = 'S', to = 'P', probability = 1, target = 'g', weight = 'w' }]
        parameters.w = 100
        measures.level.last = 'P.v'",
        0.4,
    );
    assert_contains(&validate(1, &config, &["--step"]), "is too long");
    validate(0, &config, &["--step", "--set=parameters.w=0.01"]);
}
