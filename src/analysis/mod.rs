//! Pure functions of stimulus and response, the same for a simulation and a recording.

pub mod basis;
mod catalogue;
mod counts;
mod curves;
pub mod data;
mod erls;
mod fisher;
mod harmonic;
mod information;
pub mod ln;
mod normalisation;
mod optimise;
mod sigmoid;
mod slow;
pub mod statistics;
pub mod sweep;
#[cfg(test)]
mod synthetic;
