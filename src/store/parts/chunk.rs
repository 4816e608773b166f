//! A chunk: the results of consecutive instances, in the precision in which they are stored.

use std::ops::Range;

use bytemuck::allocation::try_zeroed_vec;

use crate::column;
use crate::store::Precision;

/// Every value of a run passes through it, and it need only tell damage.
pub type ChunkHasher = twox_hash::XxHash3_128;

/// The values of every variable for consecutive instances.
pub struct Chunk {
    pub instances: Range<u64>,
    /// Empty once the values are in a draft.
    pub variables: Vec<StoredNumbers>,
    /// The hash of the values, once they are in a draft.
    pub hash: Option<String>,
}

/// Values in the precision in which they are stored.
#[expect(missing_docs, reason = "the variants are named after what they hold")]
pub enum StoredNumbers {
    Byte(Vec<u8>),
    Single(Vec<f32>),
    Double(Vec<f64>),
}

impl StoredNumbers {
    pub(crate) fn new(values: Vec<f64>, precision: Precision) -> Self {
        match precision {
            Precision::Byte => {
                // A whole number added to 2^52 is in the lowest bits. Unlike a cast, that takes vectors.
                let byte = |value: &f64| (value + (1u64 << 52) as f64).to_bits() as u8;
                let mut bytes = vec![0; values.len()];
                column::fill(&mut bytes, values.iter().map(byte));
                Self::Byte(bytes)
            }
            Precision::Single => Self::Single(values.iter().map(|&value| value as f32).collect()),
            Precision::Double => Self::Double(values),
        }
    }

    pub(crate) fn in_precision(self, precision: Precision) -> Self {
        match (self, precision) {
            (same @ Self::Single(_), Precision::Single)
            | (same @ Self::Byte(_), Precision::Byte) => same,
            (other, _) => Self::new(other.into_doubles(), precision),
        }
    }

    pub(crate) fn into_doubles(self) -> Vec<f64> {
        match self {
            Self::Byte(values) => values.into_iter().map(f64::from).collect(),
            Self::Single(values) => values.into_iter().map(f64::from).collect(),
            Self::Double(values) => values,
        }
    }

    /// Allocates `len` zeros, or gives `None` if there is not enough memory.
    pub(crate) fn zeros(len: usize, precision: Precision) -> Option<Self> {
        Some(match precision {
            Precision::Byte => Self::Byte(try_zeroed_vec(len).ok()?),
            Precision::Single => Self::Single(try_zeroed_vec(len).ok()?),
            Precision::Double => Self::Double(try_zeroed_vec(len).ok()?),
        })
    }

    /// Copies `part`, which has the same precision, to the elements from `start`.
    pub(crate) fn overwrite(&mut self, start: usize, part: &Self) {
        let rest: &mut [u8] = match self {
            Self::Byte(values) => &mut values[start..],
            Self::Single(values) => bytemuck::cast_slice_mut(&mut values[start..]),
            Self::Double(values) => bytemuck::cast_slice_mut(&mut values[start..]),
        };
        rest[..part.bytes().len()].copy_from_slice(part.bytes());
    }

    pub(super) fn bytes(&self) -> &[u8] {
        match self {
            Self::Byte(values) => values,
            Self::Single(values) => bytemuck::cast_slice(values),
            Self::Double(values) => bytemuck::cast_slice(values),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_is_stored_as_it_is_and_nan_as_0() {
        let values = (0..=u8::MAX).map(f64::from).chain([f64::NAN, -f64::NAN]);
        let stored = StoredNumbers::new(values.collect(), Precision::Byte);
        assert_eq!(stored.bytes(), Vec::from_iter((0..=u8::MAX).chain([0, 0])));
    }
}
