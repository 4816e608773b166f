//! The methods by which a Rust program runs and validates a [`Sweep`].

use std::path::Path;

use crate::error::Result;
use crate::experiment::Sweep;
use crate::operations;
use crate::run::{Run, RunControls, RunOptions};
use crate::store::ResultFile;
use crate::verify::{ComparisonOptions, Validation};

impl Sweep {
    /// Runs the sweep into the file `out`, and opens that.
    ///
    /// Like the command, it goes on from an interrupted run and leaves a finished one alone, and
    /// [`Backend::Auto`](crate::Backend::Auto) moves to the processor if the GPU fails to start.
    pub fn run(&self, out: impl AsRef<Path>, options: &RunOptions) -> Result<ResultFile> {
        Run::new(self, options, &RunControls::default()).to_file(out.as_ref(), &mut drop)?;
        ResultFile::open(out)
    }

    /// Runs a backend and the reference on instances that include the grid's corners, and compares
    /// the model's own measures, the requested traces and the LN analysis.
    pub fn validate(&self, options: &RunOptions) -> Result<Validation> {
        operations::validation(self, options, &ComparisonOptions::default(), &mut drop)
    }
}
