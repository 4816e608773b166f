//! Rare arrivals, and many in one step.

use super::{driven, run_and_listen};
use crate::common::{BACKENDS, assert_close, values};

/// A chance of 5e-8 in a step is under half the spacing of f32 below 1.
#[test]
fn a_rare_arrival_keeps_its_rate() {
    let config = "model = 'circuit'
        cells.source.events.spike.poisson = 'r'
        populations.S = { cell = 'source', size = 20000 }
        sweep.r = ['0.005 Hz', '0.02 Hz']
        protocol = { dt = '0.01 ms', steps = [{ duration = 0.5 }] }
        measures.fired.count = 'S.spike'";
    let found = values(&run_and_listen(config, "cpu").0, "fired");
    assert_close(&found, &[50.0, 200.0], |mean| 3.5 * mean.sqrt(), "fired");
}

#[test]
fn the_intervals_of_poisson_arrivals_have_a_cv_of_one_at_any_rate() {
    let config = driven(
        "x(0) = 0",
        "steps = [{ duration = 100 }]\n[sweep]\nr = ['300 Hz', '1 kHz', '10 kHz', '100 kHz']
        [events]\ninput.poisson = 'r'\n[measures]\nirregularity.cv = 'input'",
    );
    for backend in BACKENDS {
        let found = values(&run_and_listen(&config, backend).0, "irregularity");
        assert_close(&found, &[1.0; 4], |_| 0.02, backend);
    }
}

#[test]
fn a_tiny_chance_is_met_however_it_is_spelt() {
    let spellings = [
        "uniform() < p",
        "uniform() < 1 - exp(-p)",
        "uniform() > 1 - p",
        "1 - uniform() < p",
        "exp(-p) < uniform()",
    ];
    for spelling in spellings {
        let config = format!(
            "model = 'equations'
            equations = 'p(0) = 2.5e-8; hits(0) = 0'
            events.tick = {{ every = '1 ms', do = 'hits += if({spelling}, 1, 0); p = 2.5e-8' }}
            sweep.trial.repeats = 2000
            protocol.steps = [{{ duration = 400 }}]
            measures.total.last = 'hits'"
        );
        let total: f64 = values(&run_and_listen(&config, "cpu").0, "total")
            .iter()
            .sum();
        assert_close(&[total], &[20.0], |mean| 3.5 * mean.sqrt(), spelling);
    }
}

#[test]
fn a_rate_that_is_no_number_fails_its_instance() {
    let config = driven(
        "dx/dt = -2 Hz; x(0) = 1",
        "steps = [{ duration = 1 }]\n[events]\nkick.poisson = 'sqrt(x) * 1 Hz'\n[measures]\nkicks.count = 'kick'",
    );
    for backend in BACKENDS {
        let (result, said) = run_and_listen(&config, backend);
        assert_eq!(values(&result, "status"), [1.0], "{backend}");
        assert!(said.contains("sqrt(x)"), "{said}");
    }
}

#[test]
fn a_rate_may_fall_to_zero_at_the_very_end_but_not_before() {
    let scheme = "[scheme]\nstates = ['C', 'O']
        transitions = [{ from = 'C', to = 'O', rate = 'k' }, { from = 'O', to = 'C', rate = '5 Hz' }]";
    for user in [scheme, "[events]\nkick.poisson = 'k'"] {
        let rest = format!(
            "steps = [{{ duration = 1 }}]\n[sweep]\nend = ['1 s', '0.99 s']\n[measures]\nleft.last = 'x'\n{user}"
        );
        let config = driven("dx/dt = -x / 1 s\nk = 100 Hz * (1 - t / end)", &rest);
        for backend in BACKENDS {
            let (result, _) = run_and_listen(&config, backend);
            assert_eq!(values(&result, "status"), [0.0, 7.0], "{user} on {backend}");
        }
    }
}
