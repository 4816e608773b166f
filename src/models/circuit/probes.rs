//! Probes: the values that the host receives from a running circuit in each step. Each is a sum
//! over a population, or the value of a single cell.

use std::collections::HashMap;

use super::observable::Observable;
use super::population::Population;
use crate::engine::coupled::{Port, Tap};

/// A position among the [`Probes`].
#[derive(Debug, Clone, Copy)]
pub struct Probe(usize);

#[derive(Default)]
pub struct Probes(Vec<Subject>);

struct Subject {
    population: usize,
    /// A position among that population's quantities.
    quantity: usize,
    /// The index of one cell, or `None` for the sum over all.
    cell: Option<usize>,
}

/// The engine's taps that serve the probes. Equal probes share a tap.
pub struct ProbeTaps {
    pub taps: Vec<Tap>,
    /// The position in `taps` for each probe.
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
        self.0.push(Subject {
            population,
            quantity: populations[population].records(quantity),
            cell,
        });
        Probe(self.0.len() - 1)
    }

    /// `channels` has the kernel's channel for each population and quantity.
    pub fn taps(&self, channels: &[&[usize]]) -> ProbeTaps {
        let (mut taps, mut known) = (Vec::new(), HashMap::new());
        let position = |subject: &Subject| {
            let port = Port {
                task: subject.population,
                number: channels[subject.population][subject.quantity],
            };
            let tap = subject
                .cell
                .map_or(Tap::Sum(port), |cell| Tap::One(port, cell));
            *known.entry(tap).or_insert_with(|| {
                taps.push(tap);
                taps.len() - 1
            })
        };
        let positions = self.0.iter().map(position).collect();
        ProbeTaps { taps, positions }
    }
}

/// What the probes show in one step.
#[derive(Clone, Copy)]
pub struct ProbeValues<'a> {
    pub step: usize,
    pub taps: &'a ProbeTaps,
    /// One value for each tap.
    pub values: &'a [f64],
}

impl ProbeValues<'_> {
    pub fn get(self, probe: Probe) -> f64 {
        self.values[self.taps.positions[probe.0]]
    }
}
