//! Reads text and tables the way people save them.
//!
//! `signature` recognises binary formats, `text` decodes a text file, and `table` splits text into
//! columns. `arrays` holds numbers that a caller passes in place of a file.

pub mod arrays;
pub mod signature;
pub mod table;
pub mod text;
