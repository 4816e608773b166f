//! The four triggers, and what an event does.

use super::{NAN, driven, exp, expect};
use crate::common::{Scratch, assert_contains};

#[test]
fn every_fires_at_the_nearest_edge_and_rounding_never_adds_up() {
    let config = driven(
        "n(0) = 0",
        "steps = [{ duration = 1 }]
        spike_room = 5
        [events.tick]
        every = '1.3 ms'
        do = 'n += 1'
        [events.few]
        every = '2.4 ms'
        start = '10 ms'
        count = 4
        [measures]
        ticks.count = 'tick'
        total.last = 'n'
        at_start.first = 'n'
        [output]
        traces = ['few_times']",
    );
    expect(
        &config,
        1e-6,
        &[
            // The last falls on the run's end, which a count leaves out and the last sample sees.
            ("ticks", &[769.0]),
            ("total", &[770.0]),
            ("at_start", &[1.0]),
            ("few_times", &[0.01, 0.012, 0.015, 0.017, NAN]),
        ],
    );
}

#[test]
fn events_of_one_instant_run_in_order_with_when_last() {
    let config = driven(
        "x(0) = 1\ny(0) = 0\nseen(0) = 0\ndouble = 2 * x",
        "steps = [{ duration = '4 ms' }]
        [events.watch]
        when = 'x > 1'
        do = 'seen = x'
        [events.add]
        at = ['2 ms']
        do = 'x += 2; y = double; y -= 1'
        [events.scale]
        at = ['2 ms', '3 ms']
        do = 'x *= 10'
        [output]
        traces = ['x', 'y', 'seen']",
    );
    expect(
        &config,
        0.0,
        &[
            ("x", &[1.0, 1.0, 30.0, 300.0]),
            ("y", &[0.0, 0.0, 5.0, 5.0]),
            ("seen", &[0.0, 0.0, 30.0, 30.0]),
        ],
    );
}

#[test]
fn an_events_times_may_be_swept() {
    let config = driven(
        "dx/dt = -x / 10 ms",
        "steps = [{ duration = '50 ms' }]
        [events.pulse]
        at = ['5 ms', '5 ms + gap']
        do = 'x += 1'
        [sweep]
        gap = ['10 ms', '30 ms', '1 s']
        [measures]
        second = { value = 'x', at = 'pulse', n = 2 }
        pulses.count = 'pulse'",
    );
    expect(
        &config,
        1e-5,
        &[
            ("second", &[1.0 + exp(-1.0), 1.0 + exp(-3.0), NAN]),
            ("pulses", &[2.0, 2.0, 1.0]),
        ],
    );
}

/// The threshold is reached after 10 ln 2 = 6.93 ms, so in the seventh step.
#[test]
fn a_held_state_waits_out_the_refractory_time() {
    let config = driven(
        "dV/dt = (20 mV - V) / 10 ms\nV(0) = 0 mV",
        "steps = [{ duration = '30 ms' }]
        spike_room = 4
        [events.spike]
        when = 'V > 10 mV'
        do = 'V = 0'
        refractory = '3 ms'
        hold = ['V']
        [events.kick]
        at = ['8 ms']
        do = 'V += 5 mV'
        [measures]
        held = { max = 'V', during = ['7 ms', '10 ms'] }
        [output]
        traces = ['spike_times']",
    );
    expect(
        &config,
        1e-6,
        &[
            ("spike_times", &[0.007, 0.017, 0.027, NAN]),
            ("held", &[0.0]),
        ],
    );
}

#[test]
fn other_states_follow_a_held_one_from_its_reset_on() {
    // V gains 1 in each step and is reset at 4. So w adds up 10, 11, 12, 13, twice 8, and 8 to 11.
    let config = driven(
        "dV/dt = (1 + 1e-12 * V) / 1 ms\ndw/dt = (V + 10) / 1 ms",
        "steps = [{ duration = '10 ms' }]
        method = 'euler'
        [events.spike]
        when = 'V > 3.5'
        do = 'V = -2'
        refractory = 'rest'
        hold = ['V']
        [parameters]
        rest = '2 ms'
        [measures]
        v.last = 'V'
        sum.last = 'w'",
    );
    expect(&config, 1e-5, &[("v", &[2.0]), ("sum", &[100.0])]);

    // Without a refractory step, V goes on at once: w adds up 10 to 13, and 8 to 13.
    let config = config.replace(
        "[parameters]\n        rest = '2 ms'",
        "[sweep]\nrest = [0, 0.002]",
    );
    expect(
        &config,
        1e-5,
        &[("v", &[-2.0, 2.0]), ("sum", &[109.0, 100.0])],
    );
}

