//! Named arrays of numbers, from any of the file formats that recordings come in.

mod hdf5;
mod matlab;
mod numpy;
mod nwb;

use std::fs::File;
use std::io::Read;
use std::path::Path;

use ndarray::{ArrayD, IxDyn, ShapeBuilder};

use self::hdf5::{Dialect, Hdf5};
use crate::error::{Error, FileContext, Result};
use crate::input::table::Table;

/// A signal may hold this many numbers, over all trials.
pub const MAX_VALUES: usize = 1 << 28;

pub trait Source {
    /// Everything that [`Source::read`] can find. A file with one nameless array gives `""`.
    fn names(&self) -> Result<Vec<String>>;
    /// `None` if there is nothing of that name.
    fn read(&self, name: &str) -> Result<Option<Content>>;
    /// What had to be guessed to open the file.
    fn warnings(&self) -> &[String] {
        &[]
    }
}

/// Numbers, and what the file says about them.
pub struct Content {
    pub numbers: Numbers,
    /// The lists come from different cells or channels, so they must not be taken for trials.
    pub are_cells: bool,
    /// The time on the file's clock of the first sample, or that spike times count from.
    pub start: Option<f64>,
    /// Seconds between samples.
    pub interval: Option<f64>,
    pub units: Option<String>,
}

pub enum Numbers {
    Array(ArrayD<f64>),
    Lists(Vec<Vec<f64>>),
}

impl From<Numbers> for Content {
    fn from(numbers: Numbers) -> Self {
        Self {
            numbers,
            are_cells: false,
            start: None,
            interval: None,
            units: None,
        }
    }
}

/// Which index changes fastest in a file: the last, or the first.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    RowMajor,
    ColumnMajor,
}

fn array(shape: &[usize], order: Order, values: Vec<f64>) -> Result<Numbers, String> {
    let shape = IxDyn(shape).set_f(order == Order::ColumnMajor);
    let array = ArrayD::from_shape_vec(shape, values);
    array
        .map(Numbers::Array)
        .map_err(|_| "an array is cut short or damaged".to_owned())
}

/// Refuses a shape before anything is allocated for it.
fn check_size(shape: &[usize]) -> Result<(), String> {
    let size = shape
        .iter()
        .fold(1_usize, |size, &len| size.saturating_mul(len.max(1)));
    if size > MAX_VALUES {
        return Err(format!(
            "an array of shape {shape:?} is past the limit of {MAX_VALUES} numbers"
        ));
    }
    Ok(())
}

/// Refuses a matrix as a cell array or in one: which of its axes are trials is anyone's guess.
fn check_vector(shape: &[usize]) -> Result<(), String> {
    if shape.iter().filter(|&&len| len > 1).count() > 1 {
        return Err(format!(
            "a cell array must be one row or column of vectors, but there is a shape {shape:?}"
        ));
    }
    Ok(())
}

/// Tells the format by the first bytes, whatever the file is called.
pub fn open(path: &Path) -> Result<Box<dyn Source>> {
    let mut start = Vec::new();
    let file = File::open(path).reading(path)?;
    file.take(4096).read_to_end(&mut start).reading(path)?;
    let has = |offset: usize, mark: &[u8]| start.get(offset..offset + mark.len()) == Some(mark);
    // HDF5 may follow a block of other data, as it does in a MAT-file of version 7.3.
    let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| has(at, b"\x89HDF"));
    Ok(if is_hdf5 && has(0, b"MATLAB") {
        Box::new(Hdf5::open(path, Dialect::Matlab)?)
    } else if is_hdf5 {
        Box::new(Hdf5::open(path, Dialect::Plain)?)
    } else if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") {
        Box::new(matlab::MatFile::open(path)?)
    } else if has(0, b"\x93NUMPY") {
        Box::new(numpy::Npy(path.to_owned()))
    } else if has(0, b"PK\x03\x04") {
        Box::new(numpy::Npz::open(path)?)
    } else {
        let is_mat = path.extension().is_some_and(|end| end == "mat");
        let advise = |error: Error| {
            if is_mat {
                error.with_hint("a MAT-file must be saved with -v6, -v7 or -v7.3")
            } else {
                error
            }
        };
        Box::new(Table::read(path).map_err(advise)?)
    })
}

impl Source for Table {
    fn names(&self) -> Result<Vec<String>> {
        let names = self.columns().iter().map(|column| column.name().to_owned());
        Ok(names.collect())
    }

    fn read(&self, name: &str) -> Result<Option<Content>> {
        let Some(column) = self.find(name) else {
            return Ok(None);
        };
        let numbers = Numbers::Lists(vec![column.numbers_before_padding()?]);
        Ok(Some(numbers.into()))
    }

    fn warnings(&self) -> &[String] {
        self.warnings()
    }
}
