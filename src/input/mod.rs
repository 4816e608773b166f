//! Reads text and tables the way people save them.

pub mod text;
