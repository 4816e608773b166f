//! Packs the inputs of a batch, and writes the WGSL that unpacks them.
//!
//! One call declares a field and fills it, so the two sides cannot drift apart.

use std::fmt::Write;

use crate::random::Stream;

/// Room for this many words of each instance saves copying as the buffer grows.
const USUAL_WORDS: usize = 24;

/// The `inputs` buffer, and the shader's `struct Given` with its `load_given()`.
pub struct Columns<'a, T> {
    items: &'a [T],
    packed: Packed,
}

#[derive(Default)]
pub struct Packed {
    pub(super) instances: usize,
    pub(super) words: Vec<u32>,
    fields: String,
    loads: String,
    offsets: String,
}

impl<'a, T> Columns<'a, T> {
    pub fn new(items: &'a [T]) -> Self {
        Self {
            items,
            packed: Packed {
                instances: items.len(),
                words: Vec::with_capacity(USUAL_WORDS * items.len()),
                ..Packed::default()
            },
        }
    }

    pub fn real(&mut self, name: &str, value: impl Fn(&T) -> f64) -> &mut Self {
        let word = self.push_real(value);
        self.field(name, "f32", &format!("input_real({word}u)"))
    }

    pub fn word(&mut self, name: &str, value: impl Fn(&T) -> u32) -> &mut Self {
        let word = self.push(value);
        self.field(name, "u32", &format!("input_word({word}u)"))
    }

    pub fn stream(&mut self, name: &str, value: impl Fn(&T) -> Stream) -> &mut Self {
        let [low, high] = [0, 1].map(|half| self.push(|item| value(item).0[half]));
        self.field(
            name,
            "Stream",
            &format!("Stream(input_word({low}u), input_word({high}u))"),
        )
    }

    /// An array that is loaded into registers.
    pub fn reals(&mut self, name: &str, len: usize, value: impl Fn(&T, usize) -> f64) -> &mut Self {
        // One pass over the items, since reaching one's values costs more than storing them.
        let (first, count) = (self.next_word(), self.items.len());
        self.packed.words.resize((first + len) * count, 0);
        for (position, item) in self.items.iter().enumerate() {
            for index in 0..len {
                self.packed.words[(first + index) * count + position] =
                    (value(item, index) as f32).to_bits();
            }
        }
        let loads: Vec<String> = (first..first + len)
            .map(|word| format!("input_real({word}u)"))
            .collect();
        self.field(
            name,
            &format!("array<f32, {len}>"),
            &format!("array({})", loads.join(", ")),
        )
    }

    /// An array that stays in the buffer. The constant `name` is the word at which it starts.
    pub fn list(&mut self, name: &str, len: usize, value: impl Fn(&T, usize) -> u32) -> &mut Self {
        let first = self.next_word();
        let _ = writeln!(self.packed.offsets, "const {name}: u32 = {first};");
        for index in 0..len {
            self.push(|item| value(item, index));
        }
        self
    }

    /// As [`Columns::list`], for real numbers.
    pub fn real_list(
        &mut self,
        name: &str,
        len: usize,
        value: impl Fn(&T, usize) -> f64,
    ) -> &mut Self {
        self.list(name, len, |item, index| {
            (value(item, index) as f32).to_bits()
        })
    }

    pub fn finish(&mut self) -> Packed {
        std::mem::take(&mut self.packed)
    }

    fn next_word(&self) -> usize {
        self.packed.words.len() / self.items.len().max(1)
    }

    fn push(&mut self, value: impl Fn(&T) -> u32) -> usize {
        let word = self.next_word();
        self.packed.words.extend(self.items.iter().map(value));
        word
    }

    fn push_real(&mut self, value: impl Fn(&T) -> f64) -> usize {
        self.push(|item| (value(item) as f32).to_bits())
    }

    fn field(&mut self, name: &str, kind: &str, load: &str) -> &mut Self {
        let _ = writeln!(self.packed.fields, "    {name}: {kind},");
        let _ = writeln!(self.packed.loads, "    given.{name} = {load};");
        self
    }
}

impl Packed {
    pub(super) fn wgsl(&self) -> String {
        let Self {
            fields,
            loads,
            offsets,
            ..
        } = self;
        format!(
            "{offsets}struct Given {{\n{fields}}}\nvar<private> given: Given;\nfn load_given() {{\n{loads}}}\n"
        )
    }
}
