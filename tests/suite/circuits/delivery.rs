//! What a spike does, and when.

use super::circuit;
use crate::common::{BACKENDS, Scratch, assert_close, bits, shipped, values};
use crate::equations::expect;

#[test]
fn a_spike_arrives_after_its_delay_and_before_that_instants_events() {
    let parts = "cells.clock.events.tick = { every = '10 ms', start = '3 ms' }
        cells.relay.equations = 'x(0) = 0; y(0) = 0'
        cells.relay.events.spike = { when = 'x > 0.5', do = 'x = 0' }
        populations = { S = { cell = 'clock', size = 3 }, A = { cell = 'relay', size = 70 }, B = { cell = 'relay', size = 2 } }
        projections = [
            { from = 'S', on = 'tick', to = 'A', target = 'x', weight = 0.25, delay = 'late' },
            { from = 'A', to = 'B', target = 'x', weight = 0.01 },
            { from = 'S', on = 'tick', to = ['B', 'A'], target = 'y', weight = -2, delay = '50 ms' },
        ]
        sweep.late = ['1 ms', '2 ms', '7 ms', '45 ms', '1e6 s']
        [measures]
        first = { first_time = 'A.spike' }
        second = { first_time = 'B.spike' }
        spikes = { count = 'A.spike' }
        slow = { last = 'A.y + B.y' }";
    let nan = f64::NAN;
    expect(
        &circuit(parts, 0.1),
        1e-6,
        &[
            ("first", &[0.004, 0.005, 0.010, 0.048, nan]),
            ("second", &[0.005, 0.006, 0.011, 0.049, nan]),
            ("spikes", &[700.0, 700.0, 700.0, 420.0, 0.0]),
            ("slow", &[-60.0; 5]),
        ],
    );
}

#[test]
fn a_weight_sees_its_source_just_after_the_event() {
    let parts = "cells.depressing.equations = 'dR/dt = (1 - R) / 80 ms; R(0) = 1; r(0) = 0'
        cells.depressing.events.spike = { every = 'gap', count = 4, do = 'r = 0.4 * R; R -= r' }
        cells.store.equations = 'q(0) = 0 pA'
        populations = { S = { cell = 'depressing', size = 5 }, T = { cell = 'store', size = 3 } }
        projections = [{ from = 'S', to = 'T', target = 'q', weight = 'r * (i + 1) * 1 nA', delay = '4 ms' }]
        sweep.gap = ['10 ms', '30 ms']
        measures.total = { last = 'T.q' }";
    let total = |gap: f64| {
        let next = |left: &f64| Some(1.0 - (1.0 - 0.6 * left) * (-gap / 80.0).exp());
        15e3 * 0.4 * std::iter::successors(Some(1.0), next).take(4).sum::<f64>()
    };
    expect(
        &circuit(parts, 0.1),
        1e-5,
        &[("total", &[10.0, 30.0].map(total))],
    );
}

#[test]
fn every_arrival_counts_unless_its_state_is_held() {
    let parts = "cells.source.equations = 'sent(0) = 0'
        cells.source.events.spike = { poisson = '5 kHz', do = 'sent += if(t < 0.0995 s, arrivals, 0)' }
        cells.clock.events.spike = { every = '1 ms' }
        cells.store.equations = 'x(0) = 0; held(0) = 0'
        cells.store.events.rest = { when = 't > 9.5 ms and t < 10.5 ms', refractory = '30 ms', hold = 'held' }
        populations = { S = { cell = 'source', size = 9 }, C = { cell = 'clock', size = 1 }, T = { cell = 'store', size = 2 } }
        projections = [
            { from = 'S', to = 'T', target = 'x', weight = 1 },
            { from = 'C', to = 'T', target = 'held', weight = 1 },
        ]
        measures = { lost = { last = 'T.x - 9 * S.sent' }, held = { last = 'T.held' }, got = { last = 'T.x' } }";
    Scratch::new().on_every_backend(&circuit(parts, 0.1), |result, backend| {
        let [lost, held, got] = ["lost", "held", "got"].map(|name| values(result, name)[0]);
        // 9 sources at 5 kHz for 99 ms, and the 29 instants inside the refractory period.
        assert!(
            lost.abs() < 0.01 && (got - 4455.0).abs() < 4.0 * 67.0,
            "{backend}: {lost}, {got}"
        );
        assert_eq!(held, 100.0 - 29.0, "{backend}");
    });
}

#[test]
fn weights_of_any_size_add_up_or_fail_their_instance() {
    let parts = "cells.source.equations = 'size(0) = hidden'
        cells.source.events.spike = { at = [0] }
        cells.store.equations = 'x(0) = 0'
        populations = { S = { cell = 'source', size = 1000 }, T = { cell = 'store', size = 1 } }
        projections = [
            { from = 'S', to = 'T', target = 'x', weight = '3 * stated * size' },
            { from = 'S', to = 'T', target = 'x', weight = '-4 * stated * size' },
        ]
        sweep.case.zip = { stated = [1e-20, 1, 1e20, 1, 1, 1, 1], hidden = [1, 1, 1, 1e-3, 1e5, 1e-9, 1e12] }
        measures = { sum = { last = 'T.x' }, share = 'sum / (1000 * stated * hidden)' }";
    Scratch::new().on_every_backend(&circuit(parts, 0.003), |result, backend| {
        let outcomes = values(result, "status")
            .into_iter()
            .zip(values(result, "share"));
        for (case, (status, share)) in outcomes.enumerate() {
            match backend == "gpu" && case >= 5 {
                true => assert!(status == 8.0 && share.is_nan(), "case {case}: {status}"),
                false => assert!(
                    (share + 1.0).abs() < 2e-4,
                    "{backend}, case {case}: {share}"
                ),
            }
        }
    });
}

