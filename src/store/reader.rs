//! Reads a result file.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::types::{FloatSize, TypeDescriptor, VarLenUnicode};
use hdf5::{File, IndexType, IterationOrder, Selection};
use ndarray::{ArrayD, IxDyn};

use super::Parts;
use super::attribute::{attached_scales, attribute};
use super::computed::Computation;
use super::schema::{FORMAT_VERSION, Role, Spacing};
use super::slab::{self, Slab};
use crate::display;
use crate::error::{Error, FileContext, Result, suggestion};
use crate::input::signature::Format;

/// A file that `run`, `analyze` or `fit` wrote.
pub struct ResultFile {
    file: File,
    path: PathBuf,
}

/// All the numbers of a measure, a trace or a coordinate.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Array {
    /// The name of each dimension, those of the sweep first.
    pub dimensions: Vec<String>,
    /// The length of each dimension.
    pub shape: Vec<usize>,
    /// The unit of the values, or `1` if they have none.
    pub units: String,
    /// The values in row-major order: the last dimension changes fastest.
    pub values: Vec<f64>,
}

impl ResultFile {
    /// Opens a result of this or any earlier version of kinsweep.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if !path.exists() && Parts::of(path).folder().is_dir() {
            return Err(Error::input(format!(
                "{0} is unfinished; `kinsweep inspect {0}` says how far it has got",
                path.display()
            )));
        }
        std::fs::metadata(path).reading(path)?;
        let foreign = || {
            Error::input(format!(
                "{} is not a result file of kinsweep",
                path.display()
            ))
        };
        let file = File::open(path).map_err(|cause| {
            // The library's words help only with a file that is HDF5, but damaged.
            if cause.to_string().contains("unable to lock file") {
                let advice =
                    "close it in the program that writes to it, or set HDF5_USE_FILE_LOCKING=FALSE";
                Error::input(format!("{} cannot be locked", path.display())).with_hint(advice)
            } else if !cause.to_string().contains("signature not found") {
                foreign().with_hint(cause)
            } else if let Ok(Some(format @ Format::Foreign(_))) = Format::of_file(path) {
                foreign().with_hint(format.refusal())
            } else {
                foreign().with_result_hint(path)
            }
        })?;
        let version: i64 = attribute(&file, "format_version")
            .and_then(|version| version.parse().ok())
            .ok_or_else(foreign)?;
        if version > FORMAT_VERSION {
            return Err(Error::input(format!(
                "{} has format version {version}, and this kinsweep reads up to {FORMAT_VERSION}; upgrade it",
                path.display()
            )));
        }
        Ok(Self {
            file,
            path: path.to_owned(),
        })
    }

    /// Reads a measure, a trace or a numeric coordinate.
    pub fn read(&self, name: &str) -> Result<Array> {
        let dataset = self.dataset(name)?;
        let values = dataset.elements(0..dataset.size())?;
        Ok(Array {
            dimensions: dataset.dimensions,
            shape: dataset.shape,
            units: dataset.units,
            values,
        })
    }

    /// Reads a coordinate of strings, such as `state` or an axis of presets.
    pub fn labels(&self, name: &str) -> Result<Vec<String>> {
        self.dataset(name)?.labels()
    }

    pub(crate) fn path(&self) -> &Path {
        &self.path
    }

    /// An attribute of the file, with numbers turned into text.
    pub(crate) fn attribute(&self, name: &str) -> Option<String> {
        attribute(&self.file, name)
    }

    /// What made the file, as in `kinetic model, impulse protocol`.
    pub(crate) fn subject(&self) -> String {
        let named = |key: &str| self.attribute(key).filter(|name| !name.is_empty());
        let command = named("command").filter(|command| command != "run");
        let parts = ["model", "protocol"].map(|key| Some(format!("{} {key}", named(key)?)));
        let parts: Vec<String> = command
            .into_iter()
            .chain(parts.into_iter().flatten())
            .collect();
        parts.join(", ")
    }

    /// An attribute of the file that lists names.
    pub(crate) fn listed(&self, name: &str) -> Vec<String> {
        let names = self.attribute(name).unwrap_or_default();
        names.split_whitespace().map(str::to_owned).collect()
    }

    /// Every dataset, in the order written.
    pub(crate) fn datasets(&self) -> Result<Vec<Dataset>> {
        self.names()?
            .iter()
            .map(|name| self.dataset(name))
            .collect()
    }

    pub(crate) fn dataset(&self, name: &str) -> Result<Dataset> {
        let Ok(handle) = self.file.dataset(name) else {
            let advice = suggestion(name, self.names()?);
            return Err(Error::input(format!(
                "{} holds no `{name}`; {advice}",
                self.path.display()
            )));
        };
        let text = |key| attribute(&handle, key).unwrap_or_default();
        let kind = handle
            .dtype()
            .and_then(|dtype| dtype.to_descriptor())
            .reading(&self.path)?;
        // A program that slices or transposes a result leaves `dimension_names` as it was.
        let dimensions = match handle.ndim() {
            0 => Vec::new(),
            1 if text("CLASS") == "DIMENSION_SCALE" => vec![name.to_owned()],
            _ => attached_scales(&handle).unwrap_or_else(|| {
                let names = text("dimension_names");
                names.split_whitespace().map(str::to_owned).collect()
            }),
        };
        let number = |key| text(key).parse().ok();
        Ok(Dataset {
            name: name.to_owned(),
            long_name: text("long_name"),
            units: text("units"),
            dimensions,
            shape: handle.shape(),
            role: Role::ALL
                .into_iter()
                .find(|role| role.name() == text("role")),
            spacing: Spacing::ALL
                .into_iter()
                .find(|spacing| spacing.name() == text("spacing")),
            centre: number("centre"),
            packing: Packing {
                scale: number("scale_factor"),
                offset: number("add_offset"),
                missing: number("_FillValue"),
            },
            kind,
            path: self.path.clone(),
            handle,
            computation: None,
        })
    }

    fn names(&self) -> Result<Vec<String>> {
        self.file
            .member_names_by(IndexType::CreationOrder, IterationOrder::Increasing)
            .or_else(|_| self.file.member_names())
            .reading(&self.path)
    }
}

