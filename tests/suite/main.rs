//! Tests that drive the built program as a user would. They share one binary, which links once.

mod analyze;
mod commands;
mod bad_input;
mod common;
mod exact;
mod figures;
mod flicker;
mod kinetic;
mod manual;
mod network;
mod sweeps;
mod format;
mod hard_sweeps;
mod mutations;
mod resume;
mod saved_files;
mod submit;
