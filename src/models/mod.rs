//! The models. Each has a folder here and a shader of the same name.
//!
//! `core` is what a model is built from. `scheme` and `flicker` are shared by several.

pub mod core;
pub mod scheme;

mod kinetic;

use self::core::Model;

pub const MODELS: &[Model] = &[kinetic::MODEL];
