//! `delay`, and `lowpass` of a real order, against closed forms.

use super::{driven, expect};
use crate::common::{Scratch, assert_contains};

/// With x = 1 until the start, x(t) is the sum over k of (-(t - (k - 1) lag))^k / k!, while the
/// bracket is positive.
#[test]
fn a_delay_in_a_loop_follows_its_series() {
    let lags = [0.3337, 1.0, 1.5];
    let series = lags.map(|lag| {
        let term = |k: i32| {
            let factorial: f64 = (1..=k).map(f64::from).product();
            (-(3.0 - f64::from(k - 1) * lag).max(0.0)).powi(k) / factorial
        };
        (0..12).map(term).sum()
    });
    let rest = format!(
        "steps = [{{ duration = 3 }}]\n[sweep]\nlag = {lags:?}\n[measures]\nend.last = 'x'"
    );
    let config = driven("dx/dt = -delay(x, lag); x(0) = 1", &rest);
    expect(
        &format!("time_unit = 's'\n{config}"),
        1e-4,
        &[("end", &series)],
    );
}

#[test]
fn a_delay_need_not_be_a_multiple_of_the_step() {
    let config = driven(
        "dx/dt = 1 Hz; late = delay(x, lag)",
        "steps = [{ duration = 0.02 }]\n[sweep]\nlag = ['0 ms', '0.4 ms', '2 ms', '7.25 ms', '30 ms']
        [measures]\nend.last = 'late'",
    );
    expect(
        &config,
        1e-5,
        &[("end", &[0.02, 0.0196, 0.018, 0.01275, 0.0])],
    );
}

#[test]
fn a_delay_that_would_not_fit_is_refused() {
    let scratch = Scratch::new();
    let config = driven(
        "dx/dt = delay(x, 1e6 s) / 1 s",
        "steps = [{ duration = 1 }]",
    );
    let refusal = scratch
        .write("bad.toml", config)
        .exits(2, &["check", "bad.toml"]);
    assert_contains(&refusal.stderr, "does not fit in memory");
}

/// At an angular frequency of 1 / tau, the gain of order n is 2^(-n / 2), and the lag n pi / 4.
#[test]
fn a_filter_of_real_order_has_its_gain_and_phase() {
    let orders = [1.0, 1.5, 2.0, 2.7, 5.33];
    let rest = format!(
        "dt = '0.1 ms'\nsteps = [{{ duration = 0.5 }}]\n[sweep]\nn = {orders:?}\n[measures]\nend.last = 'y'"
    );
    let config = driven("y = lowpass(sin(t / 20 ms), 20 ms, n)", &rest);
    let right =
        orders.map(|n: f64| (-n / 2.0).exp2() * (25.0 - n * std::f64::consts::FRAC_PI_4).sin());
    expect(&config, 1e-3, &[("end", &right)]);
}
