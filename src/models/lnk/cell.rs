//! One kinetic block, or the weighted sum of two. The twin of `shaders/lnk.wgsl`.

use super::parameters::{OutputStage, Weights};
use crate::backend::Real;
use crate::backend::gpu::{Columns, Source};
use crate::config::Expression;
use crate::models::core::{Row, SPAN, SpanSums, Status};
use crate::models::flicker::{Case, Cell, Nonlinearity, Scaling, Shader, Span, signal};
use crate::models::scheme::{Block, Kinetics, Method, Readout, Scheme, Start};
use crate::sweep::{Definitions, Group, Instance, Parameters};

/// The error allowed in the rate of any mode. It keeps a trace within 0.1 % of its peak even when
/// the drive jumps between 0 and 1.
const TOLERANCE: f64 = 2e-4;

pub struct Pathway {
    pub nonlinearity: Group<Nonlinearity>,
    pub kinetics: Kinetics,
}

pub struct Lnk {
    pub scheme: Scheme,
    pub pathways: Vec<Pathway>,
    /// Of an On-Off cell.
    pub weights: Option<Group<Weights>>,
    pub output: Group<OutputStage>,
    pub dt: f64,
}

/// By pathway.
pub struct Prepared<'a> {
    pub starts: Vec<Start<'a>>,
    pub weights: [f64; 2],
    output: OutputStage,
}

pub struct Lanes<V> {
    blocks: Vec<Block<V>>,
    weights: [V; 2],
    /// A span each of the second pathway's response and gain.
    second_rows: Vec<V>,
}

impl Lnk {
    /// Asks for the parameters of one pathway for each of `prefixes`.
    pub fn declare(values: &mut Definitions, scheme: Scheme, prefixes: &[&str], dt: f64) -> Self {
        let pathway = |prefix: &&str| Pathway {
            nonlinearity: values.prefixed_group(prefix),
            kinetics: scheme.kinetics(values, prefix, &Expression::number(1.0)),
        };
        Self {
            pathways: prefixes.iter().map(pathway).collect(),
            weights: (prefixes.len() == 2).then(|| values.group()),
            output: values.group(),
            scheme,
            dt,
        }
    }
}

impl Cell for Lnk {
    type Case<'a> = Prepared<'a>;
    type Variant = Method;
    type Lanes<V: Real> = Lanes<V>;

    fn prepare<'a>(&'a self, instance: Instance<'a>, exact: bool) -> Result<Prepared<'a>, Status> {
        let topology = self.scheme.topology();
        let mut prepared = Prepared {
            starts: Vec::new(),
            weights: [1.0; 2],
            output: instance.group(&self.output),
        };
        for pathway in &self.pathways {
            let rates = pathway.kinetics.of(instance);
            let at_rest =
                rates.steady_state(topology, instance.group(&pathway.nonlinearity).drive(0.0))?;
            let tolerance = (!exact).then_some(TOLERANCE);
            let start = Start::new(topology, rates, at_rest, self.dt, 1.0, tolerance)?;
            prepared.starts.push(start);
        }
        // Both pathways take one method.
        let suits = |pathway: &Pathway| {
            pathway
                .kinetics
                .of(instance)
                .suit_splitting(topology, self.dt)
        };
        if !exact && self.pathways.iter().all(suits) {
            for start in &mut prepared.starts {
                start.method = Method::Split;
            }
        }
        if let Some(weights) = &self.weights {
            for (number, weight) in instance.group(weights).values().enumerate() {
                let saturated = self.pathways[number]
                    .kinetics
                    .of(instance)
                    .steady_state(topology, 1.0)?;
                prepared.weights[number] = weight / topology.output(&saturated);
            }
        }
        let are_finite = prepared
            .weights
            .iter()
            .all(|&weight| (weight as f32).is_finite());
        if are_finite {
            Ok(prepared)
        } else {
            Err(Status::NotFinite)
        }
    }