/// A variable or a coordinate, whose numbers stay on disk until they are asked for.
#[derive(Clone)]
pub struct Dataset {
    pub name: String,
    pub long_name: String,
    pub units: String,
    pub dimensions: Vec<String>,
    pub shape: Vec<usize>,
    /// `None` unless the dataset is a variable.
    pub role: Option<Role>,
    /// `None` unless the dataset is a coordinate.
    pub spacing: Option<Spacing>,
    pub centre: Option<f64>,
    pub kind: TypeDescriptor,
    packing: Packing,
    path: PathBuf,
    handle: hdf5::Dataset,
    /// Gives the numbers in place of the file.
    pub(super) computation: Option<Computation>,
}

/// netCDF's packing of numbers into a smaller type, which another program may have applied.
#[derive(Clone, Copy)]
struct Packing {
    scale: Option<f64>,
    offset: Option<f64>,
    missing: Option<f64>,
}

impl Packing {
    fn unpack(self, stored: f64) -> f64 {
        if self.missing == Some(stored) {
            return f64::NAN;
        }
        let scaled = self.scale.map_or(stored, |scale| stored * scale);
        self.offset.map_or(scaled, |offset| scaled + offset)
    }
}

impl Dataset {
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    pub fn attribute(&self, name: &str) -> Option<String> {
        attribute(&self.handle, name)
    }

    /// The numbers in an attribute, if it is there.
    pub fn numeric_attribute(&self, name: &str) -> Option<Vec<f64>> {
        let text = self.attribute(name)?;
        let words = text.split_whitespace();
        Some(words.filter_map(|word| word.parse().ok()).collect())
    }

    pub fn is_text(&self) -> bool {
        self.kind == TypeDescriptor::VarLenUnicode
    }

    pub fn is_single(&self) -> bool {
        self.kind == TypeDescriptor::Float(FloatSize::U4)
    }

