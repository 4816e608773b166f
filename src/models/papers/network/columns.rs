//! Packs the inputs of a batch, and writes the WGSL that unpacks them.
//!
//! One call declares a field and fills it, so the two sides cannot drift apart.

use std::fmt::Write;

use crate::backend::gpu::pack_inputs;
use crate::random::Stream;

/// The `inputs` buffer, and the shader's `struct Constants` with its `load_constants()`.
pub struct Columns<'a, T> {
    items: &'a [T],
    /// The inputs, indexed by word and then item.
    words: Vec<u32>,
    fields: String,
    loads: String,
    offsets: String,
}

impl<'a, T> Columns<'a, T> {
    pub fn new(items: &'a [T]) -> Self {
        Self {
            items,
            words: Vec::new(),
            fields: String::new(),
            loads: String::new(),
            offsets: String::new(),
        }
    }

    pub fn real(&mut self, name: &str, value: impl Fn(&T) -> f64) -> &mut Self {
        let word = self.push(|item| (value(item) as f32).to_bits());
        self.field(name, "f32", &format!("input_real({word}u)"))
    }

    pub fn word(&mut self, name: &str, value: impl Fn(&T) -> u32) -> &mut Self {
        let word = self.push(value);
        self.field(name, "u32", &format!("input_word({word}u)"))
    }

    pub fn stream(&mut self, name: &str, value: impl Fn(&T) -> Stream) -> &mut Self {
        let [low, high] = [0, 1].map(|half| self.push(|item| value(item).0[half]));
        let load = format!("Stream(input_word({low}u), input_word({high}u))");
        self.field(name, "Stream", &load)
    }

    /// An array that stays in the buffer. The constant `name` is the word at which it starts.
    pub fn list(&mut self, name: &str, len: usize, value: impl Fn(&T, usize) -> u32) -> &mut Self {
        let first = self.next_word();
        let _ = writeln!(self.offsets, "const {name}: u32 = {first};");
        for index in 0..len {
            self.push(|item| value(item, index));
        }
        self
    }

    /// The buffer's contents.
    pub fn packed(&self) -> Vec<u32> {
        let (mut packed, _) = pack_inputs(&vec![None; self.next_word()], self.items.len());
        packed[self.next_word()..].copy_from_slice(&self.words);
        packed
    }

    pub fn wgsl(&self) -> String {
        let (offsets, fields, loads) = (&self.offsets, &self.fields, &self.loads);
        format!(
            "{offsets}struct Constants {{\n{fields}}}\nvar<private> constants: Constants;\n\
             fn load_constants() {{\n{loads}}}\n"
        )
    }

    fn next_word(&self) -> usize {
        self.words.len() / self.items.len().max(1)
    }

    fn push(&mut self, value: impl Fn(&T) -> u32) -> usize {
        let word = self.next_word();
        self.words.extend(self.items.iter().map(value));
        word
    }

    fn field(&mut self, name: &str, kind: &str, load: &str) -> &mut Self {
        let _ = writeln!(self.fields, "    {name}: {kind},");
        let _ = writeln!(self.loads, "    constants.{name} = {load};");
        self
    }
}
