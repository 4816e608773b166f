//! What can be seen of a projection that has a `name`: views for its measures, and its traces.

use std::sync::Arc;

use super::plastic::{Plastic, Timing};
use super::population::Population;
use super::probes::{Probe, ProbeValues, Probes, View};
use crate::config::{Expression, Place};
use crate::engine::coupled::{Route, Steps};
use crate::error::Result;

use crate::models::equations::RuleKind;
use crate::simulation::{Check, Output, Resolved, Results, Vocabulary, trace};
use crate::store::Coordinate;
use crate::sweep::Instance;

/// What may stand between a projection's name and a variable, in the name of a trace.
pub const FORMS: [&str; 3] = ["synapses", "matrix", "quantiles"];
const RECORDED: usize = 50;
const QUANTILES: usize = 101;
const MOST_PAIRS: usize = 1 << 24;

#[derive(Default)]
pub struct SynapseTraces {
    every: usize,
    /// Each has one probe for the mean, or one for each recorded synapse.
    courses: Vec<(Vec<Probe>, Output)>,
    finals: Vec<Final>,
}

/// A variable of all synapses at the end.
struct Final {
    views: Vec<View>,
    /// For a matrix, its columns, and the first for each view. Otherwise it is for the quantiles.
    columns: Option<(usize, Vec<usize>)>,
    output: Output,
}

/// The named projections, each with its first set of synapses.
pub fn named(plastic: &[Plastic]) -> impl Iterator<Item = (&str, &Plastic)> {
    let firsts = plastic
        .chunk_by(|a, b| a.projection == b.projection)
        .map(|all| &all[0]);
    firsts.filter_map(|first| Some((first.name.as_deref()?, first)))
}

/// A formula of a projection's variables, without their prefix.
pub struct Measured<'a> {
    pub owner: &'a str,
    pub expression: Expression,
    pub place: &'a Place,
    /// It knows the parameters.
    pub vocabulary: Option<&'a Vocabulary>,
}

impl Measured<'_> {
    /// Adds a view to each set of the projection's synapses. One `at_end` of the step is added only if
    /// the formula decays.
    pub fn views(
        &self,
        plastic: &mut [Plastic],
        at_end: bool,
        timing: &Timing,
    ) -> Result<Vec<View>> {
        let mut views = Vec::new();
        let all = plastic.iter_mut().enumerate();
        for (number, one) in all.filter(|(_, one)| one.name.as_deref() == Some(self.owner)) {
            let vocabulary = &mut one.synapse.system.vocabulary;
            self.vocabulary
                .inspect(|other| vocabulary.share_parameters_of(other));
            let formula = vocabulary.add(self.expression.clone(), self.place.clone());
            one.synapse.check_measured(formula)?;
            if !at_end || one.synapse.decays(formula) {
                let rule = one.view(RuleKind::View { formula, at_end }, timing.clone());
                views.push([number, rule]);
            }
        }
        Ok(views)
    }
}

