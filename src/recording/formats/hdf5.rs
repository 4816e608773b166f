//! HDF5 datasets by path: plain files, NWB, MAT-files of version 7.3, and kinsweep's results.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use hdf5::types::{FixedAscii, FixedUnicode, VarLenAscii, VarLenUnicode};
use hdf5::{Dataset, File, H5Type, ObjectReference1, ReferencedObject};
use ndarray::Axis;

use super::{Content, Numbers, Order, Source, array, check_size, check_vector, nwb};
use crate::error::{FileContext, Result};
use crate::store::{ResultFile, Spacing};

/// Links can form cycles, so only this many groups are listed.
const MAX_GROUPS: usize = 1000;
/// An attribute of fixed length is cut to this many bytes.
const LONGEST_TEXT: usize = 64;
/// MATLAB stores text and objects as integers too, which only their class tells apart.
const NUMERIC_CLASSES: [&str; 11] = [
    "double", "single", "logical", "int8", "int16", "int32", "int64", "uint8", "uint16", "uint32",
    "uint64",
];

/// The program whose conventions a file follows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Matlab,
    /// NWB, kinsweep or any other.
    Plain,
}

pub struct Hdf5 {
    path: PathBuf,
    file: File,
    dialect: Dialect,
}

impl Hdf5 {
    pub fn open(path: &Path, dialect: Dialect) -> Result<Self> {
        Ok(Self {
            file: File::open(path).reading(path)?,
            path: path.to_owned(),
            dialect,
        })
    }

    /// What stands between a group's name and a member's.
    fn separator(&self) -> char {
        match self.dialect {
            Dialect::Matlab => '.',
            Dialect::Plain => '/',
        }
    }

    fn list(&self) -> hdf5::Result<Vec<String>> {
        let mut names = Vec::new();
        let mut groups = VecDeque::from([(String::new(), self.file.as_group()?)]);
        for _ in 0..MAX_GROUPS {
            let Some((prefix, group)) = groups.pop_front() else {
                break;
            };
            for name in group.member_names()? {
                // MATLAB keeps the contents of cell arrays in `#refs#`, and NWB its own schema in
                // `specifications`.
                if name.starts_with('#') || prefix == "specifications/" {
                    continue;
                }
                if let Ok(inner) = group.group(&name) {
                    groups.push_back((format!("{prefix}{name}{}", self.separator()), inner));
                } else if group.dataset(&name).is_ok_and(|found| found.ndim() > 0) {
                    names.push(format!("{prefix}{name}"));
                }
            }
        }
        Ok(names)
    }

    fn matlab(&self, dataset: &Dataset) -> hdf5::Result<Numbers> {
        let mut shape = dataset.shape();
        shape.reverse();
        if is_empty_in_matlab(dataset) {
            return Ok(Numbers::Lists(vec![Vec::new()]));
        }
        if !dataset.dtype()?.is::<ObjectReference1>() {
            return Ok(array(&shape, Order::ColumnMajor, matlab_values(dataset)?)?);
        }
        check_size(&shape)?;
        check_vector(&shape)?;
        let cell = |reference| match self.file.dereference(reference)? {
            ReferencedObject::Dataset(cell) if is_empty_in_matlab(&cell) => Ok(Vec::new()),
            ReferencedObject::Dataset(cell) => {
                check_vector(&cell.shape())?;
                matlab_values(&cell)
            }
            _ => Err("a cell holds no numbers".into()),
        };
        let references = dataset.read_raw::<ObjectReference1>()?;
        let cells: hdf5::Result<_> = references.iter().map(cell).collect();
        cells.map(Numbers::Lists)
    }

    fn content(&self, path: &str, dataset: &Dataset) -> hdf5::Result<Content> {
        if self.dialect == Dialect::Matlab {
            return Ok(self.matlab(dataset)?.into());
        }
        match nwb::content(&self.file, path, dataset)? {
            Some(content) => Ok(content),
            None => Ok(array(&dataset.shape(), Order::RowMajor, values(dataset)?)?.into()),
        }
    }

    /// Adds what a result of kinsweep says about one of its traces.
    fn describe(&self, path: &str, content: &mut Content) -> Result<()> {
        let file = ResultFile::open(&self.path)?;
        let dataset = file.dataset(path)?;
        let mut time_axis = None;
        for (axis, (dimension, &len)) in dataset.dimensions.iter().zip(&dataset.shape).enumerate() {
            let scale = file.dataset(dimension)?;
            if dimension == "time" && len > 1 {
                let times = scale.elements(0..2)?;
                content.interval = Some(times[1] - times[0]);
                time_axis = Some(Axis(axis));
            } else if len > 1 && scale.spacing != Some(Spacing::Repeats) {
                content.are_cells = true;
            }
        }
        if let (Some(axis), Numbers::Array(array)) = (time_axis, &content.numbers) {
            let traces = array.lanes(axis).into_iter().map(|trace| trace.to_vec());
            content.numbers = Numbers::Lists(traces.collect());
        }
        content.units = Some(dataset.units);
        Ok(())
    }
}

impl Source for Hdf5 {
    fn names(&self) -> Result<Vec<String>> {
        self.list().reading(&self.path)
    }

    fn read(&self, name: &str) -> Result<Option<Content>> {
        let mut path = name.replace(self.separator(), "/");
        // An NWB series stands for its data.
        if self.dialect == Dialect::Plain && self.file.group(&path).is_ok() {
            path = format!("{}/data", path.trim_end_matches('/'));
        }
        let Ok(dataset) = self.file.dataset(&path) else {
            return Ok(None);
        };
        let mut content = self.content(&path, &dataset).reading(&self.path)?;
        if self.file.attr("kinsweep_version").is_ok() {
            self.describe(&path, &mut content)?;
        }
        Ok(Some(content))
    }
}

/// Such a dataset holds its shape instead of numbers.
fn is_empty_in_matlab(dataset: &Dataset) -> bool {
    dataset.attr("MATLAB_empty").is_ok()
}

fn matlab_values(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    match text_attribute(dataset, "MATLAB_class") {
        Some(class) if !NUMERIC_CLASSES.contains(&class.as_str()) => {
            Err(format!("the variable is of class {class}, not an array of real numbers").into())
        }
        _ => values(dataset),
    }
}

pub fn values(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    check_size(&dataset.shape())?;
    let unreadable = |cause| format!("{} gives no real numbers ({cause})", dataset.name()).into();
    dataset.read_raw().map_err(unreadable)
}

pub fn number_attribute(dataset: &Dataset, name: &str) -> hdf5::Result<Option<f64>> {
    let Ok(attribute) = dataset.attr(name) else {
        return Ok(None);
    };
    match attribute.read_raw().as_deref() {
        Ok(&[number]) => Ok(Some(number)),
        _ => Err(format!("`{name}` of {} is not one number", dataset.name()).into()),
    }
}

/// In whichever of HDF5's four types of string it was written.
pub fn text_attribute(dataset: &Dataset, name: &str) -> Option<String> {
    fn read<T: H5Type + AsRef<[u8]>>(attribute: &hdf5::Attribute) -> Option<String> {
        let text: T = attribute.read_scalar().ok()?;
        Some(String::from_utf8_lossy(text.as_ref()).into_owned())
    }
    let attribute = dataset.attr(name).ok()?;
    read::<VarLenUnicode>(&attribute)
        .or_else(|| read::<VarLenAscii>(&attribute))
        .or_else(|| read::<FixedAscii<LONGEST_TEXT>>(&attribute))
        .or_else(|| read::<FixedUnicode<LONGEST_TEXT>>(&attribute))
}
