//! Expected values that the product did not compute: stored ones, and plain linear algebra.

use std::fs;

use nalgebra::{DMatrix, RowDVector};
use serde_json::Value;

use crate::common::{Scratch, project};

/// The protocol and the output of the stored traces.
pub const FROM_FILE: &str =
    "protocol.file = 'flicker.csv'\noutput = { traces = ['response', 'generator'], every = 0.09 }";

/// `tests/fixtures/NAME.json`, made by slow f64 scripts with SciPy's matrix exponential.
pub fn stored(name: &str) -> Value {
    serde_json::from_str(
        &fs::read_to_string(project(&format!("tests/fixtures/{name}.json"))).unwrap(),
    )
    .unwrap()
}

/// The numbers in a value or a list.
pub fn numbers(value: &Value) -> Vec<f64> {
    match value {
        Value::Array(list) => list.iter().flat_map(numbers).collect(),
        single => vec![single.as_f64().unwrap()],
    }
}

/// A scratch folder with the stimulus of the stored traces in it.
pub fn with_flicker() -> Scratch {
    let scratch = Scratch::new();
    scratch.write(
        "flicker.csv",
        fs::read(project("tests/fixtures/flicker.csv")).unwrap(),
    );
    scratch
}

/// From, to, fixed rate, and rate per unit of u. State 1 is the output.
pub struct Scheme(pub Vec<(usize, usize, f64, f64)>);

impl Scheme {
    pub fn standard([ka, kfi, kfr, ksi, ksr]: [f64; 5]) -> Self {
        Self(vec![
            (0, 1, 0.0, ka),
            (1, 2, kfi, 0.0),
            (2, 0, kfr, 0.0),
            (2, 3, ksi, 0.0),
            (3, 2, 0.0, ksr),
        ])
    }

    pub fn states(&self) -> usize {
        self.0
            .iter()
            .map(|&(from, to, ..)| from.max(to) + 1)
            .max()
            .unwrap()
    }

    pub fn toml(&self) -> String {
        let states: Vec<String> = (0..self.states())
            .map(|state| format!("S{state}"))
            .collect();
        let transition = |&(from, to, fixed, driven): &(usize, usize, f64, f64)| {
            let rate = if driven == 0.0 {
                format!("{fixed}")
            } else {
                format!("{fixed} + {driven} * u")
            };
            format!("{{ from = 'S{from}', to = 'S{to}', rate = '{rate}' }},\n")
        };
        format!(
            "[scheme]\nstates = {states:?}\noutput = 'S1'\ntransitions = [{}]\n",
            self.0.iter().map(transition).collect::<String>()
        )
    }

    pub fn generator(&self, u: f64) -> DMatrix<f64> {
        let mut q = DMatrix::zeros(self.states(), self.states());
        for &(from, to, fixed, driven) in &self.0 {
            q[(from, to)] += fixed + u * driven;
            q[(from, from)] -= fixed + u * driven;
        }
        q
    }

    /// The occupancies before each step, by nalgebra's Padé approximant.
    pub fn follow(&self, start: &[f64], drive: &[f64], dt: f64) -> Vec<f64> {
        let (mut now, mut course) = (RowDVector::from_row_slice(start), Vec::new());
        for held in drive.chunk_by(|a, b| a == b) {
            let step = (self.generator(held[0]) * dt).exp();
            for _ in held {
                course.extend(now.iter());
                now *= &step;
            }
        }
        course
    }
}
