//! `kinsweep sensitivity`, on the results of real runs.

use std::fs;

use crate::common::{Scratch, assert_close, assert_contains, values};

/// Two states, so the time constant is 1 / (k u + k) with k = a b^2, and `idle` does nothing.
const SCHEME: &str = r#"model = "kinetic"
[scheme]
states = ["R", "A"]
output = ["A"]
transitions = [
  { from = "R", to = "A", rate = "a * b * b * u" },
  { from = "A", to = "R", rate = "a * b * b + 0 * idle" },
]
[protocol]
kind = "impulse"
[sweep]
"#;
const GRID: &str = "a = { log = [3, 12], n = 5 }\nidle = [1, 2]\nb = { log = [2, 8], n = 5 }";
const DESIGN: &str = "point = { n = 1024, saltelli = { a = { log = [3, 12] }, \
                      idle = { linear = [1, 2] }, b = { log = [2, 8] } } }";

fn after_running(sweep: &str) -> Scratch {
    let scratch = Scratch::new();
    scratch.write("out.toml", SCHEME.to_owned() + sweep);
    scratch.succeeds(&["run", "out.toml", "--backend", "cpu"]);
    scratch
}

#[test]
fn a_power_law_shares_out_its_variance_by_the_squares_of_its_exponents() {
    for (sweep, tolerance) in [(GRID, 1e-3), (DESIGN, 0.02)] {
        let scratch = after_running(sweep);
        let printed = scratch.succeeds(&["sensitivity", "out.h5", "tau_low", "--log", "--plot"]);
        assert_eq!(printed.stderr, "");
        assert!(printed.stdout.find("\n  b ").unwrap() < printed.stdout.find("\n  a ").unwrap());
        let indices = scratch.open("out_sensitivity.h5");
        assert_eq!(indices.labels("parameter").unwrap(), ["a", "idle", "b"]);
        for name in ["first_order", "total"] {
            assert_close(
                &values(&indices, name),
                &[0.2, 0.0, 0.8],
                |_| tolerance,
                name,
            );
        }
        assert!(scratch.path("out_sensitivity.png").exists());
        scratch.succeeds(&["plot", "out_sensitivity.h5", "-o", "bars.svg"]);
        let bars = fs::read_to_string(scratch.path("bars.svg")).unwrap();
        assert_contains(&bars, ">log of tau_low<");
        assert_eq!(bars.contains(">95 % interval<"), sweep == DESIGN);
    }
}

#[test]
fn only_earlier_indices_are_replaced_without_asking() {
    let scratch = after_running(GRID);
    scratch.write("notes.h5", "mine");
    for _ in 0..2 {
        scratch.succeeds(&["sensitivity", "out.h5"]);
    }
    for (options, cause) in [
        (&["-o", "notes.h5"][..], "--force"),
        (&["-o", "out.h5", "--force"], "is an input"),
        (&["-o", "bars.png"], "names an HDF5 file"),
        (&["status"], "no measure or trace of the sweep"),
    ] {
        let printed = scratch.exits(2, &[&["sensitivity", "out.h5"], options].concat());
        assert_contains(&printed.stderr, cause);
    }
    assert_eq!(fs::read(scratch.path("notes.h5")).unwrap(), b"mine");
    scratch.succeeds(&["sensitivity", "out.h5", "-o", "notes.h5", "--force"]);
}
