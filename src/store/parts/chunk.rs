//! A chunk: the results of consecutive instances, in the precision in which they are stored.

use std::ops::Range;

use bytemuck::allocation::try_zeroed_vec;

use crate::store::Precision;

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
            Precision::Byte => Self::Byte(values.iter().map(|&value| value as u8).collect()),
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
