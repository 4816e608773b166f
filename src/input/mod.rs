//! Reads text and tables the way people save them.

pub mod arrays;
pub mod signature;
pub mod table;
pub mod text;
