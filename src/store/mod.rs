//! Labelled arrays on disk. The store knows names, dimensions and units, and no model.
//!
//! A result is one HDF5 file, which a [`Schema`] describes. Its *variables* are arrays over named
//! *dimensions*. Each dimension has a *scale*, the coordinate that shares its name, and may have
//! *companions*, which are further coordinates along it.
//!
//! `writer` and `reader` handle the file, `memory` holds the same content without a file, and
//! `parts` keeps the work of a run that is not yet finished.

mod attribute;
mod axis;
mod description;
mod memory;
pub mod parts;
mod reader;
mod schema;
mod slab;
mod staging;
mod writer;

pub use attribute::attribute;
pub use axis::StoredAxis;
pub use memory::{Content, InMemory, Labelled};
pub use parts::Parts;
pub use reader::{Array, Dataset, ResultFile};
pub use schema::{
    Attribute, Coordinate, DatasetSchema, Precision, ResultDimension, Role, Schema, Spacing, Values,
};
pub use slab::{Slab, tiles};
pub use staging::{Staged, folder_of};
pub use writer::{Writer, write_whole};
