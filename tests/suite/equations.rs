//! Models as equations, against SciPy and closed forms.

mod events;
pub mod judging;
mod library;
mod measures;
mod methods;
mod refusals;
mod schemes;

use crate::common::{Scratch, assert_trace, values};

const NAN: f64 = f64::NAN;

fn exp(x: f64) -> f64 {
    x.exp()
}

/// A config of these equations under `drive`. `rest` goes on inside `[protocol]`.
fn driven(equations: &str, rest: &str) -> String {
    format!(
        "model = 'equations'\nequations = '''\n{equations}\n'''\n[protocol]\nkind = 'drive'\n{rest}"
    )
}

/// On every backend, each named result must be within `share` of its largest expected value.
fn expect_in(scratch: &Scratch, config: &str, share: f64, expected: &[(&str, &[f64])]) {
    scratch.on_every_backend(config, |result, backend| {
        for (name, right) in expected {
            let what = format!("{name} on {backend}");
            assert_trace(&values(result, name), right, share, &what);
        }
    });
}

pub fn expect(config: &str, share: f64, expected: &[(&str, &[f64])]) {
    expect_in(&Scratch::new(), config, share, expected);
}
