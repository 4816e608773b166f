//! The key `where`.

use crate::common::{BACKENDS, Scratch, assert_close, assert_contains, values};

/// At this drive the gain is `ka`. Where `x` is the larger, `kfi` would be negative.
const CONFIG: &str = "model = 'kinetic'
    where = 'ka > x'
    parameters = { u_low = 0, ksi = 0, kfi = 'ka - x' }
    sweep = { ka = [1, 10, 100], x = [0.5, 5, 50] }
    output.measures = ['gain_low']";

#[test]
fn skipped_instances_have_a_status_of_their_own_and_no_warning() {
    let nan = f64::NAN;
    let gains = [1.0, nan, nan, 10.0, 10.0, nan, 100.0, 100.0, 100.0];
    for (backend, batch) in BACKENDS.into_iter().zip(["1", "2", "100"]) {
        let scratch = Scratch::new();
        scratch.write("sweep.toml", CONFIG);
        let run = ["run", "sweep.toml", "--backend", backend, "--batch", batch];
        let printed = scratch.succeeds(&run);
        assert_eq!(printed.stderr, "");
        assert!(!printed.stdout.contains("failed"), "{}", printed.stdout);
        let result = scratch.open("sweep.h5");
        assert_close(
            &values(&result, "gain_low"),
            &gains,
            |ka| 1e-3 * ka,
            backend,
        );
        let statuses = gains.map(|gain| if gain.is_nan() { 6.0 } else { 0.0 });
        assert_eq!(values(&result, "status"), statuses);
    }
}

#[test]
fn the_instances_that_are_kept_are_checked_and_validated() {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", CONFIG);
    let call =
        |status, command, edit| scratch.exits(status, &[command, "sweep.toml", "--set", edit]);
    for (edit, cause) in [
        (
            "where=ka > x or ka == 10",
            "`kfi` is -40 at ka = 10, x = 50",
        ),
        ("where=ka - x", "`where` is 0.5"),
        ("where=kaa > x", "did you mean `ka`"),
    ] {
        assert_contains(&call(2, "check", edit).stderr, cause);
    }
    assert_contains(
        &call(0, "validate", "parameters.u_low=0.05").stdout,
        "on 6 instances",
    );
    assert_contains(
        &call(0, "run", "where=ka > 1000").stderr,
        "skips every instance",
    );
    assert_contains(&call(2, "run", "seed=0").stderr, "where: ka > 1000 there");

    // The one bad value of `ka` is kept only at the far end of another axis.
    let hidden = "model = 'kinetic'\nwhere = 'x > 1'\nsweep = { ka = [1, -1], x = [1, 2] }";
    scratch.write("sweep.toml", hidden);
    assert_contains(&call(2, "check", "seed=0").stderr, "`ka` is -1");
}
