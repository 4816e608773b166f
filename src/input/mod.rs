//! Reads text and tables the way people save them.
//!
//! `signature` recognises binary formats, `text` decodes a text file, and `table` splits text into
//! columns. `names` finds what a config calls by name, and `arrays` holds numbers that a caller
//! passes in place of a file.

pub mod arrays;
pub mod names;
pub mod signature;
pub mod table;
pub mod text;
