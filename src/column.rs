//! One value for each of some instances. A value that they all share is held, and computed, once.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};

/// Whether any of `values` passes `test`. Having no early exit, it takes many at a time.
#[inline]
pub fn any<T>(values: &[T], test: impl Fn(&T) -> bool) -> bool {
    dispatch!(Level::new(), _ => values.iter().fold(false, |any, value| any | test(value)))
}

/// Fills `into` from `values`, many at a time. A plain loop would have only the vectors that every
/// processor has.
#[inline]
pub fn fill<T>(into: &mut [T], values: impl Iterator<Item = T>) {
    dispatch!(Level::new(), _ => for (place, value) in into.iter_mut().zip(values) {
        *place = value;
    });
}

#[derive(Debug, Clone)]
pub enum Column<T = f64> {
    Shared(T),
    Each(Arc<Vec<T>>),
}

impl<T> Column<T> {
    #[inline]
    pub fn get(&self, position: usize) -> &T {
        match self {
            Self::Shared(value) => value,
            Self::Each(values) => &values[position],
        }
    }

    /// The values that are held: one if it is shared, and otherwise one for each instance.
    pub fn held(&self) -> &[T] {
        match self {
            Self::Shared(value) => std::slice::from_ref(value),
            Self::Each(values) => values,
        }
    }

    pub fn is_shared(&self) -> bool {
        matches!(self, Self::Shared(_))
    }

    pub fn map<U>(&self, mut function: impl FnMut(&T) -> U) -> Column<U> {
        match self {
            Self::Shared(value) => Column::Shared(function(value)),
            Self::Each(values) => values.iter().map(function).collect(),
        }
    }

    /// The positions, among `len` instances, whose value passes `test`.
    pub fn positions(&self, len: usize, test: impl Fn(&T) -> bool) -> Vec<usize> {
        match self {
            Self::Shared(value) if !test(value) => Vec::new(),
            Self::Shared(_) => (0..len).collect(),
            Self::Each(values) if !any(values, &test) => Vec::new(),
            Self::Each(values) => (0..len).filter(|&at| test(&values[at])).collect(),
        }
    }
}

impl<T: Clone> Column<T> {
    /// The values of `len` instances, to be changed one by one.
    pub fn each_mut(&mut self, len: usize) -> &mut [T] {
        match self {
            Self::Each(values) => Arc::make_mut(values).as_mut_slice(),
            Self::Shared(value) => {
                *self = Self::Each(Arc::new(vec![value.clone(); len]));
                self.each_mut(len)
            }
        }
    }

    /// The column of the instances at `positions`.
    pub fn pick(&self, positions: &[usize]) -> Self {
        match (self, positions) {
            (Self::Shared(_), _) => self.clone(),
            (_, &[only]) => Self::Shared(self.get(only).clone()),
            (Self::Each(values), _) => positions.iter().map(|&at| values[at].clone()).collect(),
        }
    }
}

impl<T: Clone + Default> Column<T> {
    /// The column of `len` instances that this one was [picked](Column::pick) from. Those that are
    /// not at `positions` may get any value.
    pub fn spread(self, positions: &[usize], len: usize) -> Self {
        if self.is_shared() || positions.len() == len {
            return self;
        }
        let mut all = vec![T::default(); len];
        for (value, &position) in self.held().iter().zip(positions) {
            all[position] = value.clone();
        }
        Self::Each(Arc::new(all))
    }
}

impl Column {
    /// Combines each value with that of `other`.
    pub fn zip(&self, other: &Self, function: impl Fn(f64, f64) -> f64) -> Self {
        match (self, other) {
            (_, &Self::Shared(b)) => self.map(|&a| function(a, b)),
            (&Self::Shared(a), _) => other.map(|&b| function(a, b)),
            (Self::Each(a), Self::Each(b)) => a
                .iter()
                .zip(b.iter())
                .map(|(&a, &b)| function(a, b))
                .collect(),
        }
    }

    /// The column of `values`, which is shared if they all have the same bits.
    pub fn of(values: impl Iterator<Item = f64> + Clone) -> Self {
        let mut bits = values.clone().map(f64::to_bits);
        match bits.next() {
            Some(first) if bits.all(|other| other == first) => Self::Shared(f64::from_bits(first)),
            _ => values.collect(),
        }
    }
}

impl<T> FromIterator<T> for Column<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::Each(Arc::new(values.into_iter().collect()))
    }
}