#[test]
fn a_network_that_runs_away_fails_alone() {
    let parts = "cells.lif.equations = 'dx/dt = (1.5 - x) / 10 ms; dy/dt = growth * y; x(0) = uniform(); y(0) = i'
        cells.lif.events.spike = { when = 'x > 1', do = 'x = 0' }
        populations.E = { cell = 'lif', size = 40 }
        projections = [{ from = 'E', to = 'E', target = 'x', weight = 'w' }]
        sweep.case.zip = { w = [0.001, 0.5, 0.001], growth = ['0 Hz', '0 Hz', '2 kHz'] }
        measures.rate = { rate = 'E.spike' }";
    Scratch::new().on_every_backend(&circuit(parts, 0.2), |result, backend| {
        assert_eq!(values(result, "status"), [0.0, 5.0, 1.0], "{backend}");
    });
}

#[test]
fn batches_threads_and_shards_change_no_bit() {
    let smaller = [
        "--set=sweep={ w_inh = ['55 nS', '80 nS'], late = ['0.3 ms', '1 ms'], trial.repeats = 2 }",
        "--set=populations={ E = { cell = 'lif', size = 160 }, I = { cell = 'lif', size = 40 } }",
        "--set=projections.0.probability=0.1",
        "--set=projections.0.delay=late",
        "--set=projections.1.delay=0.002",
        "--set=projections.1.factor='2 * uniform()'",
        "--set=protocol.steps.0.duration='0.02 s + 10 * late'",
        "--set=output.traces=['E.V', 'I.cells.g_exc', 'E.spike_times']",
    ];
    let scratch = Scratch::new();
    for backend in &BACKENDS[1..] {
        let options =
            |more: &[&'static str]| [&smaller[..], &["--backend", backend], more].concat();
        let names = ["rate", "E.V", "I.cells.g_exc", "E.spike_times"];
        let whole = scratch.run(&shipped("vogels_abbott"), &options(&["--threads=1"]));
        assert!(values(&whole, "rate").iter().all(|&rate| rate > 1.0));
        let small = scratch.run(&shipped("vogels_abbott"), &options(&["--batch=3"]));
        assert!(bits(&whole, &names) == bits(&small, &names), "{backend}");

        let out = format!("{backend}.h5");
        for shard in ["--shard=0/2", "--shard=1/2"] {
            scratch
                .succeeds(&[&["run", "sweep.toml", "-o", &out], &options(&[shard])[..]].concat());
        }
        scratch.succeeds(&["merge", &out]);
        assert!(
            bits(&whole, &names) == bits(&scratch.open(&out), &names),
            "{backend}"
        );
    }
}

#[test]
fn what_a_cell_sends_or_records_never_comes_back_as_input() {
    // Only the last of 4,200 cells fires, at the third arrival and every third after it.
    let parts = "cells.clock.events.spike = { every = '1 ms' }
        cells.relay.equations = 'x(0) = 0; y(0) = 7; z(0) = 9'
        cells.relay.events.spike = { when = 'x > 2.5 and i > 4198', do = 'x = 0' }
        populations = { C = { cell = 'clock', size = 1 }, R = { cell = 'relay', size = 4200, record = 2 } }
        projections = [
            { from = 'C', to = 'R', target = 'x', weight = 1, delay = 'late' },
            { from = 'R', to = 'R', target = 'y', weight = 'i', in_degree = 0, delay = 'late' },
            { from = 'R', to = 'R', target = 'z', weight = 1, where = 'i == 4199', delay = 'late' },
        ]
        sweep.late = ['1 ms', '3 ms', '4 ms']
        output.traces = ['R.cells.z']
        measures = { spikes = { count = 'R.spike' }, y = { last = 'R.y' }, z = { last = 'R.z' } }";
    expect(
        &circuit(parts, 0.1),
        1e-6,
        &[
            ("spikes", &[33.0, 32.0, 32.0]),
            ("y", &[7.0; 3]),
            ("z", &[42.0, 40.0, 40.0]),
        ],
    );
}

/// Added one by one in f32, the larger sum would be 1 % too large.
#[test]
fn a_cell_sums_a_million_arrivals_accurately() {
    let parts = "cells = { source.events.spike.at = [0], store.equations = 'x(0) = 0' }
        populations = { S = { cell = 'source', size = 'n' }, T = { cell = 'store', size = 2 } }
        projections = [{ from = 'S', to = 'T', target = 'x', weight = 0.1 }]
        sweep.n = [16384, 1000000]
        measures = { x = { last = 'T.x' }, each = 'x / n' }";
    let result = Scratch::new().run(&circuit(parts, 0.002), &["--backend=cpu"]);
    assert_close(&values(&result, "each"), &[0.1; 2], |_| 5e-5, "each");
}

#[test]
fn a_large_circuit_with_a_long_delay_fits_any_gpu() {
    let parts = "cells.store = { equations = 'x(0) = 0; y(0) = 0', events.spike.at = [0] }
        populations.E = { cell = 'store', size = 40000 }
        projections = [
            { from = 'E', to = 'E', in_degree = 3, target = 'x', weight = 1, delay = '150 ms' },
            { from = 'E', to = 'E', in_degree = 1, target = 'y', weight = 1, delay = '7 ms' },
        ]
        measures = { early = { max = 'E.x', during = [0, 0.149] }, x.last = 'E.x', y.last = 'E.y' }";
    expect(
        &circuit(parts, 0.16),
        1e-6,
        &[("early", &[0.0]), ("x", &[3.0]), ("y", &[1.0])],
    );
}
