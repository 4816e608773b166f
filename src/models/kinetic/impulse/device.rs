//! Packs a batch for `shaders/kinetic/impulse.wgsl`.

use super::walk::Pace;
use super::{CONDITIONS, Case, Impulse, SHAPE_WORDS};
use crate::backend::gpu::{Columns, Job, Pass, Source, Words};
use crate::models::scheme::LEAST_DRIVE;

impl Impulse {
    pub(super) fn job(&self, cases: &[Case]) -> Job<'static> {
        let topology = self.scheme.topology();
        let mut columns = Columns::new(cases);
        columns
            .reals("fixed", topology.transitions.len(), |case, edge| {
                case.rates.fixed(edge)
            })
            .reals("driven", topology.transitions.len(), |case, edge| {
                case.rates.driven(edge)
            })
            .real("delay", |case| case.delay)
            .word("delay_halvings", |case| case.delay_halvings.into());
        for (condition, name) in CONDITIONS.iter().enumerate() {
            columns
                .real(&format!("u_{name}"), |case| case.drive[condition])
                .word(&format!("root_{name}"), |case| case.root[condition].into())
                .word(&format!("octaves_{name}"), |case| {
                    case.octaves[condition].into()
                });
        }
        let pace = Pace::new(topology, false);
        let source = Source::new(&[
            include_str!("../../../../shaders/scheme/steady.wgsl"),
            include_str!("../../../../shaders/kinetic/walk.wgsl"),
            include_str!("../../../../shaders/kinetic/impulse.wgsl"),
        ])
        .real("WINDOW", self.window)
        .real("LEAST_DRIVE", LEAST_DRIVE)
        .count("RUN_STEPS", pace.steps)
        .count("RUN_HALVINGS", pace.halvings);
        Job {
            source: topology.specialise(source),
            passes: Pass::main(),
            table: &[],
            inputs: columns.finish(),
            words: Words {
                outputs: 2 * (SHAPE_WORDS + topology.states),
                ..Words::default()
            },
            steps: CONDITIONS.len(),
            span: 1,
            longest: 1,
        }
    }
}
