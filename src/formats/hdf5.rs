//! HDF5 datasets by path, with their numbers as stored. NWB, MATLAB's `-v7.3` and kinsweep's own
//! results build on this.

use std::collections::VecDeque;
use std::fs::{self, TryLockError};
use std::path::Path;

use hdf5::filters::Filter;
use hdf5::{Dataset, File, Group};
use ndarray::IxDyn;

use super::array::{LazyArray, ReadResult, size};
use super::source::{MAX_VALUES, RecordingFile, SignalContent, SignalNumbers, WantedAs};
use crate::input::signature::Format;
use crate::store::{Slab, attribute};

/// Links can form cycles, so only this many groups are listed.
const MAX_GROUPS: usize = 1000;
/// The plugins that labs compress with, by their registered numbers.
const FILTERS: [(i32, &str); 8] = [
    (307, "bzip2"),
    (32000, "LZF"),
    (32001, "Blosc"),
    (32004, "LZ4"),
    (32008, "Bitshuffle"),
    (32013, "ZFP"),
    (32015, "Zstandard"),
    (32026, "Blosc2"),
];

pub struct Hdf5 {
    pub file: File,
}

/// What a name within a group leads to.
pub enum GroupMember {
    Dataset(Dataset),
    Group(Group),
}

impl Hdf5 {
    pub fn open(path: &Path) -> ReadResult<Self> {
        match File::open(path) {
            Ok(file) => Ok(Self { file }),
            // A mark in the file says so, which a writer that crashed leaves behind.
            Err(cause) if cause.to_string().contains("already open for write") => Err(
                "it is marked as open for writing; close it in the program that writes it, or \
                 after a crash run `h5clear -s` on it"
                    .into(),
            ),
            Err(cause) => Err(cause.into()),
        }
    }

    /// The dataset of that name, and its path without spare slashes. A group stands for its `data`.
    pub fn dataset(&self, name: &str) -> ReadResult<Option<(String, Dataset)>> {
        let parts: Vec<&str> = name.split('/').filter(|part| !part.is_empty()).collect();
        let path = parts.join("/");
        for path in [path.clone(), format!("{path}/data")] {
            if let Some(GroupMember::Dataset(dataset)) = member(&self.file, &path)? {
                return Ok(Some((path, dataset)));
            }
        }
        Ok(None)
    }
}

impl RecordingFile for Hdf5 {
    fn names(&self) -> ReadResult<Vec<String>> {
        let mut names = Vec::new();
        let mut groups = VecDeque::from([(String::new(), self.file.as_group()?)]);
        for _ in 0..MAX_GROUPS {
            let Some((prefix, group)) = groups.pop_front() else {
                break;
            };
            for name in group.member_names()? {
                let path = format!("{prefix}{name}");
                match member(&group, &name) {
                    // NWB keeps its own schema there.
                    Ok(Some(GroupMember::Group(_))) if path == "specifications" => {}
                    Ok(Some(GroupMember::Group(inner))) => groups.push_back((path + "/", inner)),
                    Ok(Some(GroupMember::Dataset(dataset))) if dataset.ndim() == 0 => {}
                    _ => names.push(path),
                }
            }
        }
        Ok(names)
    }

    fn unit_of(&self, name: &str) -> Option<String> {
        let (_, dataset) = self.dataset(name).ok()??;
        attribute(&dataset, "units").or_else(|| attribute(&dataset, "unit"))
    }

    fn separator(&self) -> Option<char> {
        Some('/')
    }

    fn find(&self, name: &str, _: WantedAs) -> ReadResult<Option<SignalContent>> {
        let content = |(_, dataset)| SignalNumbers::Matrix(array(dataset)).into();
        Ok(self.dataset(name)?.map(content))
    }
}

