//! An array whose shape is known, and whose numbers stay in their file until they are asked for.
//!
//! So a signal's size can be checked before it takes any memory, and one channel of many can be
//! read alone.

use std::error::Error;
use std::ops::Range;
use std::rc::Rc;

use ndarray::{ArrayD, IxDyn, ShapeBuilder};

pub const DAMAGED: &str = "it is cut short or damaged";

/// A result, or why the file cannot be read. The caller adds which file that is.
pub type ReadResult<T> = Result<T, Box<dyn Error>>;

/// One range for each axis. It covers the whole array, or is longer than 1 along one axis alone.
pub type ArrayRegion = [Range<usize>];

type Reader = dyn Fn(&ArrayRegion) -> ReadResult<ArrayD<f64>>;

#[derive(Clone)]
pub struct LazyArray {
    pub shape: Vec<usize>,
    reader: Rc<Reader>,
}

/// Which index changes fastest in a file: the last, or the first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Order {
    RowMajor,
    ColumnMajor,
}

impl LazyArray {
    pub fn new(
        shape: Vec<usize>,
        reader: impl Fn(&ArrayRegion) -> ReadResult<ArrayD<f64>> + 'static,
    ) -> Self {
        let reader = Rc::new(reader);
        Self { shape, reader }
    }

    pub fn empty() -> Self {
        Self::new(vec![0], |_| Ok(ArrayD::zeros(vec![0])))
    }

    pub fn whole(&self) -> Vec<Range<usize>> {
        self.shape.iter().map(|&len| 0..len).collect()
    }

    pub fn read(&self, region: &ArrayRegion) -> ReadResult<ArrayD<f64>> {
        (self.reader)(region)
    }

    /// The same array with its axes in reverse order.
    pub fn transposed(self) -> Self {
        let shape = self.shape.iter().rev().copied().collect();
        Self::new(shape, move |region| {
            let region: Vec<_> = region.iter().rev().cloned().collect();
            Ok(self.read(&region)?.reversed_axes())
        })
    }

    /// The array cut down to `entries` along its first axis.
    pub fn part(&self, entries: Range<usize>) -> Self {
        let (whole, mut shape) = (self.clone(), self.shape.clone());
        shape[0] = entries.len();
        Self::new(shape, move |region| {
            let mut region = region.to_vec();
            region[0] = entries.start + region[0].start..entries.start + region[0].end;
            whole.read(&region)
        })
    }
}

/// The number of elements, or the largest `usize` if there are more.
pub fn size(lengths: impl IntoIterator<Item = usize>) -> usize {
    lengths.into_iter().fold(1, usize::saturating_mul)
}

/// The positions of the axes that are longer than 1.
pub fn long_axes(shape: &[usize]) -> Vec<usize> {
    (0..shape.len()).filter(|&axis| shape[axis] > 1).collect()
}

/// Takes a region out of `values`, which are all the elements of an array of `shape` in `order`.
pub fn pick(
    shape: &[usize],
    order: Order,
    region: &ArrayRegion,
    values: impl Iterator<Item = ReadResult<f64>>,
) -> ReadResult<ArrayD<f64>> {
    let stride = |axis: usize| match order {
        Order::RowMajor => size(shape[axis + 1..].iter().copied()),
        Order::ColumnMajor => size(shape[..axis].iter().copied()),
    };
    let offset = |axis: usize| region[axis].start.saturating_mul(stride(axis));
    let first = (0..shape.len()).map(offset).fold(0, usize::saturating_add);
    let lengths: Vec<usize> = region.iter().map(Range::len).collect();
    let step = match long_axes(&lengths)[..] {
        [axis] => stride(axis).max(1),
        _ => 1,
    };
    let mut picked = Vec::new();
    let count = size(lengths.iter().copied());
    for (at, value) in values.enumerate() {
        let value = value?;
        if at >= first && (at - first).is_multiple_of(step) {
            picked.push(value);
        }
        if picked.len() >= count {
            break;
        }
    }
    let shape = IxDyn(&lengths).set_f(order == Order::ColumnMajor);
    ArrayD::from_shape_vec(shape, picked).map_err(|_| DAMAGED.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_or_a_column_is_picked_in_either_order() {
        let picked = |order, region: &ArrayRegion| -> Vec<f64> {
            let values = (0..6).map(|value| Ok(f64::from(value)));
            let array = pick(&[2, 3], order, region, values).unwrap();
            array.into_iter().collect()
        };
        assert_eq!(picked(Order::RowMajor, &[1..2, 0..3]), [3.0, 4.0, 5.0]);
        assert_eq!(picked(Order::RowMajor, &[0..2, 2..3]), [2.0, 5.0]);
        assert_eq!(picked(Order::ColumnMajor, &[1..2, 0..3]), [1.0, 3.0, 5.0]);
        assert_eq!(picked(Order::ColumnMajor, &[0..2, 2..3]), [4.0, 5.0]);
    }
}
