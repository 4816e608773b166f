//! Reads the taps of a route's synapses, on a core.

use super::host::total;
use super::rules::{Cells, RunningSynapses};
use super::{Ensemble, Occasion, Port, Steps, Tap};
use crate::engine::host::block::Row;
use crate::engine::language::op::Float;

/// A rule of a route that taps read.
pub struct View {
    pub route: usize,
    number: usize,
    steps: Steps,
    /// The position of the tap that receives the sum, and those of single synapses, each with its own.
    sum: Option<usize>,
    singles: Vec<(usize, usize)>,
}

impl View {
    pub fn all(ensemble: &Ensemble, taps: &[Tap]) -> Vec<Self> {
        let of_rule = |route: usize, number: usize, steps| {
            let port = Port {
                task: ensemble.tasks.len() + route,
                number,
            };
            let single = |(position, tap): (usize, &Tap)| match *tap {
                Tap::One(own, synapse) if own == port => Some((position, synapse)),
                _ => None,
            };
            Self {
                route,
                number,
                steps,
                sum: taps.iter().position(|&tap| tap == Tap::Sum(port)),
                singles: taps.iter().enumerate().filter_map(single).collect(),
            }
        };
        let mut views = Vec::new();
        for (route, own) in ensemble.routes.iter().enumerate() {
            for (number, rule) in own.rules().iter().enumerate() {
                if let Occasion::View(steps) = rule.occasion {
                    views.push(of_rule(route, number, steps));
                }
            }
        }
        views
    }

    pub fn read<F: Float>(
        &self,
        synapses: Option<&mut RunningSynapses<F>>,
        cells: &mut Cells<F>,
        values: &mut [f64],
    ) {
        let (mut sum, mut shown) = (0.0, Vec::new());
        if let Some(synapses) = synapses.filter(|_| self.steps.contain(cells.step)) {
            let singles = self.singles.iter();
            let kept = singles.map(|&(_, synapse)| synapse + 1).fold(0, usize::max);
            let count = self.sum.map_or(kept, |_| usize::MAX);
            synapses.sweep(self.number, count, cells.step, cells, |first, group| {
                let mut row = Row::default();
                row.0[..group.len()].copy_from_slice(group);
                sum += total(&[row]);
                let wanted = group.iter().take(kept.saturating_sub(first));
                shown.extend(wanted.map(|&value| value.into()));
            });
        }
        self.sum.inspect(|&position| values[position] = sum);
        for &(position, synapse) in &self.singles {
            values[position] = shown.get(synapse).copied().unwrap_or(0.0);
        }
    }
}
