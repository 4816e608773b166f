//! Named arrays of numbers, from any of the file formats that recordings come in.
//!
//! Each format implements [`RecordingFile`], which `source` defines, and [`open`] picks one by the
//! file's first bytes. Numbers come as an [`array::LazyArray`], and are read only when needed.

pub mod array;
mod hdf5;
pub mod lists;
mod matlab;
mod memory;
mod numpy;
mod nwb;
mod result;
mod source;
mod table;
mod timing;

use std::path::Path;

use self::hdf5::Hdf5;
pub use self::source::{MAX_VALUES, RecordingFile, SignalContent, SignalNumbers, WantedAs};
use crate::error::{Error, FileContext, Result};
use crate::input::signature::Format;
use crate::input::table::Table;
use crate::store::ResultFile;

pub fn open(path: &Path) -> Result<Box<dyn RecordingFile>> {
    Ok(match Format::of_file(path)? {
        Some(Format::Hdf5) => open_hdf5(path)?,
        Some(Format::Matlab5) => Box::new(matlab::V5::open(path).reading(path)?),
        Some(Format::Matlab73) => Box::new(matlab::V73(Hdf5::open(path).reading(path)?)),
        Some(Format::Numpy) => Box::new(numpy::Npy(path.to_owned())),
        Some(Format::Zip) => match numpy::Npz::open(path).reading(path)? {
            Some(arrays) => Box::new(arrays),
            None => Box::new(Table::read(path)?),
        },
        Some(format @ Format::Foreign(_)) => return Err(format.refusal()).reading(path),
        None => {
            let is_mat = path.extension().is_some_and(|end| end == "mat");
            let advise = |error: Error| {
                if is_mat {
                    error.with_hint("a MAT-file must be saved with -v6, -v7 or -v7.3")
                } else {
                    error
                }
            };
            Box::new(Table::read(path).map_err(advise)?)
        }
    })
}

/// The attributes at the root tell whose conventions a file follows.
fn open_hdf5(path: &Path) -> Result<Box<dyn RecordingFile>> {
    let plain = Hdf5::open(path).reading(path)?;
    Ok(if nwb::is_nwb(&plain) {
        Box::new(nwb::Nwb(plain))
    } else if ["kinsweep_version", "format_version"].map(|name| plain.file.attr(name).is_ok())
        == [true; 2]
    {
        let result = ResultFile::open(path)?;
        Box::new(result::ResultTraces { plain, result })
    } else {
        Box::new(plain)
    })
}
