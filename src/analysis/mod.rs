//! Pure functions of stimulus and response, the same for a simulation and a recording.

pub mod basis;
pub mod catalogue;
pub mod counts;
pub mod curves;
pub mod data;
pub mod erls;
pub mod fisher;
mod harmonic;
pub mod information;
pub mod ln;
pub mod normalisation;
mod optimise;
mod sigmoid;
pub mod slow;
pub mod statistics;
pub mod sweep;
#[cfg(test)]
mod synthetic;
