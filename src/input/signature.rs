//! Tells a binary format by a file's first bytes, whatever the file is called.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{FileContext, Result};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Format {
    Hdf5,
    /// What MATLAB's `-v6` and `-v7` write.
    Matlab5,
    /// What MATLAB's `-v7.3` writes: HDF5 that follows MATLAB's own conventions.
    Matlab73,
    Numpy,
    /// A workbook of Excel, or an archive of NumPy's.
    Zip,
    /// A format that nothing here reads. The text says what it is, and how to convert it.
    Foreign(&'static str),
}

const FOREIGN: [(&[u8], &str); 8] = [
    (
        b"\xD0\xCF\x11\xE0",
        "an old or encrypted workbook; save it as .xlsx or CSV",
    ),
    (b"\x1F\x8B", "compressed with gzip; unpack it"),
    (b"ABF2", "an Axon Binary File; save it as ATF"),
    (b"CDF\x01", "netCDF-3; save it as netCDF-4"),
    (b"CDF\x02", "netCDF-3; save it as netCDF-4"),
    (
        b"Octave-1-",
        "in Octave's own binary format; save it with -v7",
    ),
    (b"PAR1\x15", "a Parquet file; save it as CSV"),
    (
        b"\x80\x04\x95",
        "a pickle of Python; save it with numpy.savez",
    ),
];

impl Format {
    /// The format of a file with these first bytes. `None` for text, and for anything unknown.
    pub fn of(start: &[u8]) -> Option<Self> {
        let has = |at: usize, mark: &[u8]| start.get(at..at + mark.len()) == Some(mark);
        // HDF5 may follow a block of other data.
        let is_hdf5 = [0, 512, 1024, 2048].iter().any(|&at| has(at, b"\x89HDF"));
        Some(if is_hdf5 && has(0, b"MATLAB") {
            Self::Matlab73
        } else if is_hdf5 {
            Self::Hdf5
        } else if has(124, b"\0\x01IM") || has(124, b"\x01\0MI") {
            Self::Matlab5
        } else if has(0, b"\x93NUMPY") {
            Self::Numpy
        } else if has(0, b"PK\x03\x04") {
            Self::Zip
        } else if is_matlab4(start) {
            Self::Foreign("a MAT-file of version 4 (-v4); save it with -v7")
        } else {
            Self::Foreign(FOREIGN.iter().find(|(mark, _)| has(0, mark))?.1)
        })
    }

    pub fn of_file(path: &Path) -> Result<Option<Self>> {
        let mut start = Vec::new();
        let file = File::open(path).reading(path)?;
        file.take(4096).read_to_end(&mut start).reading(path)?;
        Ok(Self::of(&start))
    }

    /// Why such a file will not do where text is expected.
    pub fn refusal(self) -> String {
        let name = match self {
            Self::Foreign(what) => return format!("it is {what}"),
            Self::Zip => return "it is a workbook or an archive, not text".to_owned(),
            Self::Hdf5 => "HDF5",
            Self::Matlab5 | Self::Matlab73 => "MATLAB",
            Self::Numpy => "NumPy",
        };
        format!("it is a binary file ({name}), but only a table or a config is read here")
    }
}

/// Such a file has no mark. It starts with a variable's type, rows, columns, whether it is complex,
/// and the length of its name, which follows and ends in NUL.
fn is_matlab4(start: &[u8]) -> bool {
    let Some((header, rest)) = start.split_at_checked(20) else {
        return false;
    };
    let (words, _) = header.as_chunks();
    [u32::from_le_bytes, u32::from_be_bytes]
        .iter()
        .any(|decode| {
            let [kind, is_complex, len] = [0, 3, 4].map(|at| decode(words[at]));
            let is_name =
                |name: &[u8]| matches!(name, [first, .., 0] if first.is_ascii_alphabetic());
            kind < 5000 && is_complex < 2 && rest.get(..len as usize).is_some_and(is_name)
        })
}
