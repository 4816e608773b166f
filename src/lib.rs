//! Parameter sweeps of contrast-adaptation models, from a TOML file to a labelled HDF5 file.
//!
//! Load a [`Sweep`], run it, and read a measure from the [`ResultFile`]:
//!
//! ```
//! use kinsweep::{RunOptions, Sweep};
//!
//! # let folder = tempfile::tempdir()?;
//! # std::env::set_current_dir(&folder)?;
//! std::fs::write(
//!     "gain.toml",
//!     r#"
//!     model = "kinetic"
//!     preset = "bipolar"
//!     sweep.kfr = { log = [1, 100], n = 8 }
//!     "#,
//! )?;
//! let result = Sweep::load("gain.toml")?.run("gain.h5", &RunOptions::default())?;
//!
//! let ratio = result.read("gain_ratio")?;
//! assert_eq!(ratio.dimensions, ["kfr"]);
//! assert!(ratio.values[0] < ratio.values[7], "gain falls more when recovery is slow");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![warn(missing_docs)]

mod analysis;
mod api;
mod backend;
#[doc(hidden)]
pub mod binding;
mod cli;
mod cluster;
mod column;
mod config;
mod display;
mod engine;
mod error;
mod event;
mod experiment;
mod fit;
mod formats;
mod input;
mod measures;
mod models;
mod operations;
mod page;
mod plot;
mod protocols;
mod random;
mod recording;
mod report;
mod run;
mod sensitivity;
mod simulation;
mod store;
mod sweep;
mod verify;

pub use backend::Backend;
#[doc(hidden)]
pub use cli::main;
pub use error::{Error, ErrorKind, Result};
pub use experiment::Sweep;
pub use run::RunOptions;
pub use store::{Array, ResultFile};
pub use verify::Validation;
