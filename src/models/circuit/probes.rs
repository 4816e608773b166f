//! Probes: the values that the host receives from a running circuit in each step. Each is a sum
//! over a population, the mean over a projection, or the value of a single cell or synapse.

use std::collections::HashMap;
use std::ops::Range;

use super::observable::Observable;
use super::population::Population;
use super::position_in;
use crate::engine::coupled::{Port, Tap};

/// A position among the [`Probes`].
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Probe(usize);

#[derive(Default)]
pub struct Probes(Vec<Subject>);

#[derive(PartialEq)]
enum Subject {
    Cells {
        population: usize,
        /// A position among that population's quantities.
        quantity: usize,
        /// The index of one cell, or `None` for the sum over all.
        cell: Option<usize>,
    },
    Synapses {
        views: Vec<View>,
        /// The index of one synapse of the first view, or `None` for the mean over all.
        synapse: Option<usize>,
    },
}

/// A position among the circuit's plastic synapses, and one among their rules.
pub type View = [usize; 2];

/// The engine's taps that serve the probes. Equal probes share a tap.
pub struct ProbeTaps {
    pub taps: Vec<Tap>,
    /// The position in `taps` for each probe. One with several views has a tap for each, in a row.
    positions: Vec<usize>,
}

impl Probes {
    pub fn add(
        &mut self,
        populations: &mut [Population],
        population: usize,
        quantity: Observable,
        cell: Option<usize>,
    ) -> Probe {
        let quantity = populations[population].records(quantity);
        let subject = Subject::Cells {
            population,
            quantity,
            cell,
        };
        match cell {
            // A sheet has too many single cells to look through.
            Some(_) => self.push(subject),
            None => Probe(position_in(&mut self.0, subject)),
        }
    }

    pub fn add_views(&mut self, views: Vec<View>, synapse: Option<usize>) -> Probe {
        self.push(Subject::Synapses { views, synapse })
    }

    fn push(&mut self, subject: Subject) -> Probe {
        self.0.push(subject);
        Probe(self.0.len() - 1)
    }

    /// How each probe follows from the taps, in a circuit with so many `synapses` on each route.
    pub fn means(&self, taps: &ProbeTaps, synapses: &[usize]) -> ProbeMeans {
        let mean = |(subject, &first): (&Subject, &usize)| match subject {
            Subject::Cells { .. } => (first..first + 1, 1.0),
            Subject::Synapses { views, synapse } => {
                let count: usize = views.iter().map(|&[route, _]| synapses[route]).sum();
                match *synapse {
                    None => (first..first + views.len(), count as f64),
                    Some(synapse) if synapse < count => (first..first + 1, 1.0),
                    Some(_) => (first..first, 0.0),
                }
            }
        };
        ProbeMeans(self.0.iter().zip(&taps.positions).map(mean).collect())
    }

    /// `channels` has the kernel's channel for each population and quantity.
    pub fn taps(&self, channels: &[&[usize]]) -> ProbeTaps {
        let (mut taps, mut known) = (Vec::new(), HashMap::new());
        let tap = |task, number, one: Option<usize>| {
            let port = Port { task, number };
            one.map_or(Tap::Sum(port), |one| Tap::One(port, one))
        };
        let position = |subject: &Subject| match *subject {
            Subject::Cells {
                population,
                quantity,
                cell,
            } => {
                let tap = tap(population, channels[population][quantity], cell);
                *known.entry(tap).or_insert_with(|| {
                    taps.push(tap);
                    taps.len() - 1
                })
            }
            Subject::Synapses { ref views, synapse } => {
                let of_view =
                    |&[route, number]: &View| tap(channels.len() + route, number, synapse);
                taps.extend(views.iter().map(of_view));
                taps.len() - views.len()
            }
        };
        let positions = self.0.iter().map(position).collect();
        ProbeTaps { taps, positions }
    }
}

/// For each probe: the taps that are summed, and what the sum is divided by.
pub struct ProbeMeans(Vec<(Range<usize>, f64)>);

impl ProbeMeans {
    /// Whether the probe is of no synapses at all. Its value is then NaN.
    pub fn is_empty(&self, probe: Probe) -> bool {
        self.0[probe.0].1 == 0.0
    }
}

/// What the probes show in one step.
#[derive(Clone, Copy)]
pub struct ProbeValues<'a> {
    pub step: usize,
    pub means: &'a ProbeMeans,
    /// One value for each tap.
    pub values: &'a [f64],
}

impl ProbeValues<'_> {
    #[inline(always)]
    pub fn get(self, probe: Probe) -> f64 {
        let (taps, count) = &self.means.0[probe.0];
        match &self.values[taps.clone()] {
            [only] => only / count,
            all => all.iter().sum::<f64>() / count,
        }
    }
}
