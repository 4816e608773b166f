//! Schemes among equations, and rates that are curved in u.

use super::{driven, exp, expect};

#[test]
fn a_scheme_starts_steady_and_is_exact_at_any_constant_rate() {
    let config = driven(
        "dx/dt = 0\nx(0) = 2",
        "steps = [{ light = 1, duration = '2 ms' }, { light = 3, duration = '10 ms' }]
        [scheme]
        states = ['C', 'O']
        transitions = [{ from = 'C', to = 'O', rate = 'k * x * light^2', back = '2 * k' }]
        [sweep]
        k = ['5 Hz', '1e8 Hz']
        [measures]
        start.first = 'O'
        end.last = 'O'
        total.min = 'C + O'",
    );
    expect(
        &config,
        1e-5,
        &[
            ("start", &[0.5, 0.5]),
            ("end", &[0.9 - 0.4 * exp(-1.0), 0.9]),
            ("total", &[1.0, 1.0]),
        ],
    );
}

#[test]
fn a_scheme_follows_a_state_and_feeds_another() {
    let config = driven(
        "dx/dt = 1 / 1 s\ndy/dt = x * C / 1 s",
        "steps = [{ duration = 1 }]
        [scheme]
        states = ['C', 'O']
        transitions = [{ from = 'C', to = 'O', rate = '2 Hz * x', back = 'if(t > 0, 0, 1 Hz)' }]
        [measures]
        shut.last = 'C'
        fed.last = 'y'",
    );
    expect(
        &config,
        1e-5,
        &[("shut", &[exp(-1.0)]), ("fed", &[0.5 - 0.5 * exp(-1.0)])],
    );
}

/// The gain is the closed share times the slope of the rate: 200 u / (1 + 2 u^2).
#[test]
fn an_impulse_sees_the_slope_of_a_curved_rate() {
    let config = "model = 'kinetic'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * u^2', back = 50 }] }
        parameters = { u_low = 0.5, u_high = 1, probe_delay = inf }";
    expect(
        config,
        1e-3,
        &[
            ("gain_low", &[100.0 / 1.5]),
            ("gain_high", &[200.0 / 3.0]),
            ("tau_low", &[1.0 / 75.0]),
            ("tau_high", &[1.0 / 150.0]),
        ],
    );
}

/// With a fixed way back of 10 /s, the gain is the slope times 10 / (10 + the rate).
#[test]
fn a_curved_rate_has_its_slope_at_zero_at_a_kink_and_where_it_is_zero_by_zero() {
    for (rate, u, value, slope) in [
        ("10 * exprel(u - 0.3)", 0.3, 10.0, 5.0),
        (
            "100 * (u - 0.3) / (1 - exp(-(u - 0.3) / 0.1))",
            0.3,
            10.0,
            50.0,
        ),
        ("100 * u / (1 - exp(-u))", 0.0, 100.0, 50.0),
        ("100 * max(0, u)", 0.0, 0.0, 100.0),
        ("100 * max(0, u - 0.5)", 0.5, 0.0, 100.0),
        ("100 * abs(0.5 - u)", 0.5, 0.0, 100.0),
        ("100 * u^1.5 + u", 0.0, 0.0, 1.0),
        ("100 / (1 + 0.5 / u)", 0.0, 0.0, 200.0),
        ("100 / (1 + (0.5 / u)^4) + u", 0.0, 0.0, 1.0),
        ("100 / (1 + exp((0.5 - u) / 0.005)) + u", 0.0, 0.0, 1.0),
    ] {
        let block = format!(
            "model = 'kinetic'
            scheme = {{ states = ['C', 'O'], output = ['O'], transitions = [{{ from = 'C', to = 'O', rate = '{rate}', back = 10 }}] }}"
        );
        let gain = [slope * 10.0 / (10.0 + value)];
        let impulse = format!("{block}\nparameters = {{ u_low = {u}, u_high = {u} }}");
        expect(&impulse, 1e-3, &[("gain_low", &gain), ("gain_high", &gain)]);
        let drive = format!(
            "{block}\nprotocol = {{ kind = 'drive', steps = [{{ u = {u}, duration = 0.01 }}] }}"
        );
        expect(&drive, 1e-3, &[("gain_mean", &gain)]);
    }
}

#[test]
fn a_root_has_no_gain_at_zero() {
    let config = "model = 'kinetic'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * sqrt(u)', back = 10 }] }
        sweep.u_low = [0, 0.01]";
    expect(config, 1e-3, &[("gain_low", &[f64::NAN, 250.0])]);
}

/// Both rates leave the range of f32 as u goes to 0, and the way back faster.
#[test]
fn the_steady_state_at_zero_is_the_limit_of_curved_rates() {
    let config = "model = 'kinetic'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * u^2', back = '10 * u^3' }] }
        parameters.u_low = 0";
    expect(config, 1e-3, &[("occupancy_low", &[0.0, 1.0])]);
}

#[test]
fn a_kinetic_drive_takes_a_curved_rate() {
    let config = "model = 'kinetic'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '25 * u^2', back = '50 * exp(2 - u)' }] }
        parameters.u_start = 0
        protocol = { kind = 'drive', steps = [{ u = 2, duration = 0.01 }] }
        measures.end.last = 'O'";
    expect(config, 1e-5, &[("end", &[(1.0 - exp(-1.5)) / 1.5])]);
}

/// In the dark, u is 1/2 at a threshold of 0 and 1 at a very low one.
#[test]
fn lnk_takes_a_curved_rate_and_a_formula() {
    let config = "model = 'lnk'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * u^2', back = 50 }] }
        sweep.threshold = [0, -5]
        protocol.blocks = [{ level = 0, duration = 0.3 }, { level = 0, duration = 0.3 }]
        measures.odds = 'response_mean / (1 - response_mean)'
        output.measures = ['odds']";
    expect(config, 1e-3, &[("odds", &[0.5, 0.5, 2.0, 2.0])]);
}
