//! A sigmoid and a kinetic block, or the weighted sum of two such pathways.

use super::parameters::{Nonlinearity, OutputStage, Weights};
use crate::config::{Expression, Unit};
use crate::engine::{Target, Value};
use crate::models::scheme::{KineticBlock, Kinetics, Requirements, Scheme, algorithm_for};
use crate::protocols::flicker;
use crate::protocols::flicker::{DRIVE, FilteredCell, Front, GAIN, RESPONSE, UNSCALED};
use crate::simulation::{Cell, Declarations, Scope, StepInput, StepOutput, Variant, Vocabulary};
use crate::sweep::{Group, Instance, Slot};

/// The error allowed in the rate of any mode. It keeps a trace within 0.1 % of its peak even when
/// the drive jumps between 0 and 1.
const TOLERANCE: f64 = 2e-4;

struct Pathway {
    nonlinearity: Group<Nonlinearity>,
    kinetics: Kinetics,
}

pub struct Lnk {
    pub vocabulary: Vocabulary,
    pathways: Vec<Pathway>,
    /// Only an On-Off cell has weights.
    weights: Option<Group<Weights>>,
    output: Group<OutputStage>,
    dt: f64,
}

impl Lnk {
    /// Declares the parameters of one pathway for each of `prefixes`.
    pub fn declare(setup: &mut Declarations, scheme: &Scheme, prefixes: &[&str], dt: f64) -> Self {
        let prefixed = |names: &[String]| {
            let of_one = |prefix| names.iter().map(move |name| format!("{prefix}{name}"));
            Vec::from_iter(prefixes.iter().flat_map(of_one))
        };
        let shares = [prefixed(&[DRIVE.to_owned()]), prefixed(&scheme.states)].concat();
        let mut variables = vec![
            (RESPONSE, Unit::One),
            (UNSCALED, Unit::One),
            (GAIN, Unit::PerSecond),
        ];
        variables.extend(shares.iter().map(|name| (name.as_str(), Unit::One)));
        let vocabulary = flicker::vocabulary(setup, prefixes, &variables);
        let values = &mut setup.values;
        let pathway = |prefix: &&str| Pathway {
            nonlinearity: values.prefixed_group(prefix),
            kinetics: Kinetics::declare(scheme, values, prefix, &Expression::number(1.0)),
        };
        Self {
            vocabulary,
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

impl FilteredCell for Lnk {
    fn drive<'g>(&self, scope: &'g Scope, pathway: usize, generator: Value<'g>) -> Value<'g> {
        let Nonlinearity { threshold, width } = scope.group(&self.pathways[pathway].nonlinearity);
        let steepness = (std::f64::consts::LOG2_E / width).min(1e30);
        ((generator - threshold) * steepness).logistic2()
    }

    fn scaling(&self) -> Option<[Slot; 2]> {
        let OutputStage { scale, offset } = self.output.map(|slot| slot);
        Some([scale, offset])
    }
}

impl Cell for Lnk {
    fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    fn step<'g>(
        &'g self,
        scope: &'g Scope,
        variant: Variant,
        input: &StepInput<'g>,
    ) -> StepOutput<'g> {
        let (drives, mut occupancy) = (Front::of(input).drives, Vec::new());
        let [mut response, mut gain] = [scope.value(0.0); 2];
        for (number, (pathway, &u)) in self.pathways.iter().zip(&drives).enumerate() {
            let rest = self.drive(scope, number, scope.value(0.0));
            let block =
                KineticBlock::at_rest(scope, &pathway.kinetics, variant.into(), rest, self.dt);
            let weight = self.weight(scope, number);
            response = response + block.response() * weight;
            gain = gain + block.gain(u) * weight;
            occupancy.extend(block.occupancy());
            block.advance(u);
        }
        let OutputStage { scale, offset } = scope.group(&self.output);
        let own = vec![response * scale + offset, response, gain];
        StepOutput::of([own, drives, occupancy].concat())
    }

    fn variant(&self, instances: &[Instance], target: Target) -> Variant {
        let needs = Requirements {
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
        algorithm_for(instances.iter().flat_map(blocks), self.dt, needs).into()
    }

    fn seconds_per_step(&self) -> f64 {
        let transitions = self
            .pathways
            .iter()
            .map(|pathway| pathway.kinetics.topology.transitions.len());
        1e-10 * transitions.sum::<usize>() as f64
    }
}
