//! Reads the classes of `kinsweep._config`.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::ops::RangeInclusive;

use kinsweep::RunOptions;
use kinsweep::binding::{self, Arrays, Config, Elements, MAX_SAMPLE, MAX_THREADS, SEED_COUNTS};
use numpy::{PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::{InputError, exception};

#[derive(FromPyObject)]
enum Column<'py> {
    Numbers(PyReadonlyArrayDyn<'py, f64>),
    Labels(Vec<String>),
}

pub fn config(config: &Bound<PyAny>) -> PyResult<Config> {
    let files: BTreeMap<String, Vec<(String, String, Column)>> =
        config.getattr("arrays")?.extract()?;
    let arrays = files.into_iter().map(|(name, one)| (name, copied(one)));
    let contents: BTreeMap<String, PyBackedBytes> = config.getattr("contents")?.extract()?;
    let contents = contents
        .into_iter()
        .map(|(name, one)| (name, (*one).into()));
    Ok(Config {
        path: config.getattr("path")?.extract()?,
        text: config.getattr("text")?.extract()?,
        overrides: config.getattr("overrides")?.extract()?,
        arrays: arrays.collect(),
        contents: contents.collect(),
    })
}

/// Python may change its own arrays while the work goes on.
fn copied(columns: Vec<(String, String, Column)>) -> Arrays {
    let copy = |column, unit: String| match column {
        Column::Labels(labels) => Elements::Labels(labels),
        Column::Numbers(array) => {
            let values = array.as_array().iter().copied().collect();
            Elements::Numbers(
                array.shape().to_vec(),
                values,
                (!unit.is_empty()).then_some(unit),
            )
        }
    };
    let columns = columns.into_iter();
    Arrays(
        columns
            .map(|(name, unit, one)| (name, copy(one, unit)))
            .collect(),
    )
}

pub fn options(argument: &Bound<PyAny>) -> PyResult<RunOptions> {
    let backend: String = argument.getattr("backend")?.extract()?;
    let device = argument.getattr("device")?;
    let threads = count(&argument.getattr("threads")?, "threads", 1..=MAX_THREADS)?;

    let mut options = RunOptions::default();
    options.backend = binding::backend(&backend).map_err(exception)?;
    options.device = (!device.is_none()).then(|| device.to_string());
    options.threads = threads.and_then(|threads| NonZeroUsize::new(threads as usize));
    options.force = argument.getattr("force")?.is_truthy()?;
    Ok(options)
}

pub fn sample(argument: &Bound<PyAny>) -> PyResult<Option<u64>> {
    count(argument, "sample", 1..=MAX_SAMPLE)
}

pub fn seeds(argument: &Bound<PyAny>) -> PyResult<Option<u64>> {
    count(argument, "seeds", SEED_COUNTS)
}

fn count(argument: &Bound<PyAny>, name: &str, range: RangeInclusive<u64>) -> PyResult<Option<u64>> {
    match argument.extract::<Option<u64>>() {
        Ok(count) if count.is_none_or(|count| range.contains(&count)) => Ok(count),
        _ => Err(InputError::new_err(format!(
            "`{name}` is {argument:?}; expected a whole number from {} to {}",
            range.start(),
            range.end()
        ))),
    }
}
