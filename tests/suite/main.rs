//! Tests that drive the built program as a user would. They share one binary, which links once.

mod analyze;
mod commands;
mod common;
mod exact;
mod figures;
mod flicker;
mod kinetic;
mod manual;
mod network;
mod sweeps;
