//! Which instances share their noise.

use crate::config::Section;
use crate::error::Result;
use crate::random::Stream;

/// How many low bits of a value to ignore, since machines may differ in them after `exp` or `pow`.
const UNSURE_BITS: u32 = 12;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NoiseSharing {
    /// Noise depends on the seed and the repeat, so neighbours in a map differ smoothly.
    Shared,
    /// Noise also depends on the instance's parameters, but not on its place in the sweep.
    Independent,
}

impl NoiseSharing {
    pub fn read(root: Section) -> Result<Self> {
        let options = [("shared", Self::Shared), ("independent", Self::Independent)];
        root.get_or("draws", Self::Shared, |item| item.choice(&options))
    }
}

/// The random stream of an instance. It depends on the seed, the repeat and the values in `keys`.
pub fn stream(seed: u64, repeat: u64, keys: impl Iterator<Item = f64>) -> Stream {
    let mixed = keys.fold(seed, |mixed, key| {
        // Adding zero turns -0 into 0.
        let bits = (key + 0.0).to_bits();
        let rounded = bits.wrapping_add(1 << (UNSURE_BITS - 1)) >> UNSURE_BITS;
        let Stream([low, high]) = Stream::new(mixed, rounded);
        u64::from(high) << 32 | u64::from(low)
    });
    Stream::new(mixed, repeat)
}
