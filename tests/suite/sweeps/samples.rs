//! The distributions of sampled parameters, and Saltelli's design.

use crate::common::{Scratch, assert_close, assert_contains, values};

fn config(axis: &str) -> String {
    format!("model = 'kinetic'\noutput.measures = ['gain_low']\nsweep.point = {{ {axis} }}")
}

#[test]
fn normal_and_lognormal_samples_have_the_tabulated_quantiles() {
    let axis = "latin = { ka.normal = [100, 10], probe_delay.lognormal = ['50 ms', 2] }, n = 10000";
    let result = Scratch::new().run(&config(axis), &[]);
    // Of a standard normal, these are the quantiles of 2.5 %, 25 %, 50 %, 84.13 % and 99 %.
    let (ranks, z) = (
        [250, 2500, 5000, 8413, 9900],
        [-1.96, -0.6745, 0.0, 1.0, 2.3263],
    );
    let quantiles = |name| {
        let mut sorted = values(&result, name);
        sorted.sort_by(f64::total_cmp);
        ranks.map(|rank| sorted[rank])
    };
    let (normal, lognormal) = (z.map(|z| 100.0 + 10.0 * z), z.map(|z| 0.05 * 2f64.powf(z)));
    assert_close(&quantiles("ka"), &normal, |_| 0.04, "normal");
    assert_close(
        &quantiles("probe_delay"),
        &lognormal,
        |x| 0.003 * x,
        "lognormal",
    );
}

#[test]
fn a_wrong_distribution_is_told_what_it_needs() {
    let scratch = Scratch::new();
    for (distribution, advice) in [
        ("normal = [1, 0]", "[mean, sd]"),
        ("normal = [1]", "[mean, sd]"),
        ("normal = [1, 10]", "`ka` is -"),
        ("lognormal = [1, 0.5]", "factor above 1"),
        ("lognormal = [1, '2 Hz']", "wrong unit"),
        ("lognormal = ['1 s', 2]", "wrong unit"),
        ("normal = [9, 1], log = [1, 2]", "needs one of the keys"),
    ] {
        let axis = format!("sobol.ka = {{ {distribution} }}, n = 8");
        scratch.write("sweep.toml", config(&axis));
        assert_contains(&scratch.exits(2, &["check", "sweep.toml"]).stderr, advice);
    }
}

#[test]
fn saltellis_points_are_a_b_and_then_a_with_one_parameter_from_b() {
    let ranges = "kfr.linear = [1, 2], ka.linear = [1, 2], kfi.linear = [1, 2]";
    let result = Scratch::new().run(&config(&format!("saltelli = {{ {ranges} }}, n = 16")), &[]);
    for (column, name) in ["kfr", "ka", "kfi"].into_iter().enumerate() {
        let found = values(&result, name);
        assert_eq!(found.len(), 16 * 5);
        for group in found.chunks(5) {
            let mut expected = [group[0]; 5];
            (expected[1], expected[2 + column]) = (group[1], group[1]);
            assert_eq!(group, expected);
            assert_ne!(group[0], group[1]);
        }
        for half in [0, 1] {
            let sixteenths = found[half..]
                .iter()
                .step_by(5)
                .map(|x| ((x - 1.0) * 16.0) as u32);
            assert_eq!(
                sixteenths.map(|part| 1 << part).sum::<u32>(),
                0xffff,
                "{name}"
            );
        }
    }
}
