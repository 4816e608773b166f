//! Parameter sweeps of contrast-adaptation models, from a TOML file to a labelled HDF5 file.

#![warn(missing_docs)]

mod analysis;
mod backend;
mod cli;
mod config;
mod error;
mod format;
mod input;
mod models;
mod plot;
mod random;
mod recording;
mod report;
mod run;
mod store;
mod sweep;

pub use backend::Backend;
#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use run::{RunOptions, Sweep, Validation};
pub use store::{Array, ResultFile};
