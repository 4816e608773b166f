//! MAT-files of version 7.3: HDF5 in which a struct is a group, and a cell array or a field of an
//! array of structs is a dataset of references.

use hdf5::types::TypeDescriptor;
use hdf5::{Dataset, Group, ObjectReference1, ReferencedObject};

use super::tree::{self, MatlabValue, Opened};
use crate::formats::array::{LazyArray, ReadResult, size};
use crate::formats::hdf5::{GroupMember, Hdf5, array, member};
use crate::formats::source::{RecordingFile, SignalContent, WantedAs, row};
use crate::store::attribute;

const MAX_CELLS: usize = 1 << 24;
/// MATLAB stores text and objects as integers too, which only their class tells apart.
const READABLE_CLASSES: [&str; 14] = [
    "double",
    "single",
    "logical",
    "int8",
    "int16",
    "int32",
    "int64",
    "uint8",
    "uint16",
    "uint32",
    "uint64",
    "cell",
    "struct",
    "canonical empty",
];

pub struct V73(pub Hdf5);

/// Where a value is in the file. It is opened only when needed.
#[derive(Clone)]
enum Link {
    Named(Group, String),
    Referred(Dataset, ObjectReference1),
}

impl RecordingFile for V73 {
    fn names(&self) -> ReadResult<Vec<String>> {
        let (root, mut names) = (self.0.file.as_group()?, Vec::new());
        // The contents of cells are kept in `#refs#`, and those of objects in `#subsystem#`.
        for name in root
            .member_names()?
            .into_iter()
            .filter(|name| !name.starts_with('#'))
        {
            tree::list(&Link::Named(root.clone(), name.clone()), name, &mut names);
        }
        Ok(names)
    }

    fn separator(&self) -> Option<char> {
        Some('.')
    }

    fn find(&self, name: &str, _: WantedAs) -> ReadResult<Option<SignalContent>> {
        let root = self.0.file.as_group()?;
        let name = name.trim_start_matches('/').replace('/', ".");
        let variable = name.split('.').next().unwrap_or_default();
        if variable.is_empty() || !root.link_exists(variable) {
            return Ok(None);
        }
        tree::find(Link::Named(root, variable.to_owned()), &name)
    }
}

impl MatlabValue for Link {
    fn open(&self) -> ReadResult<Opened<Self>> {
        let target = match self {
            Self::Named(group, name) => member(group, name)?,
            Self::Referred(cells, reference) => match cells.dereference(reference)? {
                ReferencedObject::Group(group) => Some(GroupMember::Group(group)),
                ReferencedObject::Dataset(dataset) => Some(GroupMember::Dataset(dataset)),
                ReferencedObject::Datatype(_) => None,
            },
        };
        let target = target.ok_or("a cell or a field refers to nothing")?;
        let class = match &target {
            GroupMember::Group(group) => attribute(group, "MATLAB_class"),
            GroupMember::Dataset(dataset) => attribute(dataset, "MATLAB_class"),
        };
        match (target, class) {
            (_, Some(class)) if !READABLE_CLASSES.contains(&class.as_str()) => {
                Ok(Opened::of_class(&class))
            }
            (GroupMember::Group(group), _) => open_group(&group),
            (GroupMember::Dataset(dataset), _) => open_dataset(dataset),
        }
    }
}

fn open_group(group: &Group) -> ReadResult<Opened<Link>> {
    if group.attr("MATLAB_sparse").is_ok() {
        return Ok(Opened::sparse());
    }
    let field = |name: String| (name.clone(), row(vec![Link::Named(group.clone(), name)]));
    let fields = group.member_names()?.into_iter().map(field);
    Ok(Opened::Structs(fields.collect()))
}

fn open_dataset(dataset: Dataset) -> ReadResult<Opened<Link>> {
    // An empty array's dataset holds its shape instead of numbers.
    if dataset.attr("MATLAB_empty").is_ok() {
        return Ok(Opened::Numbers(LazyArray::empty()));
    }
    let kind = dataset.dtype()?;
    if let Ok(TypeDescriptor::Compound(_)) = kind.to_descriptor() {
        return Ok(Opened::complex());
    }
    if !kind.is::<ObjectReference1>() {
        return Ok(Opened::Numbers(array(dataset).transposed()));
    }
    let shape: Vec<usize> = dataset.shape().into_iter().rev().collect();
    if size(shape.iter().copied()) > MAX_CELLS {
        return Err(format!("the shape {shape:?} is past the limit of {MAX_CELLS} cells").into());
    }
    let references = dataset.read_raw::<ObjectReference1>()?.into_iter();
    let cells = references.map(|reference| Link::Referred(dataset.clone(), reference));
    Ok(Opened::Cells(tree::grid(&shape, cells.collect())?))
}
