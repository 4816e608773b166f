//! Assembles a shader from files, constants and unrolled lines.
//!
//! Only numbers and the program's own names get in. A user's text never does.

use std::fmt::{Debug, Write};

const COMMON: [&str; 3] = [
    include_str!("../../../shaders/common/runtime.wgsl"),
    include_str!("../../../shaders/common/real.wgsl"),
    include_str!("../../../shaders/common/random.wgsl"),
];

/// WGSL text that starts with `shaders/common/`.
#[derive(Clone)]
pub struct Source(String);

impl Source {
    pub fn new(files: &[&str]) -> Self {
        Self(COMMON.join("\n")).with(files)
    }

    pub fn with(mut self, files: &[&str]) -> Self {
        for file in files {
            self.0.push('\n');
            self.0.push_str(file);
        }
        self
    }

    pub fn count(self, name: &str, value: usize) -> Self {
        self.constant(name, "u32", value)
    }

    pub fn counts(self, counts: &[(&str, usize)]) -> Self {
        counts
            .iter()
            .fold(self, |source, &(name, value)| source.count(name, value))
    }

    pub fn real(self, name: &str, value: f64) -> Self {
        self.constant(name, "f32", value as f32)
    }

    pub fn flag(self, name: &str, value: bool) -> Self {
        self.constant(name, "bool", value)
    }

    fn constant(mut self, name: &str, kind: &str, value: impl Debug) -> Self {
        let _ = writeln!(self.0, "const {name}: {kind} = {value:?};");
        self
    }

    /// Repeats each line that ends in `// each WHAT` once for each of `rows`, with the row's numbers
    /// in place of `$name`. Constant indices keep arrays in registers on every driver.
    pub fn unroll<const N: usize>(
        self,
        what: &str,
        names: [&str; N],
        rows: impl IntoIterator<Item = [usize; N]>,
    ) -> Self {
        let rows: Vec<[usize; N]> = rows.into_iter().collect();
        let marker = format!(" // each {what}");
        let mut text = String::new();
        for line in self.0.lines() {
            let Some(template) = line.strip_suffix(&marker) else {
                let _ = writeln!(text, "{line}");
                continue;
            };
            for row in &rows {
                let fill = |line: String, (name, value)| {
                    line.replace(&format!("${name}"), &format!("{value}u"))
                };
                let _ = writeln!(
                    text,
                    "{}",
                    names.iter().zip(row).fold(template.to_owned(), fill)
                );
            }
        }
        Self(text)
    }

    pub(super) fn into_text(self) -> String {
        self.0
    }
}
