//! Tests that drive the built program as a user would. They share one binary, which links once.

mod analyze;
mod common;
mod figures;
