//! A config file as a tree whose every value knows where it was written.

mod document;
mod expression;
mod files;
mod item;
mod parser;
mod place;
mod units;

pub use document::Document;
pub use expression::{Affine, Expression};
pub use files::{InputFiles, check_inputs_survive, check_output_path, hash_of, is_same_file};
pub use item::{Item, Section, Value};
pub use parser::is_name;
pub use place::Place;
pub use units::{Dimension, Unit};
