//! Mutated configs, expressions and tables load or are refused, and never panic or hang.

use std::fs;
use std::sync::mpsc;
use std::time::Duration;

use kinsweep::{ErrorKind, RunOptions, Sweep};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

use crate::bad_input::GOOD;
use crate::common::{Scratch, project};

const PATIENCE: Duration = Duration::from_secs(60);
const VALUES: &str = r#"0 -1 1 2 0.5 1e-300 1e-9 1e9 1e300 inf -inf nan 4294967296 9223372036854775807
    true "" "u" "ka" "1/0" "1ms" "1e9s" "é" [] [0] [[]] [0,0] [1,inf] [2,1] {} {n=1} 1979-05-27"#;
const SYMBOLS: &str = r#"( ) ( ) + - * / ^ , . ; % # " ' = [ ] { } \ e µ − ka kfr kfi ratio u ms Hz mV
    exp log min( sqrt( 0 1 2.5 1e308 1e-320 inf nan"#;

const TERMS: &str = "x y V z a u t elapsed pi open 0 1 2 1e30 inf white() normal() arrivals";
const FORMS: &str =
    "(@+@) (@-@) @*@ @/@ @^@ -@ exp(@) log(@) sqrt(@) exprel(@) floor(@) tanh(@) sin(@)
    max(@,@) if(@>@,@,@) (@==@) lowpass(@,@) lowpass(@,@,2) @/(1-exp(-@))";
/// Each `@` is a place for a formula.
const EQUATIONS: &str = "model = 'equations'
    time_unit = 'ms'
    equations = 'dx/dt = @; dV/dt = @; y = @; z = @; V(0) = @; unused = a'
    scheme = { states = ['shut', 'open'], transitions = [{ from = 'shut', to = 'open', rate = '@', back = 1 }] }
    events.spike = { when = 'V > @', do = 'V = @; x += @', refractory = 0.002, hold = ['V'] }
    events.input = { poisson = '@', do = 'x *= @' }
    sweep.a = [0, 1, -40]
    protocol = { kind = 'drive', steps = [{ u = '@', duration = 0.07 }] }
    measures = { top.max = '@', level = { value = '@', at = 'spike' } }
    output.traces = ['y', 'z']";

/// Formulas that can be read, whether or not they mean anything.
fn formulas() -> impl Strategy<Value = String> {
    let terms = one_of(TERMS).prop_map(str::to_owned);
    terms.prop_recursive(3, 12, 2, |inner| {
        let filled = |(form, parts): (&str, Vec<String>)| {
            let fill = |text: String, part: &String| text.replacen('@', part, 1);
            parts.iter().fold(form.to_owned(), fill)
        };
        (one_of(FORMS), prop::collection::vec(inner, 4)).prop_map(filled)
    })
}

fn one_of(words: &'static str) -> impl Strategy<Value = &'static str> {
    select(words.split_whitespace().collect::<Vec<_>>())
}

fn configs() -> impl Strategy<Value = String> {
    let entries = fs::read_dir(project("configs")).unwrap();
    let mut texts: Vec<String> = entries
        .filter_map(|entry| fs::read_to_string(entry.unwrap().path()).ok())
        .chain([GOOD.to_owned()])
        .collect();
    texts.sort();
    select(texts)
}

/// Edits that cut up to four characters somewhere, and put a symbol in their place.
fn splices() -> impl Strategy<Value = Vec<(Index, usize, &'static str)>> {
    let inserted = prop_oneof![4 => one_of(SYMBOLS), 1 => select(&["", "\n", "\t"][..])];
    prop::collection::vec((any::<Index>(), 0..5usize, inserted), 1..4)
}

fn spliced(text: &str, splices: Vec<(Index, usize, &str)>) -> String {
    let mut characters: Vec<char> = text.chars().collect();
    for (at, cut, inserted) in splices {
        let start = at.index(characters.len() + 1);
        characters.splice(start..characters.len().min(start + cut), inserted.chars());
    }
    characters.into_iter().collect()
}

/// The dotted key of every value in a config.
fn keys(path: &str, value: &toml::Value) -> Vec<String> {
    let children: Vec<(String, &toml::Value)> = match value {
        toml::Value::Table(table) => table.iter().map(|(name, v)| (name.clone(), v)).collect(),
        toml::Value::Array(list) => (0..)
            .map(|index: u32| index.to_string())
            .zip(list)
            .collect(),
        _ => Vec::new(),
    };
    let below = |(name, child)| {
        let key = format!("{path}{name}");
        [keys(&format!("{key}."), child), vec![key]].concat()
    };
    children.into_iter().flat_map(below).collect()
}

fn load(config: &str, edits: Vec<String>, table: &str) {
    load_and(config, edits, table, |_, _| {});
}

/// Hands the sweep to `then`, unless it is refused.
fn load_and(config: &str, edits: Vec<String>, table: &str, then: fn(&Sweep, &Scratch)) {
    let scratch = Scratch::new();
    scratch.write("sweep.toml", config).write("t.csv", table);
    let (path, (sender, receiver)) = (scratch.path("sweep.toml"), mpsc::channel());
    std::thread::spawn(move || {
        let edits: Vec<&str> = edits.iter().map(String::as_str).collect();
        let loaded = Sweep::load_with(path, &edits).inspect(|sweep| then(sweep, &scratch));
        let outcome = loaded.map(|sweep| sweep.instances());
        drop(scratch);
        sender.send(outcome)
    });
    match receiver.recv_timeout(PATIENCE).expect("a panic or a hang") {
        Ok(instances) => assert!(instances > 0),
        Err(error) => assert_eq!(error.kind(), ErrorKind::Input, "{error}"),
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1000,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn mutated_text(config in configs(), splices in splices()) {
        load(&spliced(&config, splices), Vec::new(), "");
    }

    #[test]
    fn extreme_values(
        config in configs(),
        edits in prop::collection::vec((any::<Index>(), one_of(VALUES)), 1..3),
    ) {
        let keys = keys("", &toml::Value::Table(config.parse().unwrap()));
        let edits = edits.iter().map(|(key, value)| format!("{}={value}", key.get(&keys)));
        load(&config, edits.collect(), "");
    }

    #[test]
    fn mutated_expressions(
        key in one_of("parameters.kfi scheme.transitions.0.rate protocol.steps.0.u protocol.dt"),
        formula in select(&["ka * u", "max(ratio, 2) ^ -1.5 / (20 ms + 1 / ka)", "1 ms"][..]),
        splices in splices(),
    ) {
        load(GOOD, vec![format!("{key}={}", spliced(formula, splices))], "");
    }

    #[test]
    fn mutated_equations(
        changes in prop::collection::vec((any::<Index>(), formulas()), 1..4),
        method in one_of("exponential euler rk4"),
    ) {
        let mut parts: Vec<&str> = EQUATIONS.split('@').flat_map(|text| ["a", text]).skip(1).collect();
        for (place, formula) in &changes {
            let position = 2 * place.index(parts.len() / 2) + 1;
            parts[position] = formula;
        }
        let edits = vec![format!("protocol.method={method}")];
        load_and(&parts.concat(), edits, "", |sweep, scratch| {
            sweep.run(scratch.path("out.h5"), &RunOptions::default()).unwrap();
        });
    }

    #[test]
    fn mutated_tables(
        table in select(&["name,u_start\na,1.5\nb,2\n", "Title\nU_start;x\n1,5;a\n2;b\n"][..]),
        splices in splices(),
    ) {
        let config = GOOD.replace("repeats = 2", "table = \"t.csv\"");
        load(&config, Vec::new(), &spliced(table, splices));
    }
}
