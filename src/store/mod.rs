//! Labelled arrays on disk. The store knows names, dimensions and units, and no model.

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
