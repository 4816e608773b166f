//! A config file as a tree whose every value knows where it was written.

mod affine;
mod document;
mod expression;
mod files;
mod item;
mod operator;
mod parser;
mod place;
mod quantity;
mod units;

pub use affine::Affine;
pub use document::Document;
pub use expression::Expression;
pub use files::{
    InputFiles, check_inputs_survive, check_output, check_output_path, hash_of, is_same_file,
};
pub use item::{Item, Section, TomlValue};
pub use operator::Operator;
pub use parser::{is_name, parse};
pub use place::Place;
pub use quantity::{BareNumbers, Quantity};
pub use units::{Dimension, Unit};
