//! The built-in models, each from a paper on contrast adaptation.

pub mod cascade;
pub mod kinetic;
pub mod lnk;
pub mod network;
pub mod sensitization;
