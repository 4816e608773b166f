//! The verdict on each instance's step, and the advice that follows from it.

use super::judging::validate;
use super::{driven, run_and_listen};
use crate::common::{assert_close, assert_contains, values};

/// Two compartments that settle 2 mV above a rest of -70 mV, if they are tightly coupled.
fn pair(rest: &str) -> String {
    driven(
        "dv/dt = (-10 nS * (v + 70 mV) + coupling * (d - v) + I) / 100 pF
        dd/dt = (-1 nS * (d + 70 mV) + coupling * (v - d)) / 10 pF
        v(0) = -70 mV; d(0) = -70 mV",
        &format!("steps = [{{ I = '22 pA', duration = 0.1 }}]\n{rest}\n[measures]\nend.last = 'v'"),
    )
}

#[test]
fn each_instance_gets_its_own_verdict() {
    let config = pair("[sweep]\ncoupling = ['0.1 nS', '1 uS', '100 uS']");
    for backend in ["cpu", "gpu", "reference"] {
        let (result, warnings) = run_and_listen(&config, backend);
        assert_eq!(
            values(&result, "step_too_long"),
            [0.0, 1.0, 1.0],
            "{backend}"
        );
        assert_contains(&warnings, "too long for 2 instances");
        assert_contains(&warnings, "adaptive");
    }
}

/// The first steps are exact, so their trials end early. Later the point turns at `speed`, and
/// Euler's method errs by half the angle of one step.
#[test]
fn a_short_run_is_judged_after_an_exact_start() {
    for duration in [0.06, 0.1, 0.5] {
        let config = driven(
            "dx/dt = (turning * y + 1) / 1 s; dy/dt = (1 - turning * x) / 1 s",
            &format!(
                "method = 'euler'
                steps = [{{ turning = 0, duration = {} }}, {{ turning = 'speed', duration = {} }}]
                [sweep]\nspeed = [0, 1, 200]\n[measures]\nend.last = 'x'",
                duration * 0.3,
                duration * 0.7
            ),
        );
        for backend in ["cpu", "gpu", "reference"] {
            let verdicts = values(&run_and_listen(&config, backend).0, "step_too_long");
            assert_eq!(verdicts, [0.0, 0.0, 1.0], "{duration} s on {backend}");
        }
    }
}

/// Each step is exact, but with the larger drive the cell would fire five times in it.
#[test]
fn a_short_run_is_judged_by_its_resets_too() {
    let config = driven(
        "dv/dt = (drive - v) / 10 ms",
        "steps = [{ duration = 0.5 }]\n[sweep]\ndrive = [0.5, 50]
        [events]\nspike = { when = 'v > 1', do = 'v = 0' }\n[measures]\nspikes.count = 'spike'",
    );
    let (result, _) = run_and_listen(&config, "cpu");
    assert_eq!(values(&result, "step_too_long"), [0.0, 1.0]);
}

#[test]
fn the_advice_gives_the_right_value() {
    let coupling = "[parameters]\ncoupling = '1 uS'";
    let report = validate(1, &pair(coupling), &["--step", "--json"]);
    let dt = &serde_json::from_str::<serde_json::Value>(&report).unwrap()["dt"];
    for remedy in [format!("dt = {dt}"), "method = 'adaptive'".to_owned()] {
        let (result, warnings) = run_and_listen(&pair(&format!("{remedy}\n{coupling}")), "cpu");
        assert_close(&values(&result, "end"), &[-68.0], |_| 0.04, &remedy);
        assert_eq!(warnings, "");
    }
}

/// Euler's method undoes the damping long before it falsifies a single turn. The SD is 0.465.
#[test]
fn the_step_that_is_suggested_for_a_noisy_oscillator_will_do() {
    let config = |dt: &str| {
        let rest = format!(
            "dt = {dt}\nmethod = 'euler'\nsteps = [{{ duration = 1 }}]\n[measures]\nspread.sd = 'x'"
        );
        let equations = "dx/dt = 100 * y + 0.001 * white(); dy/dt = -100 * x - 2 * y; x(0) = 1";
        format!("time_unit = 's'\n{}", driven(equations, &rest))
    };
    let report = validate(1, &config("2e-4"), &["--step", "--json"]);
    let dt = &serde_json::from_str::<serde_json::Value>(&report).unwrap()["dt"];
    let (result, warnings) = run_and_listen(&config(&dt.to_string()), "cpu");
    assert_close(
        &values(&result, "spread"),
        &[0.465],
        |right| 0.03 * right,
        "spread",
    );
    assert_eq!(warnings, "");
}

#[test]
fn neither_noise_nor_brief_pulses_nor_a_late_start_hide_a_long_step() {
    for (equations, protocol) in [
        (
            "dx/dt = 100 * y + 0.001 * white(); dy/dt = -100 * x - 2 * y; x(0) = 1",
            "method = 'euler'\nsteps = [{ duration = 1 }]",
        ),
        (
            "dx/dt = (if(t - 0.01 * floor(t / 0.01) < 0.0004, 1, 0) - x) / 0.05",
            "steps = [{ duration = 100 }]",
        ),
        (
            "dx/dt = -0.04 * x + 1e4 * y * z; dy/dt = 0.04 * x - 1e4 * y * z - 3e7 * y^2
            dz/dt = 3e7 * y^2; x(0) = 1",
            "dt = '20 ms'\nsteps = [{ duration = 40000 }]",
        ),
    ] {
        let config = driven(
            equations,
            &format!("{protocol}\n[measures]\nlevel.mean = 'x'"),
        );
        let (result, warnings) = run_and_listen(&format!("time_unit = 's'\n{config}"), "cpu");
        assert_eq!(values(&result, "step_too_long"), [1.0], "{equations}");
        assert_contains(&warnings, "is too long");
    }
}
