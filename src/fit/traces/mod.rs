//! The objective of a fit to recordings: each has a cell of its own, and their likelihoods multiply.
//!
//! `blueprint` reads a recording's cell, and `filter` prepares the stimulus of one behind filters.
//! `likelihood` turns what the kernels give into a cost, and `scores` judges the final prediction.

mod blueprint;
mod filter;
mod likelihood;
mod scores;

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

pub use self::blueprint::{Blueprint, FILTERED, Fittable, RECORDED, read_pathways};
pub use self::filter::{Filter, Frames, Pathway, contrast};
use self::likelihood::RESOLVED_SHARE;
pub use self::likelihood::{Likelihood, Nuisance};
pub use self::scores::{Score, Scores};
use super::domain::{Domain, FreeParameter, Point};
use super::objective::{Objective, Runner};
use super::text::mentions;
use crate::analysis::data::Data;
use crate::display::counted;
use crate::error::Result;
use crate::protocols::recorded::{Candidates, Noise, Recorded, Rig, Trial, Wanted};
use crate::random::Stream;
use crate::run::Workload;
use crate::simulation::MAX_STEPS;
use crate::sweep::{Batch, Space};

/// This bounds the memory of the refinement, which holds a whole trace for each coordinate.
pub const MAX_SAMPLES: usize = 4_000_000;
/// The number of random instances whose two-lobed filters the functions must span.
const EXAMPLES: u64 = 256;
/// The check of the step takes so many times as many.
const REFINEMENT: usize = 4;

/// The problem and the advice, if there are more than the `most` samples.
pub fn too_many_samples(found: usize, most: usize) -> Option<[String; 2]> {
    let [has, limit] = [found, most].map(|count| counted(count as u64, "sample"));
    let advice = format!("a fit takes at most {limit}; lengthen them with `resample`");
    (found > most).then(|| [format!("has {has}"), advice])
}

pub struct Traces {
    pub domain: Domain,
    pub cells: Vec<RecordedCell>,
}

/// A cell with its recording.
pub struct RecordedCell {
    pub blueprint: Blueprint,
    pub space: Space,
    pub recorded: Recorded,
    pub pathways: Arc<[Pathway]>,
    /// For each of the blueprint's free parameters, its coordinate in a point.
    pub coordinates: Vec<usize>,
    /// One for each observed signal, or none if nothing of the recording is fitted.
    pub likelihoods: Arc<[Likelihood]>,
}

impl RecordedCell {
    /// `domain` must have all its unknowns, and gets their units and any free filters. `number` is
    /// the recording's, and `stimulus` is for a cell behind filters.
    pub fn new(
        blueprint: Blueprint,
        (noise, mut trials, stimulus): (Noise, Vec<Trial>, Option<&Data>),
        (domain, number): (&mut Domain, usize),
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let longest = trials.iter().map(Trial::len).fold(0, usize::max);
        let steps_each = blueprint.steps_each(longest, warnings)?;
        let mut built = blueprint.build(steps_each)?;
        warnings.append(&mut built.warnings);
        let position = |free: &FreeParameter| {
            domain.unknowns.iter().position(|one| {
                let recording = one.recording.as_ref();
                one.name == free.key.name && recording.is_none_or(|&(own, _)| own == number)
            })
        };
        let coordinates = Vec::from_iter(blueprint.free.iter().filter_map(position));
        for &at in &coordinates {
            domain.unknowns[at].read_units(&built.space);
        }

        let mut pathways = Vec::new();
        if let (Some(data), Rig::Filtered(_, signals)) = (stimulus, &mut built.rigged.rig) {
            let example = |index| {
                // A third of the shares fall outside 0 to 1, and so land on an end of the interval.
                let share = |at: u32| {
                    if index == EXAMPLES {
                        0.0
                    } else {
                        1.5 * Stream::new(0, index).uniform(at) - 0.25
                    }
                };
                let free = blueprint.free.iter().zip(0..);
                let values = free.map(|(free, at)| free.interval.at(share(at)));
                built.space.batch_at(&[values.collect()])
            };
            let mut examples = Vec::from_iter((0..=EXAMPLES).map(example));
            examples.retain(|one| one.out_of_range.is_empty());
            for filter in built.filters {
                let Some(pathway) = Pathway::new(filter, &examples, data, &mut trials, domain)
                else {
                    let table = blueprint.document.root().section("fit")?;
                    return Err(table.error(
                        "frees a filter whose output never varies",
                        "train on more samples",
                    ));
                };
                signals.push(pathway.signals.clone());
                pathways.push(pathway);
            }
        }
        let likelihoods =
            (0..blueprint.observed.len()).map(|signal| Likelihood::new(noise, &trials, signal));
        Ok(Self {
            likelihoods: likelihoods.filter(|one| one.count > 0).collect(),
            recorded: Recorded::new(
                built.rigged,
                noise,
                trials.into(),
                blueprint.dt / steps_each as f64,
                steps_each,
            ),
            space: built.space,
            pathways: pathways.into(),
            blueprint,
            coordinates,
        })
    }