    /// As in `` `gain` by (ka, block) ``.
    pub fn name_and_dimensions(&self) -> String {
        format!("`{}` by ({})", self.name, self.dimensions.join(", "))
    }

    /// The unit, unless the values are plain numbers or text.
    pub fn unit(&self) -> Option<&str> {
        Some(self.units.as_str()).filter(|units| !matches!(*units, "" | "1"))
    }

    /// Appends the unit, if there is one.
    pub fn with_units(&self, value: String) -> String {
        match self.unit() {
            Some(unit) => format!("{value} {unit}"),
            None => value,
        }
    }

    /// One of [`Dataset::texts`], with the unit.
    pub fn text_with_units(&self, entry: usize) -> Result<String> {
        Ok(self.with_units(self.texts(entry..entry + 1)?.concat()))
    }

    /// Entries of a coordinate as people read them: labels as they are, and numbers rounded,
    /// unless that would make one look like its neighbour.
    pub fn texts(&self, entries: Range<usize>) -> Result<Vec<String>> {
        if self.is_text() {
            let labels = self.handle.read_slice_1d::<VarLenUnicode, _>(entries);
            let labels = labels.reading(&self.path)?;
            return Ok(labels.iter().map(ToString::to_string).collect());
        }
        let first = entries.start.saturating_sub(1);
        let values = self.elements(first..self.size().min(entries.end + 1))?;
        let rounded: Vec<String> = values.iter().copied().map(display::number).collect();
        let text = |entry: usize| {
            let (at, value) = (entry - first, values[entry - first]);
            let is_count = value.fract() == 0.0 && value.abs() < 1e12;
            let mut neighbours = at.saturating_sub(1)..values.len().min(at + 2);
            let looks_alike =
                |other: usize| rounded[other] == rounded[at] && values[other] != value;
            if is_count || neighbours.any(looks_alike) {
                value.to_string()
            } else {
                rounded[at].clone()
            }
        };
        Ok(entries.map(text).collect())
    }

    /// Reads a range of elements, counted in row-major order.
    pub fn elements(&self, elements: Range<usize>) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(elements.len());
        for slab in slab::cover(&self.shape, elements) {
            values.extend(self.region(slab.ranges)?);
        }
        Ok(values)
    }

    /// As [`Dataset::elements`], for a dataset of bytes.
    pub fn bytes(&self, elements: Range<usize>) -> Result<Vec<u8>> {
        let mut bytes = Vec::with_capacity(elements.len());
        for slab in slab::cover(&self.shape, elements) {
            let read = self.handle.read_slice::<u8, _, IxDyn>(slab.selection());
            bytes.extend(read.reading(&self.path)?.into_raw_vec_and_offset().0);
        }
        Ok(bytes)
    }

    /// Reads a box with one range for each dimension, in row-major order.
    pub fn region(&self, ranges: Vec<Range<usize>>) -> Result<Vec<f64>> {
        if let Some(numbers) = &self.computation {
            return numbers(&Slab { ranges });
        }
        let values = self.selected(Slab { ranges }.selection())?;
        Ok(values.into_raw_vec_and_offset().0)
    }

    /// At most `most` evenly spaced entries along each dimension of a box.
    pub fn thinned(&self, ranges: Vec<Range<usize>>, most: usize) -> Result<ArrayD<f64>> {
        match self.computation {
            Some(_) => self.sifted(&ranges, most),
            None => self.selected(Slab { ranges }.thinned(most)),
        }
    }

    fn selected(&self, selection: Selection) -> Result<ArrayD<f64>> {
        let array = self.handle.read_slice::<f64, _, IxDyn>(selection);
        let array = array.reading(&self.path)?;
        Ok(array.mapv_into(|stored| self.packing.unpack(stored)))
    }

    pub fn labels(&self) -> Result<Vec<String>> {
        let labels = self
            .handle
            .read_raw::<VarLenUnicode>()
            .reading(&self.path)?;
        Ok(labels.iter().map(ToString::to_string).collect())
    }
}
