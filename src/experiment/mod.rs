//! A config that has been read and checked in full, and what follows from it without a run.
//!
//! `sweep` loads it, and `slice` narrows it to what `--at` picks. `provenance` gives the layout of
//! its result, and the identity by which earlier work is recognised. `diagnostics` and `failures`
//! put into words what went wrong in some instances. `entries` finds an axis's entries again in a
//! stored result, and `catalogue` describes the models.

mod catalogue;
pub mod diagnostics;
pub mod entries;
pub mod failures;
pub mod provenance;
mod slice;
mod sweep;

pub use catalogue::{Listing, describe_model};
pub use provenance::config_attributes;
pub use slice::slice;
pub use sweep::Sweep;
