//! Writes HDF5 in the form that netCDF-4 readers, and so xarray, understand.

use std::ffi::{CString, c_char, c_int, c_uint};
use std::path::Path;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use hdf5::plist::file_create::{AttrCreationOrder, LinkCreationOrder};
use hdf5::types::VarLenUnicode;
use hdf5::{Dataset, File, FileBuilder, H5Type, Location};
use hdf5_sys::h5i::hid_t;
use ndarray::ArrayViewD;

use super::schema::{Attribute, Coordinate, DatasetSchema, Precision, Schema, Values};
use super::staging::Staged;
use super::{on_all_cores, slab};
use crate::error::{FileContext, Result};

/// Coordinates are computed and written this many at a time.
const COORDINATE_CHUNK: u64 = 1 << 18;
/// An array of this size is aligned in the file, so that batches fill whole pages.
const LARGE_BYTES: u64 = 1 << 22;
const ALIGNMENT_BYTES: u64 = 1 << 16;

// The high-level library is linked by `hdf5-sys`, which does not declare these.
unsafe extern "C" {
    fn H5DSset_scale(dataset: hid_t, name: *const c_char) -> c_int;
    fn H5DSattach_scale(dataset: hid_t, scale: hid_t, dimension: c_uint) -> c_int;
}

/// Writes a result whose numbers are all at hand, in the order of the schema's variables.
pub fn write_whole(path: &Path, schema: &Schema, numbers: &[Vec<f64>]) -> Result<()> {
    let staged = Staged::beside(path);
    let write = || {
        let writer = Writer::create(staged.path(), schema, &AtomicBool::new(false))?;
        for (variable, values) in schema.variables.iter().zip(numbers) {
            write_elements(&writer.file.dataset(&variable.name)?, 0, values)?;
        }
        writer.close()
    };
    write().writing(path)?;
    staged.commit()
}

/// A result file that is open for writing the numbers of its variables.
pub struct Writer {
    file: File,
}

impl Writer {
    /// Writes all but the numbers of the variables, which take no room until they are written.
    /// It fails once `stop` is set.
    pub fn create(path: &Path, schema: &Schema, stop: &AtomicBool) -> hdf5::Result<Self> {
        // netCDF can append only to a file that tracks the order of creation.
        let file = unbuffered()
            .with_fcpl(|list| {
                list.link_creation_order(LinkCreationOrder::Indexed)
                    .attr_creation_order(AttrCreationOrder::Indexed)
            })
            .create(path)?;
        set_all(&file, &schema.stored_attributes())?;
        for dimension in &schema.dimensions {
            let scale = create_coordinate(&file, &dimension.scale, dimension.name(), stop)?;
            make_scale(&scale, dimension.name())?;
            for companion in &dimension.companions {
                let dataset = create_coordinate(&file, companion, dimension.name(), stop)?;
                attach_scale(&dataset, &scale, 0)?;
            }
        }
        for variable in &schema.variables {
            create_variable(&file, variable, schema)?;
        }
        Ok(Self { file })
    }

    /// Opens a file that [`Writer::create`] made.
    pub fn reopen(path: &Path) -> hdf5::Result<Self> {
        Ok(Self {
            file: unbuffered().open_rw(path)?,
        })
    }

    /// Gives a variable its room in the file, and returns the byte at which its array starts.
    pub fn allocate(&self, variable: &str) -> hdf5::Result<u64> {
        let dataset = self.file.dataset(variable)?;
        let Some(last) = dataset.size().checked_sub(1) else {
            return Ok(0);
        };
        write_elements(&dataset, last as u64, &[0u8])?;
        let start = dataset.offset();
        start.ok_or_else(|| format!("{variable} is not stored in one piece").into())
    }

    pub fn set_attribute(&self, name: &str, value: &Attribute) -> hdf5::Result<()> {
        set(&self.file, name, value)
    }

    pub fn close(self) -> hdf5::Result<()> {
        self.file.flush()?;
        self.file.close()
    }
}

/// Turns off HDF5's buffer, which holds back a small write until its dataset is closed. An error at
/// that point would be lost. It also takes no lock: nobody reads an unfinished file, and a child
/// that another thread starts meanwhile would keep the finished one locked.
fn unbuffered() -> FileBuilder {
    let mut builder = File::with_options();
    builder.with_fapl(|list| {
        list.sieve_buf_size(0)
            .file_locking(false)
            .alignment(LARGE_BYTES, ALIGNMENT_BYTES)
    });
    builder
}

/// Stands in for the method that HDF5 lacks before version 1.10.7.
#[allow(dead_code, reason = "a newer HDF5 has the method itself")]
trait AlwaysLocks {
    fn file_locking(&mut self, _: bool) -> &mut Self {
        self
    }
}

impl AlwaysLocks for hdf5::plist::FileAccessBuilder {}

/// Writes `values` from element `start`, counted in row-major order.
fn write_elements<T: H5Type>(dataset: &Dataset, start: u64, mut values: &[T]) -> hdf5::Result<()> {
    let start = start as usize;
    if start + values.len() > dataset.size() {
        return Err(format!("too many values for {}", dataset.name()).into());
    }
    for slab in slab::cover(&dataset.shape(), start..start + values.len()) {
        let (now, later) = values.split_at(slab.size());
        dataset.write_slice(ArrayViewD::from_shape(slab.shape(), now)?, slab.selection())?;
        values = later;
    }
    Ok(())
}

