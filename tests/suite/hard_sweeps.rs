//! Sweeps whose instances fail, or whose results pass what a device can hold.

use crate::common::{BACKENDS, Scratch, assert_close, assert_contains, bits, values};

#[test]
fn instances_that_overflow_are_marked_and_counted() {
    let config = r#"
        model = "lnk"
        sweep = { scale = [1, 1e300, 2], trial = { repeats = 2 } }
        protocol.blocks = [{ contrast = 0.35, duration = 0.3 }]
    "#;
    let scratch = Scratch::new();
    scratch.write("sweep.toml", config);
    for backend in BACKENDS {
        let printed = scratch.succeeds(&["run", "sweep.toml", "--force", "--backend", backend]);
        assert_contains(&printed.stdout, "2 instances failed");
        assert_contains(&printed.stderr, "finite");
        let result = scratch.open("sweep.h5");
        assert_eq!(values(&result, "status"), [0.0, 0.0, 1.0, 1.0, 0.0, 0.0]);
        let means = values(&result, "response_mean");
        let expected = [1.0, f64::NAN, 2.0].map(|scale| [scale * means[0], scale * means[1]]);
        assert!(means[0] > 0.0);
        assert_close(&means, expected.as_flattened(), |_| 1e-6, backend);
    }
}

#[test]
fn traces_may_be_larger_than_any_gpu_buffer() {
    const STATES: usize = 4;
    let config = r#"
        model = "kinetic"
        parameters.u_start = 0.1
        sweep.ka = { log = [10, 200], n = 1024 }
        protocol = { kind = "drive", steps = [{ u = 0.3, duration = 8.4 }] }
        output = { traces = ["occupancy"], every = 0.001 }
    "#;
    let scratch = Scratch::new();
    // So many threads ask a software adapter for all instances at once.
    let whole = scratch.run(config, &["--backend", "gpu", "--threads", "4"]);
    let whole = values(&whole, "occupancy");
    assert!(whole.len() * size_of::<f32>() > 128 << 20);

    let sparse = ["--backend", "cpu", "--set", "output.every=2.1"];
    let expected = values(&scratch.run(config, &sparse), "occupancy");
    let instances = whole.chunks(whole.len() / 1024);
    let found = instances.flat_map(|trace| trace.chunks(STATES).step_by(2100).flatten());
    let found: Vec<f64> = found.copied().collect();
    assert_close(&found, &expected, |_| 1e-3, "occupancy");
}

/// Memory has room for the results of some 50 of these instances, so a wider batch spools its traces.
#[test]
fn long_traces_are_the_same_from_wide_batches_as_from_narrow_ones() {
    let config = "model = 'equations'
        equations = 'dx/dt = growth * x^2 / 30 s; x(0) = 1; y = 2 * x'
        where = 'growth < -0.5 or growth > -0.3'
        sweep = { span = [25, 24], growth = { linear = [-1, 1.4], n = 100 } }
        protocol = { kind = 'drive', steps = [{ duration = 'span' }] }
        measures = { end.last = 'x', unwritten.max = 'x', twice = '2 * unwritten' }
        output = { measures = ['end', 'twice'], traces = ['x', 'y'], every = 0.001 }";
    let scratch = Scratch::new();
    let wide = scratch.run(config, &["--backend", "gpu"]);
    let narrow = scratch.run(config, &["--backend", "gpu", "--batch", "40"]);
    let names = ["x", "y", "end", "twice", "status"];
    assert!(bits(&wide, &names) == bits(&narrow, &names));

    let statuses = values(&wide, "status");
    assert!(
        [0.0, 1.0, 6.0]
            .iter()
            .all(|status| statuses.contains(status))
    );
    let right: Vec<f64> = (0..25_000)
        .map(|step| 2.0 / (1.0 + f64::from(step) / 3e4))
        .collect();
    assert_close(&values(&wide, "y")[..25_000], &right, |_| 1e-5, "y");
}
