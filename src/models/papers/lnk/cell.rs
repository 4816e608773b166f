//! A sigmoid and a kinetic block, or the weighted sum of two such pathways.

use super::parameters::{Nonlinearity, OutputStage, Weights};
use crate::config::Expression;
use crate::engine::{Target, Value};
use crate::models::scheme::{
    Algorithm, KineticBlock, Kinetics, Requirements, Scheme, algorithm_for,
};
use crate::protocols::flicker::{Cell, Light, Reaction};
use crate::simulation::Scope;
use crate::sweep::{Definitions, Group, Instance};

/// The error allowed in the rate of any mode. It keeps a trace within 0.1 % of its peak even when
/// the drive jumps between 0 and 1.
const TOLERANCE: f64 = 2e-4;

struct Pathway {
    nonlinearity: Group<Nonlinearity>,
    kinetics: Kinetics,
}

pub struct Lnk {
    pathways: Vec<Pathway>,
    /// Only an On-Off cell has weights.
    weights: Option<Group<Weights>>,
    output: Group<OutputStage>,
    dt: f64,
}

impl Lnk {
    /// Declares the parameters of one pathway for each of `prefixes`.
    pub fn declare(values: &mut Definitions, scheme: &Scheme, prefixes: &[&str], dt: f64) -> Self {
        let pathway = |prefix: &&str| Pathway {
            nonlinearity: values.prefixed_group(prefix),
            kinetics: Kinetics::declare(scheme, values, prefix, &Expression::number(1.0)),
        };
        Self {
            pathways: prefixes.iter().map(pathway).collect(),
            weights: (prefixes.len() == 2).then(|| values.group()),
            output: values.group(),
            dt,
        }
    }

    fn weight<'g>(&self, scope: &'g Scope, pathway: usize) -> Value<'g> {
        let Some(weights) = self.weights.as_ref().map(|group| scope.group(group)) else {
            return scope.value(1.0);
        };
        let kinetics = &self.pathways[pathway].kinetics;
        let saturated = kinetics.steady_state(scope, scope.value(1.0));
        [weights.off_weight, weights.on_weight][pathway] / kinetics.topology.output(&saturated)
    }
}

impl Cell for Lnk {
    fn drive<'g>(&self, scope: &'g Scope, pathway: usize, generator: Value<'g>) -> Value<'g> {
        let Nonlinearity { threshold, width } = scope.group(&self.pathways[pathway].nonlinearity);
        let steepness = (std::f64::consts::LOG2_E / width).min(1e30);
        ((generator - threshold) * steepness).logistic2()
    }

    fn respond<'g>(
        &'g self,
        scope: &'g Scope,
        algorithm: Algorithm,
        light: &Light<'g>,
    ) -> Reaction<'g> {
        let mut reaction = Reaction::of(scope.value(0.0));
        for (number, (pathway, &u)) in self.pathways.iter().zip(&light.drives).enumerate() {
            let rest = self.drive(scope, number, scope.value(0.0));
            let block = KineticBlock::at_rest(scope, &pathway.kinetics, algorithm, rest, self.dt);
            let weight = self.weight(scope, number);
            reaction.response = reaction.response + block.response() * weight;
            reaction.gain = reaction.gain + block.gain(u) * weight;
            reaction.occupancy.extend(block.occupancy());
            reaction.drives.push(u);
            block.advance(u);
        }
        reaction
    }

    fn algorithm(&self, instances: &[Instance], target: Target) -> Algorithm {
        let terms = Requirements {
            target,
            tolerance: TOLERANCE,
            is_bounded: true,
            blocks: self.pathways.len(),
        };
        let blocks = |&instance| {
            self.pathways
                .iter()
                .map(move |pathway| (&pathway.kinetics, instance, 1.0))
        };
        algorithm_for(instances.iter().flat_map(blocks), self.dt, terms)
    }

    fn scaling(&self, instance: Instance) -> Option<[f64; 2]> {
        let OutputStage { scale, offset } = instance.group(&self.output);
        Some([scale, offset])
    }

    fn seconds_per_step(&self) -> f64 {
        let transitions = self
            .pathways
            .iter()
            .map(|pathway| pathway.kinetics.topology.transitions.len());
        1e-10 * transitions.sum::<usize>() as f64
    }
}