    fn variant(case: &Prepared) -> Method {
        case.starts
            .iter()
            .map(|start| start.method)
            .max()
            .unwrap_or(Method::Squaring)
    }

    #[inline]
    fn scaling(&self, case: &Prepared) -> Scaling {
        Scaling {
            scale: case.output.scale,
            offset: case.output.offset,
            gain: 1.0 / self.dt,
        }
    }

    fn start<V: Real>(&self, isa: V::Isa, method: Method, cases: &[Case<Prepared>]) -> Lanes<V> {
        let mut blocks = Vec::new();
        for pathway in 0..self.pathways.len() {
            let starts: Vec<&Start> = cases
                .iter()
                .map(|case| &case.cell.starts[pathway])
                .collect();
            blocks.push(Block::new(isa, self.scheme.topology(), method, &starts));
        }
        let second_rows = vec![V::splat(isa, 0.0); (blocks.len() - 1) * 2 * SPAN];
        Lanes {
            blocks,
            second_rows,
            weights: [0, 1].map(|pathway| V::gather(isa, cases, |case| case.cell.weights[pathway])),
        }
    }

    fn advance<V: Real>(&self, lanes: &mut Lanes<V>, span: Span, signals: &mut [Row<V>]) {
        let (signals, occupancy) = signals.split_at_mut(signal::OCCUPANCY);
        let [_, response, gain, _, _, drives @ ..] = signals else {
            return;
        };
        let (response, gain) = (
            &mut response[..span.len],
            &mut gain[..if span.wanted.gain { span.len } else { 0 }],
        );
        let topology = self.scheme.topology();
        let rows = occupancy.len().min(topology.states);

        let (first_occupancy, second_occupancy) = occupancy.split_at_mut(rows);
        lanes.blocks[0].advance(
            topology,
            &drives[0][..span.len],
            Readout {
                response,
                gain,
                occupancy: first_occupancy,
            },
        );
        let Some(second) = lanes.blocks.get_mut(1) else {
            return;
        };

        let (second_response, second_gain) = lanes.second_rows.split_at_mut(SPAN);
        let readout = Readout {
            response: second_response,
            gain: &mut second_gain[..gain.len()],
            occupancy: second_occupancy,
        };
        second.advance(topology, &drives[1][..span.len], readout);
        weigh(response, second_response, lanes.weights);
        weigh(gain, second_gain, lanes.weights);
    }

    fn summarise<V: Real>(
        &self,
        lanes: &mut Lanes<V>,
        span: Span,
        signals: &[Row<V>],
    ) -> Option<SpanSums<V>> {
        let [only] = &mut lanes.blocks[..] else {
            return None;
        };
        only.summarise(&signals[signal::DRIVE][..span.len], span.wanted)
    }

    fn shader<'a>(
        &'a self,
        method: Method,
        source: Source,
        columns: &mut Columns<Case<Prepared<'a>>>,
    ) -> Shader {
        let (topology, pathways) = (self.scheme.topology(), self.pathways.len());
        for pathway in 0..pathways {
            Start::pack(columns, topology, &format!("{pathway}u"), |case| {
                &case.cell.starts[pathway]
            });
        }
        columns.reals("weights", pathways, |case, pathway| {
            case.cell.weights[pathway]
        });
        let source = method.add_to(source.with(&[include_str!("../../../shaders/lnk.wgsl")]));
        Shader {
            source: topology.specialise(source),
            state_words: pathways * 2 * topology.states,
            iterations: pathways * method.iterations(topology),
        }
    }
}

/// Replaces `first` with the weighted sum of both rows.
fn weigh<V: Real>(first: &mut [V], second: &[V], weights: [V; 2]) {
    V::vectorize(
        weights[0].isa(),
        #[inline(always)]
        || {
            for (first, &second) in first.iter_mut().zip(second) {
                *first = first.mul_add(weights[0], second * weights[1]);
            }
        },
    );
}
