//! How large a sweep's largest circuit is, and the limits on that.

use super::plastic::Plastic;
use super::population::{MAX_CELLS, Population};
use super::projection::Projection;
use super::wiring::{Column, Ends, MAX_SYNAPSES};
use crate::display::{counted, number};
use crate::engine::LANES;
use crate::error::Result;
use crate::simulation::{Cell, Resolved};
use crate::store::Spacing;
use crate::sweep::{Instance, NoiseSharing, Slot};

/// A core tests about this many pairs in a minute.
const MAX_TESTS: f64 = 2e10;

#[derive(Default)]
pub struct CircuitSize {
    /// The most cells that each population has in any instance.
    pub cells: Vec<usize>,
    pub synapses: f64,
    /// Those of them that act in every step.
    pub graded: f64,
    /// The pairs that drawing the synapses looks at.
    tests: f64,
    pub wiring_bytes: f64,
    /// What the states of synapses take, which no two instances share.
    pub state_bytes: f64,
    /// Whether instances can differ in their wiring.
    pub has_several_wirings: bool,
}

impl CircuitSize {
    /// The memory that the delays in the cells' equations take.
    pub fn history_bytes(&self, populations: &[Population]) -> usize {
        let each = populations
            .iter()
            .map(|one| one.cell.system.history_bytes());
        each.zip(&self.cells)
            .map(|(bytes, cells)| bytes * cells.next_multiple_of(LANES))
            .sum()
    }

    pub fn check_history(&self, setup: &Resolved, populations: &[Population]) -> Result<()> {
        const MOST_BYTES: usize = 256 << 20;

        match self.history_bytes(populations) {
            0..=MOST_BYTES => Ok(()),
            bytes => {
                let advice = format!(
                    "the limit is {} MiB; lengthen `dt`, or delay the projections instead",
                    MOST_BYTES >> 20
                );
                Err(setup.root.error_at(
                    "cells",
                    format!("need {} MiB for `delay`", bytes >> 20),
                    advice,
                ))
            }
        }
    }

    pub fn of(
        setup: &Resolved,
        populations: &[Population],
        projections: &[Projection],
        plastic: &[Plastic],
    ) -> Result<Self> {
        let (root, space) = (setup.root, &setup.space);
        let mut slots = Vec::from_iter(populations.iter().map(|one| one.size));
        slots.extend(projections.iter().flat_map(|one| one.wiring.slots(true)));
        let is_swept = |&slot: &Slot| matches!(space.extent(slot), [least, most] if least < most);
        let has_repeats = space
            .dimensions()
            .iter()
            .any(|axis| axis.scale.spacing == Spacing::Repeats);
        let mut size = Self {
            cells: vec![0; populations.len()],
            has_several_wirings: has_repeats
                || space.draws() == NoiseSharing::Independent
                || slots.iter().any(is_swept),
            ..Self::default()
        };
        let (mut cells, mut candidates, mut crowded) = (0, -1.0, None);
        space.survey(&slots, |instance| {
            let own: Vec<usize> = populations.iter().map(|one| one.cells(instance)).collect();
            size.cells
                .iter_mut()
                .zip(&own)
                .for_each(|(most, &own)| *most = own.max(*most));
            cells = cells.max(own.iter().sum());
            let wired = || ends_of_all(instance, populations, projections);
            let is_crowded =
                |one: &Projection| one.wiring.in_degree(instance) > Some(own[one.from]);
            if let Some(number) = projections.iter().position(is_crowded) {
                crowded = Some((number, own[projections[number].from]));
            }
            // An estimate takes time, so only the largest instance so far gets one, and any that
            // could have too many pairs to test.
            let own: f64 = wired().map(|(one, ends)| one.wiring.candidates(ends)).sum();
            let pairs: f64 = wired().map(|(_, ends)| ends.pairs()).sum();
            if own > candidates || pairs > MAX_TESTS {
                candidates = own.max(candidates);
                size.take_in(wired(), plastic);
            }
        });

        if let Some((number, sources)) = crowded {
            let table = root.require("projections")?.list()?[number].section()?;
            let advice = format!("each source counts once, and there are only {sources}");
            return Err(table.error_at(
                "in_degree",
                "is larger than the population it draws from",
                advice,
            ));
        }
        if cells > MAX_CELLS {
            let problem = format!("has {}", counted(cells as u64, "cell"));
            return Err(root.error_at(
                "populations",
                problem,
                format!("the limit is {}", counted(MAX_CELLS as u64, "cell")),
            ));
        }
        if size.synapses > MAX_SYNAPSES {
            let synapses = counted(size.synapses as u64, "synapse");
            let gigabytes = number(((size.wiring_bytes + size.state_bytes) / 1e9).round());
            let problem = format!("make about {synapses}, which would take {gigabytes} GB");
            return Err(root.error_at(
                "projections",
                problem,
                format!("the limit is {}", counted(MAX_SYNAPSES as u64, "synapse")),
            ));
        }
        if size.tests > MAX_TESTS {
            let problem = format!(
                "would test `where` on {}",
                counted(size.tests as u64, "pair")
            );
            let advice = format!(
                "the limit is {}; `probability` leaves fewer to test",
                counted(MAX_TESTS as u64, "pair")
            );
            return Err(root.error_at("projections", problem, advice));
        }
        Ok(size)
    }

    fn take_in<'a>(
        &mut self,
        wired: impl Iterator<Item = (&'a Projection, Ends<'a>)>,
        plastic: &[Plastic],
    ) {
        let [mut synapses, mut tests, mut words, mut graded, mut states] = [0.0; 5];
        for (projection @ Projection { wiring, .. }, ends) in wired {
            let own = wiring.estimate(ends);
            let kind = plastic
                .iter()
                .find(|one| one.projection == projection.number as usize);
            let extras = [
                wiring.has(Column::Factor),
                wiring.has(Column::Delay),
                kind.is_some_and(Plastic::waits_for_firings),
            ];
            let words_each = 1.0 + extras.into_iter().map(f64::from).sum::<f64>();
            states += own.synapses * kind.map_or(0, |kind| kind.synapse.words()) as f64;
            synapses += own.synapses;
            graded += projection.spiking().map_or(own.synapses, |_| 0.0);
            tests += own.tests;
            words += ends.sources as f64 + own.synapses * words_each;
        }
        self.synapses = self.synapses.max(synapses);
        self.graded = self.graded.max(graded);
        self.state_bytes = self.state_bytes.max(states * size_of::<f32>() as f64);
        self.tests = self.tests.max(tests);
        self.wiring_bytes = self.wiring_bytes.max(words * size_of::<u32>() as f64);
    }
}

/// Each projection with each of its receivers.
fn ends_of_all<'a>(
    instance: Instance<'a>,
    populations: &'a [Population],
    projections: &'a [Projection],
) -> impl Iterator<Item = (&'a Projection, Ends<'a>)> {
    projections.iter().flat_map(move |projection| {
        projection
            .to
            .iter()
            .map(move |&target| (projection, projection.ends(target, instance, populations)))
    })
}