fn create_coordinate(
    file: &File,
    coordinate: &Coordinate,
    dimension: &str,
    stop: &AtomicBool,
) -> hdf5::Result<Dataset> {
    let shape = [coordinate.values.len() as usize];
    let dataset = match &coordinate.values {
        Values::Labels(labels) => {
            let dataset = create_dataset::<VarLenUnicode>(file, &coordinate.name, &shape)?;
            let labels = labels.iter().map(|label| unicode(label));
            write_elements(&dataset, 0, &labels.collect::<hdf5::Result<Vec<_>>>()?)?;
            dataset
        }
        Values::Numbers { len, at } => {
            let dataset = create_dataset::<f64>(file, &coordinate.name, &shape)?;
            let write = |number: u64| {
                let start = number * COORDINATE_CHUNK;
                let indices = start..(start + COORDINATE_CHUNK).min(*len);
                match stop.load(Relaxed) {
                    true => Err("interrupted".into()),
                    false => write_elements(&dataset, start, &Vec::from_iter(indices.map(&**at))),
                }
            };
            on_all_cores(Vec::from_iter(0..len.div_ceil(COORDINATE_CHUNK)), write)?;
            dataset
        }
    };
    set_all(&dataset, &coordinate.stored_attributes(dimension))?;
    Ok(dataset)
}

fn create_variable(file: &File, variable: &DatasetSchema, schema: &Schema) -> hdf5::Result<()> {
    let scales = variable
        .dimensions
        .iter()
        .map(|name| file.dataset(name))
        .collect::<hdf5::Result<Vec<_>>>()?;
    let shape: Vec<usize> = scales.iter().map(|scale| scale.size()).collect();
    let dataset = match variable.precision {
        Precision::Byte => create_dataset::<u8>(file, &variable.name, &shape),
        Precision::Single => create_dataset::<f32>(file, &variable.name, &shape),
        Precision::Double => create_dataset::<f64>(file, &variable.name, &shape),
    }?;
    for (position, scale) in scales.iter().enumerate() {
        attach_scale(&dataset, scale, position)?;
    }
    set_all(&dataset, &variable.stored_attributes(schema))
}

fn create_dataset<T: H5Type>(file: &File, name: &str, shape: &[usize]) -> hdf5::Result<Dataset> {
    file.new_dataset::<T>()
        .attr_creation_order(AttrCreationOrder::Indexed)
        .shape(shape)
        .create(name)
}

fn set_all(owner: &Location, attributes: &[(String, Attribute)]) -> hdf5::Result<()> {
    let mut all = attributes.iter();
    all.try_for_each(|(name, value)| set(owner, name, value))
}

fn set(owner: &Location, name: &str, value: &Attribute) -> hdf5::Result<()> {
    match value {
        Attribute::Text(text) => owner
            .new_attr::<VarLenUnicode>()
            .create(name)?
            .write_scalar(&unicode(text)?),
        Attribute::Integer(integer) => owner.new_attr::<i64>().create(name)?.write_scalar(integer),
        Attribute::Integers(integers) => owner
            .new_attr::<i64>()
            .shape([integers.len()])
            .create(name)?
            .write_raw(integers),
        Attribute::Numbers(numbers) => owner
            .new_attr::<f64>()
            .shape([numbers.len()])
            .create(name)?
            .write_raw(numbers),
        Attribute::Number(number) => owner.new_attr::<f64>().create(name)?.write_scalar(number),
    }
}

fn unicode(text: &str) -> hdf5::Result<VarLenUnicode> {
    text.parse()
        .map_err(|_| "HDF5 cannot hold text with a NUL character".into())
}

fn make_scale(dataset: &Dataset, name: &str) -> hdf5::Result<()> {
    let name = CString::new(name).map_err(|cause| cause.to_string())?;
    // SAFETY: the dataset is open, the name outlives the call, and `sync` holds HDF5's lock.
    hdf5::sync::sync(|| hdf5::h5check(unsafe { H5DSset_scale(dataset.id(), name.as_ptr()) }))
        .map(drop)
}

fn attach_scale(dataset: &Dataset, scale: &Dataset, position: usize) -> hdf5::Result<()> {
    // SAFETY: both datasets are open, and `sync` holds HDF5's lock.
    hdf5::sync::sync(|| {
        hdf5::h5check(unsafe { H5DSattach_scale(dataset.id(), scale.id(), position as c_uint) })
    })
    .map(drop)
}

#[cfg(all(test, unix))]
mod tests {
    use std::process::{Command, Stdio};

    use super::*;

    #[test]
    fn a_child_process_does_not_keep_a_finished_file_locked() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.h5");
        let file = unbuffered().create(&path).unwrap();
        let mut child = Command::new("cat").stdin(Stdio::piped()).spawn().unwrap();
        file.close().unwrap();
        let reopened = File::open(&path);
        child.wait().unwrap();
        reopened.unwrap();
    }
}
