//! HDF5 datasets by path: plain files, NWB, MAT-files of version 7.3, and kinsweep's results.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use hdf5::{Dataset, File, ObjectReference1, ReferencedObject};

use super::{Content, Numbers, Order, Source, array, check_size, check_vector};
use crate::error::{FileContext, Result};
use crate::store::{ResultFile, Spacing};

/// Links can form cycles, so only this many groups are listed.
const MAX_GROUPS: usize = 1000;

pub struct Hdf5 {
    path: PathBuf,
    file: File,
    is_matlab: bool,
}

impl Hdf5 {
    pub fn open(path: &Path, is_matlab: bool) -> Result<Self> {
        Ok(Self {
            file: File::open(path).reading(path)?,
            path: path.to_owned(),
            is_matlab,
        })
    }

    fn list(&self) -> hdf5::Result<Vec<String>> {
        let separator = if self.is_matlab { '.' } else { '/' };
        let mut names = Vec::new();
        let mut groups = VecDeque::from([(String::new(), self.file.as_group()?)]);
        for _ in 0..MAX_GROUPS {
            let Some((prefix, group)) = groups.pop_front() else {
                break;
            };
            // MATLAB keeps the contents of cell arrays in `#refs#`.
            for name in group
                .member_names()?
                .iter()
                .filter(|name| !name.starts_with('#'))
            {
                if let Ok(inner) = group.group(name) {
                    groups.push_back((format!("{prefix}{name}{separator}"), inner));
                } else if group.dataset(name).is_ok() {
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
            return Ok(array(&shape, Order::ColumnMajor, values(dataset)?)?);
        }
        check_size(&shape)?;
        check_vector(&shape)?;
        let cell = |reference| match self.file.dereference(reference)? {
            ReferencedObject::Dataset(cell) if is_empty_in_matlab(&cell) => Ok(Vec::new()),
            ReferencedObject::Dataset(cell) => {
                check_vector(&cell.shape())?;
                values(&cell)
            }
            _ => Err("a cell holds no numbers".into()),
        };
        let references = dataset.read_raw::<ObjectReference1>()?;
        references
            .iter()
            .map(cell)
            .collect::<hdf5::Result<_>>()
            .map(Numbers::Lists)
    }

    fn content(&self, name: &str, dataset: &Dataset) -> hdf5::Result<Content> {
        if self.is_matlab {
            return Ok(self.matlab(dataset)?.into());
        }
        // NWB joins the spike times of all units, and lists where each one's end.
        if let Ok(ends) = self.file.dataset(&format!("{name}_index")) {
            let units = split(&values(dataset)?, &values(&ends)?);
            return Ok(Content {
                are_cells: true,
                ..Numbers::Lists(units.ok_or("the index does not fit the dataset")?).into()
            });
        }
        Ok(array(&dataset.shape(), Order::RowMajor, values(dataset)?)?.into())
    }

    /// Adds what a result of kinsweep says about one of its traces.
    fn describe(&self, name: &str, content: &mut Content) -> Result<()> {
        let file = ResultFile::open(&self.path)?;
        let dataset = file.dataset(name)?;
        for (dimension, &len) in dataset.dimensions.iter().zip(&dataset.shape) {
            let scale = file.dataset(dimension)?;
            if dimension == "time" && len > 1 {
                let times = scale.elements(0..2)?;
                content.interval = Some(times[1] - times[0]);
            } else if len > 1 && scale.spacing != Some(Spacing::Repeats) {
                content.are_cells = true;
            }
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
        let name = if self.is_matlab {
            &name.replace('.', "/")
        } else {
            name
        };
        let Ok(dataset) = self.file.dataset(name) else {
            return Ok(None);
        };
        let mut content = self.content(name, &dataset).reading(&self.path)?;
        if self.file.attr("kinsweep_version").is_ok() {
            self.describe(name, &mut content)?;
        }
        Ok(Some(content))
    }
}

/// Such a dataset holds its shape instead of numbers.
fn is_empty_in_matlab(dataset: &Dataset) -> bool {
    dataset.attr("MATLAB_empty").is_ok()
}

fn values(dataset: &Dataset) -> hdf5::Result<Vec<f64>> {
    check_size(&dataset.shape())?;
    let unreadable = |cause| format!("{} gives no real numbers ({cause})", dataset.name()).into();
    dataset.read_raw().map_err(unreadable)
}

fn split(values: &[f64], ends: &[f64]) -> Option<Vec<Vec<f64>>> {
    let ends = || ends.iter().map(|&end| end as usize);
    let bounds = std::iter::once(0).chain(ends()).zip(ends());
    bounds
        .map(|(start, end)| Some(values.get(start..end)?.to_vec()))
        .collect()
}
