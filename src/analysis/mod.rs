//! Pure functions of stimulus and response, the same for a simulation and a recording.
//!
//! The input is a [`data::Data`]: trials that are divided into epochs, each of one condition such as
//! a contrast. Each analysis lists the datasets that it gives as [`catalogue::Entry`] values, and
//! `sweep` applies the analyses to the instances of a sweep.

pub mod basis;
pub mod catalogue;
pub mod chains;
pub mod counts;
pub mod curves;
pub mod data;
pub mod erls;
pub mod field;
pub mod fisher;
mod harmonic;
pub mod information;
pub mod ln;
pub mod normalisation;
mod optimise;
pub mod sandwich;
pub mod saturation;
mod sigmoid;
pub mod sinusoid;
pub mod slow;
pub mod spectrum;
pub mod statistics;
pub mod sweep;
#[cfg(test)]
mod synthetic;
mod variance;