    pub fn batch(&self, points: &[Point]) -> Batch {
        let free = || self.blueprint.free.iter().zip(&self.coordinates);
        let values = |point: &Point| {
            free()
                .map(|(free, &at)| free.interval.at(point[at]))
                .collect()
        };
        self.space
            .batch_at(&Vec::from_iter(points.iter().map(values)))
    }

    fn run(
        &self,
        wanted: Wanted,
        points: &[Point],
        runner: Runner,
    ) -> Result<Vec<Option<Vec<Vec<f64>>>>> {
        let batch = self.batch(points);
        let weights = |at: usize| {
            // A candidate that is out of range is never run, and its filter may have any length.
            let pathways = self
                .pathways
                .iter()
                .filter(|_| batch.out_of_range.binary_search(&at).is_err());
            let of_pathways = pathways.flat_map(|pathway| {
                Vec::from(pathway.weights(&points[at], batch.instance(at)).data)
            });
            std::iter::once(0.0).chain(of_pathways).collect()
        };
        let weights = (0..points.len())
            .into_par_iter()
            .with_min_len(64)
            .map(weights)
            .collect();
        Ok(self.recorded.run(
            wanted,
            &Candidates { batch, weights },
            runner.executor,
            runner.monitor,
        )?)
    }

    /// The model's values by observed signal, trial and sample. They are NaN if it fails.
    pub fn predict(&self, point: &Point, runner: Runner) -> Result<Vec<Vec<Vec<f64>>>> {
        let (trials, signals) = (&self.recorded.trials, self.blueprint.observed.len());
        let mut found = self.run(Wanted::Whole, std::slice::from_ref(point), runner)?;
        let failed = |trial: &Trial| vec![f64::NAN; signals * trial.len()];
        let found = (found.swap_remove(0)).unwrap_or_else(|| trials.iter().map(failed).collect());
        let of_signal = |signal| {
            let traces = self.of_signal(&found, signal).into_iter();
            traces.map(<[f64]>::to_vec).collect()
        };
        Ok((0..signals).map(of_signal).collect())
    }

    /// One signal's part of the numbers of each trial.
    fn of_signal<'a>(&self, trials: &'a [Vec<f64>], signal: usize) -> Vec<&'a [f64]> {
        let part = |all: &'a Vec<f64>| {
            let len = all.len() / self.blueprint.observed.len();
            &all[signal * len..][..len]
        };
        trials.iter().map(part).collect()
    }

    fn with_shorter_step(&self) -> Result<Self> {
        let Recorded {
            noise,
            trials,
            dt,
            steps_each,
            ..
        } = &self.recorded;
        let mut built = self.blueprint.build(steps_each * REFINEMENT)?;
        if let Rig::Filtered(_, signals) = &mut built.rigged.rig {
            signals.extend(self.pathways.iter().map(|pathway| pathway.signals.clone()));
        }
        Ok(Self {
            blueprint: self.blueprint.clone(),
            space: built.space,
            recorded: Recorded::new(
                built.rigged,
                *noise,
                Arc::clone(trials),
                dt / REFINEMENT as f64,
                steps_each * REFINEMENT,
            ),
            pathways: Arc::clone(&self.pathways),
            coordinates: self.coordinates.clone(),
            likelihoods: Arc::clone(&self.likelihoods),
        })
    }

    /// A built-in cell is exact for inputs that are held, and another step would draw other noise.
    fn can_check_step(&self) -> bool {
        let root = self.blueprint.document.root();
        let has = |key, word| root.get(key).is_some_and(|item| mentions(item, word));
        (self.blueprint.kind.is_equations() || has("protocol", "steps"))
            && !has("protocol", "adaptive")
            && !has("equations", "white")
            && self
                .recorded
                .trials
                .iter()
                .all(|trial| trial.len() * self.recorded.steps_each * REFINEMENT <= MAX_STEPS)
    }
}

