//! Mistakes in equations are refused at their place, and limits are kept.

use std::time::{Duration, Instant};

use super::driven;
use crate::common::{Scratch, assert_contains};

const GOOD: &str = r#"model = "equations"
equations = """
dV/dt = (g_leak * (e_leak - V) + I - w) / c_m
dw/dt = -w / tau_w
V(0) = e_leak
w(0) = 0 pA
leak = g_leak * V
"""
[events.spike]
when = "V > -50 mV"
do = "V = e_leak; w += b"
[parameters]
g_leak = "10 nS"
e_leak = "-70 mV"
c_m = "200 pF"
tau_w = "300 ms"
[sweep]
b = ["0 pA", "20 pA"]
[protocol]
kind = "drive"
steps = [{ I = "0 pA", duration = 0.1 }, { name = "on", I = "0.4 nA", duration = 1 }]
[measures]
firing = { rate = "spike", during = "on" }
[output]
traces = ["leak"]
"#;

#[track_caller]
fn refusal(config: &str) -> String {
    let scratch = Scratch::new();
    scratch.write("bad.toml", config);
    scratch.exits(2, &["check", "bad.toml"]).stderr
}

/// Each line holds the text to replace, the fault, and words of the message, with `|` between.
#[track_caller]
fn assert_refused(table: &str) {
    Scratch::new()
        .write("good.toml", GOOD)
        .succeeds(&["check", "good.toml"]);
    for row in table.trim().lines() {
        let cells: Vec<&str> = row.split('|').map(str::trim).collect();
        let line = GOOD[..GOOD.find(cells[0]).unwrap()].matches('\n').count() + 1;
        let message = refusal(&GOOD.replacen(cells[0], cells[1], 1));
        assert_contains(&message, &format!("bad.toml:{line}:"));
        cells[2..]
            .iter()
            .for_each(|words| assert_contains(&message, words));
    }
}

#[test]
fn a_misspelt_name_gets_its_column_and_the_nearest_one() {
    assert_refused(
        r#"
        / tau_w          | / tau_ww          | bad.toml:4:14 | `tau_w`
        g_leak * V       | g_leak * expp(V)  | `exp`
        rate = "spike"   | rate = "spikes"   | `spike`
        during = "on"    | during = "onn"    | `on`
        ["leak"]         | ["laek"]          | `leak`
        "#,
    );
}

#[test]
fn a_mismatch_names_both_units() {
    assert_refused(
        r#"
        + I - w          | + I - V           | pA | mV
        V = e_leak       | V = b             | pA | mV
        V > -50 mV       | V > -50 pA        | pA | mV
        I = "0.4 nA"     | I = "0.4 mV"      | pA | mV
        -w / tau_w       | -w * tau_w        | s^-1 pA | in s pA
        g_leak * V       | exp(V)            | mV
        "#,
    );
}

#[test]
fn a_line_that_makes_no_sense_is_refused() {
    assert_refused(
        r#"
        leak = g_leak * V | leak = a; a = leak | the cycle is
        leak = g_leak * V | leak = g_leak *    | at the end
        leak = g_leak * V | leak = g_leak × V  | the plain - * /
        leak = g_leak * V | leak               | dx/dt
        leak = g_leak * V | V = 1              | is a state already
        leak = g_leak * V | I = 1              | an input
        leak = g_leak * V | dw/dt = 0          | such a line already
        leak = g_leak * V | leak = white()     | a term of a derivative
        leak = g_leak * V | leak = normal()    | a start value
        w += b            | leak += b          | state
        "#,
    );
}

#[test]
fn no_two_datasets_can_share_a_name() {
    for name in ["time", "status", "firing", "spike_number"] {
        let config = GOOD.replace("\nleak =", &format!("\n{name} ="));
        let traced = config.replace("[\"leak\"]", &format!("[\"{name}\"]"));
        assert_contains(&refusal(&traced), &format!("another `{name}`"));
        Scratch::new().run(&config.replace("[\"leak\"]", "[\"V\"]"), &[]);
    }
    for name in ["time", "status", "b", "leak"] {
        for measure in ["{ mean = 'V' }", "'2 * firing'"] {
            let config = GOOD.replace("[output]", &format!("{name} = {measure}\n[output]"));
            assert_contains(&refusal(&config), &format!("`{name}`"));
        }
    }
    let built_in = "model = 'kinetic'\nmeasures.gain_low = ";
    assert_contains(&refusal(&format!("{built_in}'2'")), "already");
    assert_contains(
        &refusal(&format!("{built_in}{{ max = 'u' }}")),
        "is a reduction",
    );
}

#[test]
fn each_limit_is_reached_and_what_lies_beyond_is_refused_at_once() {
    const STEPS: &str = "steps = [{ duration = 0.01 }]\n[measures]\nend.last = 'x0'\n";
    fn each(count: usize, part: impl Fn(usize) -> String) -> String {
        (0..count).map(part).collect()
    }
    fn with_events(events: &str) -> String {
        driven("x0(0) = 0", &format!("{STEPS}[events]\n{events}"))
    }
    type Config = fn(usize) -> String;
    let limits: [(usize, Config); 6] = [
        (256, |count| {
            driven(&each(count, |k| format!("dx{k}/dt = 1 Hz\n")), STEPS)
        }),
        (2000, |count| {
            let chain = each(count - 1, |k| format!("x{k} = x{} + 1\n", k + 1));
            driven(&format!("{chain}x{} = t / 1 s", count - 1), STEPS)
        }),
        (32, |count| {
            driven(&format!("x0 = lowpass(1, 1 s, {count})"), STEPS)
        }),
        (64, |count| {
            with_events(&each(count, |k| format!("e{k}.every = 0.002\n")))
        }),
        (1000, |count| {
            with_events(&format!("e.at = [{}]", "0.002, ".repeat(count)))
        }),
        (200, |count| {
            with_events(&format!(
                "e = {{ every = 0.002, do = '{}' }}",
                "x0 += 1;".repeat(count)
            ))
        }),
    ];
    for (limit, config) in limits {
        Scratch::new().run(&config(limit), &["--backend", "cpu"]);
        let message = refusal(&config(limit + 1)).replace(',', "");
        assert_contains(&message, &limit.to_string());
        let began = Instant::now();
        refusal(&config(20 * limit));
        assert!(began.elapsed() < Duration::from_secs(5), "{limit}");
    }
}
