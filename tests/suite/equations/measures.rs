//! Reductions, windows, and the timing of a drive.

use std::f64::consts::SQRT_2;

use super::{NAN, driven, exp, expect, expect_in};
use crate::common::Scratch;

#[test]
fn every_reduction_of_an_expression() {
    let config = driven(
        "x = 3 + 2 * sin(2 * pi * t / 1 s)\nahead = cos(2 * pi * t / 1 s)",
        "steps = [{ duration = 1 }]
        [measures]
        level.mean = 'x'
        spread.sd = 'x'
        area = { integral = 'x', during = [0.25, 0.75] }
        low.min = 'x'
        high.max = 'x'
        trough = { time_of_min = 'x', during = [0.5, 1] }
        crest.time_of_max = 'x'
        start = { first = 'x', during = [0.25, 0.75] }
        end = { last = 'x', during = [0.25, 0.75] }
        depth = { f1 = 'x', frequency = '1 Hz' }
        lead = { phase = 'ahead', frequency = 1 }
        range = 'high - low'",
    );
    expect(
        &config,
        1e-5,
        &[
            ("level", &[3.0]),
            ("spread", &[SQRT_2]),
            ("area", &[1.5]),
            ("low", &[1.0]),
            ("high", &[5.0]),
            ("trough", &[0.25]),
            ("crest", &[0.25]),
            ("start", &[5.0]),
            ("end", &[1.0]),
            ("depth", &[2.0]),
            ("lead", &[90.0]),
            ("range", &[4.0]),
        ],
    );
}

#[test]
fn a_small_spread_survives_a_large_mean_and_a_long_run() {
    let config = driven(
        "x = 1000 + sin(2 * pi * t / 100 ms)",
        "steps = [{ duration = 200 }]
        [measures]
        level.mean = 'x'
        spread.sd = 'x'
        depth = { f1 = 'x', frequency = 10 }",
    );
    expect(
        &config,
        1e-4,
        &[
            ("level", &[1000.0]),
            ("spread", &[SQRT_2 / 2.0]),
            ("depth", &[1.0]),
        ],
    );
}

/// The first value lies 350 standard deviations from the mean.
#[test]
fn a_spread_survives_a_start_far_from_the_mean() {
    let equations = "dresponse/dt = (1.1 - response) / 5 ms\nresponse(0) = 0.3";
    let decay = exp(-0.2);
    let of_samples = |[sum, squares]: [f64; 2]| 0.8 * (squares / 3e5 - (sum / 3e5).powi(2)).sqrt();
    let sums = [decay, decay * decay].map(|ratio| 1.0 / (1.0 - ratio));
    let flicker = format!(
        "model = 'equations'\nequations = '''{equations}'''
        protocol = {{ kind = 'flicker', blocks = [{{ level = 0, duration = 100 }}], cycles = 3 }}"
    );
    expect(&flicker, 1e-4, &[("response_sd", &[of_samples(sums)])]);
    let drive = driven(
        equations,
        "steps = [{ duration = 300 }]\n[measures]\nspread.sd = 'response'",
    );
    expect(
        &drive,
        1e-4,
        &[("spread", &[of_samples(sums.map(|sum| sum - 0.5))])],
    );
}

#[test]
fn every_reduction_of_an_event_and_what_is_undefined() {
    let config = driven(
        "dx/dt = 1 / 1 s",
        "steps = [{ duration = 0.2 }, { name = 'late', duration = 0.8 }]
        [events.pulse]
        at = [0.1, 0.3, 0.5, 0.7]
        [events.beat]
        every = 0.5
        start = 0.125
        [events.never]
        when = 'x < -1'
        [measures]
        pulses = { count = 'pulse', during = 'late' }
        rate = { rate = 'pulse', during = 'late' }
        onset = { first_time = 'pulse', during = 'late' }
        third = { value = 'x', at = 'pulse', n = 3 }
        regular.cv = 'pulse'
        depth = { f1 = 'beat', frequency = 2 }
        none.count = 'never'
        no_onset.first_time = 'never'
        no_cv.cv = 'never'
        no_value = { value = 'x', at = 'pulse', n = 5 }",
    );
    expect(
        &config,
        1e-5,
        &[
            ("pulses", &[3.0]),
            ("rate", &[3.75]),
            ("onset", &[0.1]),
            ("third", &[0.5]),
            ("regular", &[0.0]),
            ("depth", &[4.0]),
            ("none", &[0.0]),
            ("no_onset", &[NAN]),
            ("no_cv", &[NAN]),
            ("no_value", &[NAN]),
            ("status", &[0.0]),
        ],
    );
}