/// Says so if `path` is HDF5 that a program has open for writing, and so has locked. The library
/// does not tell, when its own locking is off: it finds the file damaged, or misses what is new.
pub fn unfinished(path: &Path) -> Option<String> {
    let is_locked = fs::File::open(path)
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)));
    // A writer may not have stored even the first bytes yet.
    let is_hdf5 = || {
        let is_empty = fs::metadata(path).is_ok_and(|found| found.len() == 0);
        is_empty
            || matches!(
                Format::of_file(path),
                Ok(Some(Format::Hdf5 | Format::Matlab73))
            )
    };
    (is_locked && is_hdf5()).then(|| {
        format!(
            "{} is locked by a program that has it open for writing, such as h5py, so it may be \
             incomplete; close it there",
            path.display()
        )
    })
}

/// Opens a member of a group. Gives `None` if there is none, and an error if it does not open.
pub fn member(group: &Group, path: &str) -> ReadResult<Option<GroupMember>> {
    if let Ok(inner) = group.group(path) {
        return Ok(Some(GroupMember::Group(inner)));
    }
    match group.dataset(path) {
        Ok(dataset) => Ok(Some(GroupMember::Dataset(dataset))),
        Err(_) if !group.link_exists(path) => Ok(None),
        Err(cause) if cause.to_string().contains("version") => {
            let (major, minor, patch) = hdf5::library_version();
            Err(format!(
                "`{path}` is there, but needs a newer HDF5 than {major}.{minor}.{patch}; save it \
                 without libver=\"latest\""
            )
            .into())
        }
        Err(cause) => Err(format!(
            "`{path}` is there, but is damaged or a link to something missing ({cause})"
        )
        .into()),
    }
}

pub fn array(dataset: Dataset) -> LazyArray {
    LazyArray::new(dataset.shape(), move |region| {
        let ranges = region.to_vec();
        let values = dataset.read_slice::<f64, _, IxDyn>(Slab { ranges }.selection());
        values.map_err(|cause| unreadable(&dataset, &cause).into())
    })
}

/// Reads all of an auxiliary dataset, such as timestamps or an index.
pub fn values(dataset: &Dataset) -> ReadResult<Vec<f64>> {
    if size(dataset.shape()) > MAX_VALUES {
        let name = dataset.name();
        return Err(format!("{name} is past the limit of {MAX_VALUES} numbers").into());
    }
    let values = dataset.read_raw();
    values.map_err(|cause| unreadable(dataset, &cause).into())
}

fn unreadable(dataset: &Dataset, cause: &hdf5::Error) -> String {
    missing_filter(dataset)
        .unwrap_or_else(|| format!("{} gives no real numbers ({cause})", dataset.name()))
}

/// Names the filter that a dataset needs, if this build of HDF5 lacks one.
pub fn missing_filter(dataset: &Dataset) -> Option<String> {
    const PLUGIN: &str = ", or set HDF5_PLUGIN_PATH to the folder of that plugin";

    let mut filters = dataset.filters().into_iter();
    let missing = filters.find(|filter| !filter.decode_enabled())?;
    let (filter, remedy) = match FILTERS.iter().find(|(id, _)| *id == missing.id()) {
        // szip is part of the library or absent, and is no plugin.
        _ if matches!(missing, Filter::SZip(..)) => ("the szip filter".to_owned(), ""),
        Some((_, name)) => (format!("the {name} filter"), PLUGIN),
        None => (format!("filter {}", missing.id()), PLUGIN),
    };
    Some(format!(
        "{} is compressed with {filter}, which this HDF5 lacks; save it with gzip{remedy}",
        dataset.name()
    ))
}

pub fn number_attribute(dataset: &Dataset, name: &str) -> ReadResult<Option<f64>> {
    let Ok(attribute) = dataset.attr(name) else {
        return Ok(None);
    };
    match attribute.read_raw().as_deref() {
        Ok(&[number]) => Ok(Some(number)),
        _ => Err(format!("`{name}` of {} is not one number", dataset.name()).into()),
    }
}
