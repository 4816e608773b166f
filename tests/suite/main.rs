//! Tests that drive the built program as a user would. They share one binary, which links once.

mod analyze;
mod architecture;
mod bad_input;
mod circuits;
mod commands;
mod common;
mod equations;
mod exact;
mod figures;
mod fit;
mod flicker;
mod format;
mod hard_sweeps;
mod kinetic;
mod lnk;
mod manual;
mod mutations;
mod network;
mod pixels;
mod protocols;
mod resume;
mod saved_files;
mod sensitivity;
mod stimuli;
mod submit;
mod sweeps;
