//! Parameter sweeps of contrast-adaptation models, from a TOML file to a labelled HDF5 file.

#![warn(missing_docs)]

mod analysis;
mod backend;
mod cli;
mod config;
mod error;
mod format;
mod input;
mod plot;
mod report;
mod models;
mod random;
mod store;
mod sweep;

#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use store::{Array, ResultFile};
