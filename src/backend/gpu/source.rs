//! Assembles a shader from files and constants.
//!
//! Only numbers and the program's own names get in. A user's text never does.

use std::collections::HashSet;
use std::fmt::{Debug, Write};

/// WGSL text that starts with `shaders/runtime.wgsl`.
pub struct ShaderText(String);

impl ShaderText {
    pub fn new(files: &[&str]) -> Self {
        let runtime = include_str!("../../../shaders/runtime.wgsl");
        Self([&[runtime], files].concat().join("\n"))
    }

    pub fn counts(self, counts: &[(&str, usize)]) -> Self {
        let add = |source: Self, &(name, value)| source.constant(name, "u32", value);
        counts.iter().fold(self, add)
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

    pub fn into_text(self) -> String {
        self.0
    }
}

/// Appends `suffix` to every name that `module` declares at its top level, so that several such
/// modules can share a shader.
pub fn with_suffix(module: &str, suffix: &str) -> String {
    let is_in_name = |next: char| next.is_ascii_alphanumeric() || next == '_';
    let declared = module.lines().filter_map(|line| {
        let keywords = ["fn ", "const ", "var<private> "];
        let rest = keywords
            .iter()
            .find_map(|keyword| line.strip_prefix(keyword))?;
        rest.split(|next| !is_in_name(next)).next()
    });
    let declared: HashSet<&str> = declared.collect();
    let mut renamed = String::new();
    for piece in module.split_inclusive(|next| !is_in_name(next)) {
        let (name, rest) = piece.split_at(piece.trim_end_matches(|next| !is_in_name(next)).len());
        let is_own = declared.contains(name) && !renamed.ends_with('.');
        renamed.extend([name, if is_own { suffix } else { "" }, rest]);
    }
    renamed
}