#[test]
fn when_fires_on_a_rising_edge_and_again_after_a_refractory_time() {
    let config = driven(
        "wave = sin(2 * pi * t / 100 ms)",
        "steps = [{ duration = 1 }]
        [events.crossing]
        when = 'wave > 0.5'
        [events.once]
        when = 'wave > -2'
        [events.again]
        when = 'wave > -2'
        refractory = '300 ms'
        [measures]
        crossings.count = 'crossing'
        onset.first_time = 'crossing'
        single.count = 'once'
        earliest.first_time = 'once'
        repeated.count = 'again'",
    );
    expect(
        &config,
        1e-6,
        &[
            ("crossings", &[10.0]),
            ("onset", &[0.009]),
            ("single", &[1.0]),
            ("earliest", &[0.001]),
            ("repeated", &[4.0]),
        ],
    );
}

/// A condition that still holds after an instant's events must cease before its event fires again.
#[test]
fn only_a_refractory_step_rearms_a_condition_that_goes_on_holding() {
    let config = driven(
        "x(0) = 0",
        "steps = [{ duration = 1 }]
        [events.lasting]
        when = 'x > -1'
        refractory = 'rest'
        [sweep]
        rest = ['0 ms', '0.2 ms', '1 ms', '300 ms']
        [measures]
        firings.count = 'lasting'",
    );
    expect(&config, 0.0, &[("firings", &[1.0, 1.0, 1000.0, 4.0])]);

    let config = driven(
        "x(0) = 0",
        "steps = [{ duration = 1 }]
        [events.overtaken]
        when = 'x > 0.5'
        refractory = '5 ms'
        [events.later]
        when = 't > 10 ms'
        do = 'x = 1'
        [measures]
        firings.count = 'overtaken'",
    );
    expect(&config, 0.0, &[("firings", &[0.0])]);
}

/// The standard errors are 1 % or less.
#[test]
fn poisson_arrivals_have_their_rate_even_when_a_step_holds_several() {
    let config = driven(
        "n(0) = 0\nruns(0) = 0",
        "steps = [{ duration = 100 }]
        [events.dense]
        poisson = '2 kHz'
        do = 'n += arrivals; runs += 1'
        [events.sparse]
        poisson = '100 Hz'
        [events.waving]
        poisson = '500 Hz * (1 + sin(2 * pi * t / 1 s))'
        [measures]
        rate.rate = 'dense'
        arrived.last = 'n'
        steps.last = 'runs'
        irregularity.cv = 'sparse'
        depth = { f1 = 'waving', frequency = 1 }",
    );
    expect(
        &config,
        0.04,
        &[
            ("rate", &[2000.0]),
            ("arrived", &[2e5]),
            ("steps", &[1e5 - 1e5 * exp(-2.0)]),
            ("irregularity", &[1.0]),
            ("depth", &[500.0]),
        ],
    );
}

#[test]
fn a_do_that_ignores_frequent_arrivals_gets_a_warning() {
    let scratch = Scratch::new();
    let warning = |event: &str| {
        let rest = format!(
            "steps = [{{ duration = 1 }}]\n[sweep]\nrate = ['1 Hz', '1 kHz']\n[events]\nkick = {event}\n[measures]\nend.last = 'x'"
        );
        scratch.write("kicks.toml", driven("x(0) = 0", &rest));
        scratch.succeeds(&["check", "kicks.toml"]).stderr
    };
    // With one arrival to a step on average, exp(-1) of them are not the first of their step.
    assert_contains(
        &warning("{ poisson = 'rate', do = 'x += 1' }"),
        "misses up to 37 %",
    );
    for harmless in [
        "{ poisson = 'rate', do = 'x += arrivals' }",
        "{ poisson = 'rate', do = 'x = 1' }",
        "{ poisson = 'rate / 50', do = 'x += 1' }",
    ] {
        assert_eq!(warning(harmless), "");
    }
}
