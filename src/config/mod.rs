//! A config file as a tree whose every value knows where it was written.
//!
//! A [`Document`] is a tree of [`Item`]s (values with their keys) and [`Section`]s (tables). Each
//! item has a [`Place`], the stretch of text that an error about it quotes. A number may be written
//! as an [`Expression`] with units: `parser` reads that, and `quantity` checks its units. `files`
//! reads the other files that a config names.

mod affine;
mod document;
mod expression;
mod files;
mod heading;
mod item;
mod operator;
mod parser;
mod pick;
mod place;
mod quantity;
mod spelling;
mod units;

pub use affine::Affine;
pub use document::Document;
pub use expression::Expression;
pub use files::{
    InputFiles, check_inputs_survive, check_output, check_output_path, folder_of, hash_of,
    is_same_file, output_is_input,
};
pub use heading::Heading;
pub use item::{Item, Section, TomlValue};
pub use operator::Operator;
pub use parser::{is_name, parse, parse_of_results};
pub use pick::{OwnDimension, picked_name, picks};
pub use place::Place;
pub use quantity::{BareNumbers, Quantity};
pub use spelling::doubtful_units;
pub use units::{Dimension, Unit};