#[test]
fn a_named_step_has_both_edges_with_its_own_inputs_in_the_last_cycle() {
    let config = driven(
        "dx/dt = light / 1 s",
        "cycles = 3
        steps = [
          { light = 0, duration = 0.1 },
          { name = 'on', light = '1 + elapsed / 1 s', duration = 0.2 },
          { light = 0, duration = 0.1 },
        ]
        [measures]
        dimmest = { min = 'light', during = 'on' }
        brightest = { last = 'light', during = 'on' }
        before = { first = 'x', during = 'on' }
        after = { last = 'x', during = 'on' }
        crest = { time_of_max = 'x', during = 'on' }",
    );
    expect(
        &config,
        1e-5,
        &[
            ("dimmest", &[1.0]),
            ("brightest", &[1.2]),
            ("before", &[0.44]),
            ("after", &[0.66]),
            ("crest", &[0.2]),
        ],
    );
}

#[test]
fn a_swept_duration_may_be_zero_and_short_traces_end_in_nan() {
    let config = driven(
        "dx/dt = light / 1 ms",
        "steps = [{ light = 1, duration = 'flash' }, { name = 'after', light = -1, duration = '2 ms' }]
        [sweep]
        flash = ['0 ms', '2 ms', '1 ms']
        [measures]
        top = { max = 'x', during = 'after' }
        end.last = 'x'
        [output]
        traces = ['x']",
    );
    expect(
        &config,
        1e-6,
        &[
            ("top", &[0.0, 2.0, 1.0]),
            ("end", &[-2.0, 0.0, -1.0]),
            (
                "x",
                &[0.0, -1.0, NAN, NAN, 0.0, 1.0, 2.0, 1.0, 0.0, 1.0, 0.0, NAN],
            ),
        ],
    );
}

#[test]
fn a_window_and_a_frequency_may_be_swept() {
    let config = driven(
        "dx/dt = (light - x) * 2 * pi / 1 s",
        "steps = [{ light = 'sin(2 * pi * f * t)', duration = '3 s + 2 / f' }]
        [sweep]
        f = ['1 Hz', '2 Hz']
        [measures]
        gain = { f1 = 'x', frequency = 'f', during = ['3 s', '3 s + 2 / f'] }
        lead = { phase = 'x', frequency = 'f', during = ['3 s', '3 s + 2 / f'] }
        power = 'gain^2'",
    );
    expect(
        &config,
        1e-4,
        &[("power", &[0.5, 0.2]), ("lead", &[-45.0, -63.434_949])],
    );
}

#[test]
fn a_file_gives_inputs_by_column_and_its_times_set_the_frame() {
    let scratch = Scratch::new();
    scratch.write("inputs.csv", "time,b,a\n0,0,1\n0.01,1,3\n0.02,4,2\n");
    let config = driven(
        "dx/dt = (a - b) / 10 ms",
        "file = 'inputs.csv'
        cycles = 2
        [measures]
        end.last = 'x'
        [output]
        traces = ['x', 'b']
        every = '10 ms'",
    );
    expect_in(
        &scratch,
        &config,
        1e-5,
        &[
            ("end", &[2.0]),
            ("x", &[0.0, 1.0, 3.0, 1.0, 2.0, 4.0]),
            ("b", &[0.0, 1.0, 4.0, 0.0, 1.0, 4.0]),
        ],
    );
}

#[test]
fn reductions_and_formulas_work_in_a_kinetic_drive() {
    let config = "model = 'kinetic'
        scheme = { states = ['C', 'O'], output = ['O'], transitions = [{ from = 'C', to = 'O', rate = '100 * u', back = 50 }] }
        parameters.u_start = 0
        protocol.kind = 'drive'
        protocol.steps = [{ name = 'on', u = 1, duration = 0.01 }, { u = 0, duration = 0.02 }]
        [measures]
        top.max = 'response'
        crest.time_of_max = 'O'
        shut = { last = 'C', during = 'on' }
        dose.integral = 'u'
        end.last = 'O'
        left = 'end / top'";
    expect(
        config,
        1e-5,
        &[
            ("top", &[(1.0 - exp(-1.5)) / 1.5]),
            ("crest", &[0.01]),
            ("shut", &[1.0 - (1.0 - exp(-1.5)) / 1.5]),
            ("dose", &[0.01]),
            ("left", &[exp(-1.0)]),
        ],
    );
}
