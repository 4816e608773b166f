//! Labelled arrays on disk. The store knows names, dimensions and units, and no model.
//!
//! A result is one HDF5 file, which a [`Schema`] describes. Its variables are arrays over named
//! dimensions. Each dimension has a scale, the coordinate that shares its name, and may have
//! companions, which are further coordinates along it.
//!
//! `writer` and `reader` handle the file, and `computed` derives datasets from those read. `memory`
//! holds the same content without a file, and `parts` keeps the work of an unfinished run.

mod attribute;
mod axis;
mod computed;
mod description;
mod memory;
pub mod parts;
mod reader;
mod schema;
mod selection;
mod slab;
mod staging;
mod writer;

use rayon::prelude::*;

pub use attribute::attribute;
pub use axis::StoredAxis;
pub use memory::{Content, InMemory, Labelled};
pub use parts::Parts;
pub use reader::{Array, Dataset, ResultFile};
pub use schema::{
    Attribute, Coordinate, DatasetSchema, Precision, ResultDimension, Role, Schema, Spacing, Values,
};
pub use selection::{AxisSlice, Selection, closest, quantity, region_of};
pub use slab::{Slab, cover, offset, strides, tiles};
pub use staging::Staged;
pub use writer::{Writer, write_whole};

/// Does `work` for each of `items` on all cores, until one fails.
fn on_all_cores<T: Send, E: Send>(
    items: Vec<T>,
    work: impl Fn(T) -> Result<(), E> + Send + Sync,
) -> Result<(), E> {
    // Rayon's global threads would be missing in a process that has been forked.
    match (items.len() > 1).then(|| rayon::ThreadPoolBuilder::new().build()) {
        Some(Ok(threads)) => threads.install(|| items.into_par_iter().try_for_each(work)),
        _ => items.into_iter().try_for_each(work),
    }
}