impl SynapseTraces {
    /// Offers the traces, with a sample in `every` so many steps.
    pub fn declare(
        setup: &mut Resolved,
        every: usize,
        check: Check,
        populations: &[Population],
        plastic: &mut [Plastic],
        probes: &mut Probes,
    ) -> Result<Self> {
        let sampled = Timing::View(Arc::new(move |_: Instance| Steps {
            first: 0,
            end: usize::MAX,
            every,
        }));
        let mut traces = Self {
            every,
            ..Self::default()
        };
        let owners = Vec::from_iter(named(plastic).map(|(name, _)| name.to_owned()));
        for owner in &owners {
            let is_own = |one: &&Plastic| one.name.as_ref() == Some(owner);
            let own = Vec::from_iter(plastic.iter().filter(is_own));
            let most = |population: usize| populations[population].most_cells(&setup.space);
            let (sources, mut firsts) = (most(own[0].ends[0]), vec![0]);
            own.iter()
                .for_each(|one| firsts.push(firsts[firsts.len() - 1] + most(one.ends[1])));
            let (targets, system) = (firsts[own.len()], &own[0].synapse.system);
            let names = own[0].synapse.variables();
            let variables = Vec::from_iter(names.map(|name| (name.to_owned(), system.units(name))));
            let [synapse, source, target, quantile] =
                ["synapse", "source", "target", "quantile"].map(|part| format!("{owner}_{part}"));
            let counted = |name: &str, part: &str, len: usize| {
                let numbers = (0..len).map(|at| at as f64).collect();
                Coordinate::numbers(name, &format!("{part} of {owner}"), "1", numbers)
            };
            let has_matrix = sources * targets <= MOST_PAIRS;
            setup.dimension(counted(&synapse, "synapse", RECORDED));
            if has_matrix {
                setup.dimension(counted(&source, "source", sources));
                setup.dimension(counted(&target, "target", targets));
            }
            let shares = (0..QUANTILES)
                .map(|at| at as f64 / (QUANTILES - 1) as f64)
                .collect();
            setup.dimension(Coordinate::numbers(
                &quantile,
                "share of synapses",
                "1",
                shares,
            ));
            let place = setup.root.require("projections")?.name_place.clone();
            for (name, units) in variables {
                let measured = Measured {
                    owner,
                    expression: Expression::variable(&name),
                    place: &place,
                    vocabulary: None,
                };
                let mut offer = |form: &str, meaning: String, dimensions: &[&str]| {
                    let schema =
                        trace(&format!("{owner}.{form}{name}"), &meaning, &units).by(dimensions);
                    Some(setup.offer(schema, check)).filter(|output| output.is_wanted())
                };
                if let Some(output) = offer("", format!("mean {name} of {owner}"), &["time"]) {
                    let views = measured.views(plastic, false, &sampled)?;
                    traces
                        .courses
                        .push((vec![probes.add_views(views, None)], output));
                }
                let meaning = format!("{name} in {owner}");
                if let Some(output) = offer("synapses.", meaning, &["time", &synapse]) {
                    let first = measured.views(plastic, false, &sampled)?[0];
                    let each = (0..RECORDED).map(|at| probes.add_views(vec![first], Some(at)));
                    traces.courses.push((each.collect(), output));
                }
                let meaning = format!("final {name} in {owner}");
                let matrix = has_matrix
                    .then(|| offer("matrix.", meaning.clone(), &[&source, &target]))
                    .flatten();
                let quantiles = offer("quantiles.", meaning, &[&quantile]);
                for (output, columns) in
                    [(matrix, Some((targets, firsts.clone()))), (quantiles, None)]
                {
                    if let Some(output) = output {
                        traces.finals.push(Final {
                            views: measured.views(plastic, false, &Timing::End)?,
                            columns,
                            output,
                        });
                    }
                }
            }
        }
        Ok(traces)
    }

    /// For the instance at `position`, whose run has so many `steps`.
    #[inline]
    pub fn hear(&self, probed: ProbeValues, position: usize, steps: usize, results: &mut Results) {
        if self.courses.is_empty()
            || probed.step >= steps
            || !probed.step.is_multiple_of(self.every)
        {
            return;
        }
        for (probes, output) in &self.courses {
            let first = probed.step / self.every * probes.len();
            for (element, &probe) in (first..).zip(probes) {
                results.set_if_defined(*output, position, element, probed.get(probe));
            }
        }
    }

    /// `shown` has the values of each rule that waits for the end, by route and then by rule.
    pub fn finish(
        &self,
        routes: &[Route],
        shown: &[Vec<f32>],
        position: usize,
        results: &mut Results,
    ) {
        let all = || self.finals.iter().flat_map(|one| &one.views);
        let of = |view: &View| &shown[all().filter(|&other| other < view).count()];
        for Final {
            views,
            columns,
            output,
        } in &self.finals
        {
            let mut set = |element: usize, value: f32| {
                results.set_if_defined(*output, position, element, value.into())
            };
            if let Some((columns, firsts)) = columns {
                for (view, first) in views.iter().zip(firsts) {
                    let values = of(view);
                    for (at, [source, target]) in routes[view[0]].synapses.pairs() {
                        let element = source as usize * columns + first + target as usize;
                        set(element, values[at]);
                    }
                }
                continue;
            }
            let mut values = Vec::from_iter(views.iter().flat_map(of).copied());
            values.sort_unstable_by(f32::total_cmp);
            for at in (0..QUANTILES).filter(|_| !values.is_empty()) {
                let rank = ((values.len() - 1) * at + QUANTILES / 2) / (QUANTILES - 1);
                set(at, values[rank]);
            }
        }
    }
}
