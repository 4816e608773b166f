//! From parameters and axes to instances. An instance is computed from its index.

mod advice;
mod axis;
mod batch;
mod column;
mod condition;
mod coverage;
mod cursor;
mod definitions;
mod distribution;
mod draws;
mod free;
mod interval;
mod parameter;
mod points;
mod ranges;
mod resolve;
mod sampling;
mod slice;
mod slips;
mod space;
mod survey;
mod table;

pub use batch::{Batch, Instance};
pub use definitions::{Definitions, Group, Slot};
pub use draws::NoiseSharing;
pub use interval::Interval;
pub(crate) use parameter::parameters;
pub use parameter::{Origin, Parameter, Parameters, Preset, Range};
pub use points::Points;
pub use slips::missing_units;
pub use space::{Resolved, Settled, Space};
