//! Steps a kinetic block through time, by the method that its rates call for.

use super::method::Method;
use super::series::Series;
use super::split::Split;
use super::squaring::Squaring;
use super::start::{Lanes, Start};
use super::topology::Topology;
use crate::backend::Real;
use crate::models::core::{Row, SpanSums, Wanted};

/// Where a block writes what it is before each step. What is left empty is not computed.
pub struct Readout<'a, V> {
    pub response: &'a mut [V],
    /// Times dt.
    pub gain: &'a mut [V],
    /// One row for each state.
    pub occupancy: &'a mut [Row<V>],
}

impl<V: Real> Readout<'_, V> {
    #[inline(always)]
    pub(super) fn write(&mut self, topology: Topology, driven: &[V], step: usize, occupancy: &[V]) {
        self.response[step] = topology.output(occupancy);
        if let Some(gain) = self.gain.get_mut(step) {
            *gain = topology.gain(driven, occupancy);
        }
        if !self.occupancy.is_empty() {
            for (state, &share) in occupancy[..topology.states].iter().enumerate() {
                self.occupancy[state][step] = share;
            }
        }
    }
}

/// Lanes of blocks that share a method.
pub enum Block<V> {
    Split(Box<Split<V>>),
    Series(Series<V>),
    Squaring(Squaring<V>),
}

impl<V: Real> Block<V> {
    pub fn new(isa: V::Isa, topology: Topology, method: Method, starts: &[&Start]) -> Self {
        let lanes = Lanes::gather(isa, topology, starts);
        match method {
            Method::Split => Self::Split(Box::new(Split::new(&lanes))),
            Method::Series(degree) => Self::Series(Series::new(isa, lanes, degree)),
            Method::Squaring => {
                let halvings = V::gather(isa, starts, |start| start.halvings as f64);
                Self::Squaring(Squaring::new(lanes, halvings))
            }
        }
    }

    /// Takes one step for each of `drive`, which is at most a span long.
    pub fn advance(&mut self, topology: Topology, drive: &[V], readout: Readout<V>) {
        match self {
            Self::Split(split) => split.advance(drive, readout),
            Self::Series(series) => series.advance(topology, drive, readout),
            Self::Squaring(squaring) => squaring.advance(topology, drive, readout),
        }
    }

    /// As [`Block::advance`], if the method can give sums without writing out each step.
    pub fn summarise(&mut self, drive: &[V], wanted: Wanted) -> Option<SpanSums<V>> {
        match self {
            Self::Split(split) => Some(split.summarise(drive, wanted)),
            Self::Series(_) | Self::Squaring(_) => None,
        }
    }
}
