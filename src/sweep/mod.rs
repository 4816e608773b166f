//! Turns a config's parameters and axes into the instances of a model.
//!
//! A model states what it needs in [`Definitions`]. `resolve` matches that with the config to make
//! a [`Space`], the grid of all axes. Its instances are numbered in row-major order, and `expansion`
//! computes each [`Batch`] from their indices, so the grid is never held in memory.

mod advice;
mod axis;
mod batch;
mod column;
mod condition;
mod coverage;
mod definitions;
mod distribution;
mod draws;
mod expansion;
mod free;
mod interval;
mod parameter;
mod points;
mod ranges;
mod resolve;
mod sampling;
mod slice;
mod space;
mod survey;
mod table;
mod warnings;

pub use batch::{Batch, Instance};
pub use definitions::{Definitions, Group, Slot};
pub use draws::NoiseSharing;
pub use expansion::Indices;
pub use interval::Interval;
pub(crate) use parameter::parameters;
pub use parameter::{Origin, Parameter, Parameters, Preset, Range};
pub use points::Points;
pub use space::{ResolvedParameter, Settled, Space};
pub use warnings::missing_units;
