//! The extension module `kinsweep._native`. `python/kinsweep/` gives it its Python signatures.

mod arguments;
mod results;
mod waiting;

use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

create_exception!(
    kinsweep,
    InputError,
    PyValueError,
    "A config, an input or an option is wrong. The command would exit with status 2."
);
create_exception!(
    kinsweep,
    RunError,
    PyRuntimeError,
    "The input was good, but the work could not be done. The command would exit with status 1."
);

fn exception(error: kinsweep::Error) -> PyErr {
    match error.kind() {
        kinsweep::ErrorKind::Input => InputError::new_err(error.to_string()),
        _ => RunError::new_err(error.to_string()),
    }
}

#[pymodule]
mod _native {
    use std::collections::BTreeMap;
    use std::ffi::OsString;
    use std::panic::catch_unwind;
    use std::path::PathBuf;
    use std::sync::{Arc, Mutex, PoisonError};

    use kinsweep::RunOptions;
    use kinsweep::binding::{self, Config, FollowUp, Question, StepTrial, Verdict};
    use numpy::PyReadonlyArray1;
    use pyo3::prelude::*;
    use pyo3::types::PyBytes;

    use super::results::Dataset;
    use super::waiting::{Listener, wait};
    #[pymodule_export]
    use super::{InputError, RunError};
    use super::{arguments, exception};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    #[pyfunction]
    fn example(name: &str) -> PyResult<&'static str> {
        binding::example(name).map_err(exception)
    }

    #[pyfunction]
    fn run(
        #[pyo3(from_py_with = arguments::config)] config: Config,
        output: Option<PathBuf>,
        #[pyo3(from_py_with = arguments::options)] options: RunOptions,
        at: Vec<String>,
        from_: Option<PathBuf>,
        reuse: Option<PathBuf>,
        listener: &Listener,
    ) -> PyResult<Option<Dataset>> {
        let from = from_;
        let follow_up = FollowUp { at, from, reuse };
        let result = wait(listener, move |caller| {
            binding::run(config, output.as_deref(), &options, follow_up, caller)
        })?;
        Ok(result.map(|result| Dataset::new(listener.py(), result)))
    }

    #[pyfunction]
    fn analyze(
        #[pyo3(from_py_with = arguments::config)] config: Config,
        output: Option<PathBuf>,
        force: bool,
        listener: &Listener,
    ) -> PyResult<Dataset> {
        let result = wait(listener, move |caller| {
            binding::analyze(config, output.as_deref(), force, caller)
        })?;
        Ok(Dataset::new(listener.py(), result))
    }

    #[pyfunction]
    fn fit(
        #[pyo3(from_py_with = arguments::config)] config: Config,
        output: Option<PathBuf>,
        #[pyo3(from_py_with = arguments::options)] options: RunOptions,
        listener: &Listener,
    ) -> PyResult<Dataset> {
        let result = wait(listener, move |caller| {
            binding::fit(config, output.as_deref(), &options, caller)
        })?;
        Ok(Dataset::new(listener.py(), result))
    }

    #[pyfunction]
    fn sensitivity(
        result: PathBuf,
        names: Vec<String>,
        at: Vec<String>,
        log: bool,
        output: Option<PathBuf>,
        force: bool,
        listener: &Listener,
    ) -> PyResult<Dataset> {
        let question = Question { names, at, log };
        let indices = wait(listener, move |caller| {
            binding::sensitivity(&result, &question, output.as_deref(), force, caller)
        })?;
        Ok(Dataset::new(listener.py(), indices))
    }

    #[pyfunction]
    fn page(
        result: PathBuf,
        names: Vec<String>,
        at: Vec<String>,
        output: Option<PathBuf>,
        listener: &Listener,
    ) -> PyResult<String> {
        wait(listener, move |caller| {
            binding::page(&result, names, at, output.as_deref(), caller)
        })
    }

    #[pyfunction]
    fn validate(
        #[pyo3(from_py_with = arguments::config)] config: Config,
        #[pyo3(from_py_with = arguments::options)] options: RunOptions,
        #[pyo3(from_py_with = arguments::sample)] sample: Option<u64>,
        step: bool,
        #[pyo3(from_py_with = arguments::seeds)] seeds: Option<u64>,
        perturb: Option<(String, f64)>,
        listener: &Listener,
    ) -> PyResult<(bool, String, String)> {
        if step && perturb.is_some() {
            return Err(InputError::new_err("`step` cannot go with `perturb`"));
        }
        if !step && seeds.is_some() {
            return Err(InputError::new_err("`seeds` needs `step=True`"));
        }
        let Verdict { passed, text, json } = wait(listener, move |caller| match step {
            true => binding::validate_step(config, &options, StepTrial { sample, seeds }, caller),
            false => binding::validate(config, &options, sample, perturb, caller),
        })?;
        Ok((passed, text, json))
    }

    /// Calls from several threads take turns.
    #[pyclass(frozen)]
    struct Model(Arc<Mutex<binding::Model>>);

    #[pymethods]
    impl Model {
        /// The model, the config's text, and the bytes of each file that it names.
        #[staticmethod]
        fn load<'py>(
            py: Python<'py>,
            #[pyo3(from_py_with = arguments::config)] config: Config,
            #[pyo3(from_py_with = arguments::options)] options: RunOptions,
            listener: &Listener,
        ) -> PyResult<(Self, String, BTreeMap<String, Bound<'py, PyBytes>>)> {
            let (model, text, contents) = wait(listener, |caller| {
                binding::Model::new(config, options, caller)
            })?;
            let contents = contents.into_iter();
            let contents = contents.map(|(name, bytes)| (name, PyBytes::new(py, &bytes)));
            Ok((Self(Arc::new(Mutex::new(model))), text, contents.collect()))
        }

        fn evaluate(
            &self,
            values: Vec<(String, PyReadonlyArray1<f64>)>,
            units: BTreeMap<String, String>,
            listener: &Listener,
        ) -> PyResult<Dataset> {
            let values = values.into_iter();
            let values = Vec::from_iter(values.map(|(name, one)| (name, one.as_array().to_vec())));
            let model = Arc::clone(&self.0);
            let result = wait(listener, move |caller| {
                let mut model = model.lock().unwrap_or_else(PoisonError::into_inner);
                model.evaluate(values, &units, caller)
            })?;
            Ok(Dataset::new(listener.py(), result))
        }
    }

    /// Runs the command line, and gives its exit status. `program` starts it again.
    #[pyfunction]
    fn command(arguments: Vec<OsString>, program: Vec<String>) -> u8 {
        /// That of any Rust program.
        const AFTER_PANIC: u8 = 101;

        let program = Vec::from_iter(program.iter().map(String::as_str));
        // SAFETY: only `__main__.py` calls this, in an interpreter that has started no thread.
        catch_unwind(|| unsafe { kinsweep::main(arguments, Some(&program)) }).unwrap_or(AFTER_PANIC)
    }
}
