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
