//! Assembles a shader from files and constants.
//!
//! Only numbers and the program's own names get in. A user's text never does.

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