impl Traces {
    fn fitted(&self) -> Vec<&RecordedCell> {
        self.cells
            .iter()
            .filter(|cell| !cell.likelihoods.is_empty())
            .collect()
    }

    fn counts(&self) -> impl Iterator<Item = usize> {
        self.cells
            .iter()
            .flat_map(|cell| cell.likelihoods.iter().map(|one| one.count))
    }
}

impl Objective for Traces {
    fn domain(&self) -> &Domain {
        &self.domain
    }

    fn costs(&self, points: &[Point], runner: Runner) -> Result<Vec<f64>> {
        let of_cell = |cell: &RecordedCell| {
            let cost = |sums: Vec<Vec<f64>>| {
                let of_signal = |(signal, one): (usize, &Likelihood)| {
                    one.of_sums(cell.of_signal(&sums, signal).into_iter()).cost
                };
                let costs = cell.likelihoods.iter().enumerate().map(of_signal);
                Some(costs.sum::<f64>()).filter(|cost| !cost.is_nan())
            };
            let found = cell.run(Wanted::Sums, points, runner)?.into_iter();
            Ok(Vec::from_iter(
                found.map(|sums| sums.and_then(cost).unwrap_or(f64::INFINITY)),
            ))
        };
        let all: Vec<Vec<f64>> = self
            .fitted()
            .into_par_iter()
            .map(of_cell)
            .collect::<Result<_>>()?;
        Ok((0..points.len())
            .map(|at| all.iter().map(|costs| costs[at]).sum())
            .collect())
    }

    fn residuals(&self, points: &[Point], runner: Runner) -> Result<Vec<Option<Vec<f64>>>> {
        let mut all = Vec::from_iter(points.iter().map(|_| Some(Vec::with_capacity(self.size()))));
        for cell in self.fitted() {
            let found = cell.run(Wanted::Fitted, points, runner)?;
            let trials = &cell.recorded.trials;
            let Some(first) = found[0].clone() else {
                return Ok(vec![None; points.len()]);
            };
            let around = |(signal, likelihood): (usize, &Likelihood)| {
                let traces = cell.of_signal(&first, signal);
                (likelihood.of_traces(trials, &traces), traces)
            };
            let around = Vec::from_iter(cell.likelihoods.iter().enumerate().map(around));
            all.par_iter_mut().zip(found).for_each(|(own, traces)| {
                let (Some(residuals), Some(traces)) = (own.as_mut(), traces) else {
                    *own = None;
                    return;
                };
                for (signal, (noise, around)) in around.iter().enumerate() {
                    let traces = cell.of_signal(&traces, signal);
                    cell.likelihoods[signal].whiten(trials, &traces, (*noise, around), residuals);
                }
            });
        }
        for own in &mut all {
            own.take_if(|residuals| !residuals.iter().sum::<f64>().is_finite());
        }
        Ok(all)
    }

    fn size(&self) -> usize {
        self.counts().sum()
    }

    fn workload(&self) -> Workload {
        let seconds = self.cells.iter().map(|cell| cell.recorded.cpu_seconds());
        let trials = |cell: &RecordedCell| cell.recorded.trials.len() as u64;
        Workload {
            core_seconds: seconds.sum(),
            lanes: self.fitted().into_iter().map(trials).max(),
        }
    }

    fn series(&self) -> Vec<Range<usize>> {
        let mut end = 0;
        let next = |count| {
            end += count;
            end - count..end
        };
        self.counts().map(next).collect()
    }

    fn with_shorter_step(&self) -> Result<Option<(Box<dyn Objective>, f64)>> {
        let fitted = self.fitted();
        if !fitted.iter().all(|cell| cell.can_check_step()) {
            return Ok(None);
        }
        let cells: Vec<_> = fitted
            .into_iter()
            .map(RecordedCell::with_shorter_step)
            .collect::<Result<_>>()?;
        let dt = cells
            .iter()
            .map(|cell| cell.recorded.dt)
            .fold(f64::INFINITY, f64::min);
        let domain = self.domain.clone();
        Ok(Some((Box::new(Self { domain, cells }), dt)))
    }

    /// With a scale, it is the share of the variance that is left.
    fn reported(&self, cost: f64) -> f64 {
        match self.cells[0].recorded.noise {
            Noise::Scaled { .. } => ((cost / self.size() as f64).exp() - RESOLVED_SHARE).max(0.0),
            _ => cost,
        }
    }
}
