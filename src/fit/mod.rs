//! Fits a cell to a recording: a global search, and then a local one from its best results.
//!
//! `model` reads the cell and its free parameters, and `problem` joins that with the recording. The
//! cost of a candidate is the weighted share of the response's variance that it leaves unexplained.
//!
//! `evolution` is the global search and `refinement` the local one. Both score candidates through
//! `runner`, which runs `kernel` over the recording's `table`. `fitted` holds the best cell, and
//! `report` and `cell_config` write it out.

mod cell_config;
mod evolution;
mod filter;
mod fitted;
mod kernel;
mod model;
mod problem;
mod refinement;
mod report;
mod runner;
mod sums;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::sync::atomic::AtomicBool;

use self::evolution::{Evolution, Member, best_first};
pub use self::fitted::Fitted;
use self::model::{FittedKind, FittedModel};
use self::problem::Problem;
use self::refinement::Refinement;
use crate::analysis::statistics::deviation;
use crate::backend::{Executor, Host};
use crate::config::{InputFiles, Section};
use crate::display::{counted, number};
use crate::error::{Error, Result, unless_interrupted};
use crate::event::RunEvent;
use crate::recording::Recording;

const KEYS: [&str; 8] = [
    "model",
    "preset",
    "seed",
    "recording",
    "protocol",
    "parameters",
    "fit",
    "search",
];
/// This bounds the memory of the refinement, which holds a whole trace for each coordinate.
const MAX_SAMPLES: usize = 4_000_000;
/// For each round of the refinement: how many of the best starts it keeps, and its most steps.
const ROUNDS: [(usize, usize); 3] = [(8, 25), (3, 40), (1, 100)];

/// A config for a fit, read and checked in full.
pub struct Fit {
    recording: Recording,
    /// One for each polarity that is tried.
    problems: Vec<Problem>,
    islands: usize,
    generations: usize,
}

impl Fit {
    pub fn load(root: Section, files: &mut InputFiles) -> Result<Self> {
        if root.get("fit").is_none() {
            let advice = "it names the free parameters; see `kinsweep init fit_lnk`";
            return Err(root.error("has no table [fit]", advice));
        }
        let kind = FittedKind::read(root)?;
        root.allow_only(&[&KEYS, kind.tables()].concat())?;
        let search = root
            .section("search")?
            .allow_only(&["islands", "generations"])?;
        let islands = search.get_or("islands", 8, |item| item.count(1..=1000))? as usize;
        let generations = search.get_or("generations", 60, |item| item.count(1..=10_000))? as usize;

        let mut recording = read_recording(root.section("recording")?, files)?;
        let slips = crate::sweep::missing_units(root.require("fit")?);
        recording.warnings.extend(slips);
        let mut models = FittedModel::alternatives(root, kind, &recording)?;
        recording.warnings.append(&mut models[0].warnings);
        let table = root.section("fit")?;
        report::check_names(table, &models[0])?;
        let problem = |model| Problem::new(model, &recording.data, table);
        Ok(Self {
            problems: models.into_iter().map(problem).collect::<Result<_>>()?,
            recording,
            islands,
            generations,
        })
    }

    /// A rough estimate of the global search's time on one core.
    pub fn cpu_seconds(&self) -> f64 {
        let candidates = self.problems.len() * self.islands * evolution::POPULATION;
        let samples: usize = self.recording.data.lengths().sum();
        2e-9 * (candidates * self.generations) as f64 * samples as f64
    }

    /// Whether the cell is integrated by a method whose error grows with the recording's step.
    pub fn depends_on_step(&self) -> bool {
        self.problems[0].model.kind == FittedKind::Equations
    }

    /// Takes the warnings about the config and the recording, to show them before a long search.
    pub fn take_warnings(&mut self) -> Vec<String> {
        std::mem::take(&mut self.recording.warnings)
    }

    /// The global search runs on `executor`, and the refinement on `host`.
    pub fn search(
        &self,
        executor: &Executor,
        host: Host,
        interrupt: &AtomicBool,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<Fitted<'_>> {
        let refinement_steps = |&(starts, steps): &(usize, usize)| starts.min(self.islands) * steps;
        let total = self.generations + ROUNDS.iter().map(refinement_steps).sum::<usize>();
        tell(RunEvent::Started {
            done: 0,
            total: (total * self.problems.len()) as u64,
        });
        let mut done = 0;
        let mut advance = |steps: usize| {
            done += steps as u64;
            tell(RunEvent::Progress(done));
            unless_interrupted(interrupt)
        };

        let mut found = Vec::new();
        for problem in &self.problems {
            found.extend(self.solve(problem, executor, host, &mut advance)?);
        }
        found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        let rival_cost = found.get(1).map(|rival| rival.cost);
        let Some(best) = found.into_iter().next() else {
            let contrast = number(self.problems[0].table.contrast);
            let suspects = match self.problems[0].model.kind {
                FittedKind::Lnk => "Check the rates, and that `threshold` and `width`",
                FittedKind::Equations => {
                    "Check that the equations stay finite, that no rate falls below 0, and that the parameters"
                }
            };
            let hint = format!("{suspects} suit a stimulus with an SD of {contrast}.");
            let error = Error::failed("no cell within the bounds responds to the stimulus");
            return Err(error.with_hint(hint));
        };
        Ok(Fitted { rival_cost, ..best })
    }

    /// Searches one problem. Gives `None` if no cell responds. `advance` is told of finished steps.
    fn solve<'a>(
        &'a self,
        problem: &'a Problem,
        executor: &Executor,
        host: Host,
        advance: &mut dyn FnMut(usize) -> Result<()>,
    ) -> Result<Option<Fitted<'a>>> {
        let mut evolution = Evolution::new(problem, executor, self.islands)?;
        let mut history = Vec::new();
        for generation in 0..self.generations {
            if generation > 0 {
                evolution.advance()?;
            }
            history.push(evolution.leaders().map(|leader| leader.cost).collect());
            advance(1)?;
        }

        let refinement = Refinement::new(problem, host);
        let mut starts: Vec<Member> = evolution.leaders().cloned().collect();
        for (kept, steps) in ROUNDS {
            best_first(&mut starts);
            starts.truncate(kept);
            for start in &mut starts {
                let mut left = steps;
                while left > 0
                    && let Some(better) = refinement.step(&start.point)
                {
                    *start = better;
                    left -= 1;
                    advance(1)?;
                }
                advance(left)?;
            }
        }
        let best = starts.swap_remove(0).point;
        let uncertainties = refinement.uncertainties(&best);
        Ok(Fitted::new(
            &self.recording,
            problem,
            best,
            uncertainties,
            history,
        ))
    }
}

fn read_recording(section: Section, files: &mut InputFiles) -> Result<Recording> {
    let recording = Recording::load(section, files)?;
    let data = &recording.data;
    let samples: usize = data.lengths().sum();
    if samples > MAX_SAMPLES {
        let [found, most] = [samples, MAX_SAMPLES].map(|count| counted(count as u64, "sample"));
        let advice = format!("a fit takes at most {most}; lengthen them with `resample`");
        return Err(section.error(format!("has {found}"), advice));
    }
    let stimulus = table::contrast(data);
    let response = deviation(data.training.iter().flat_map(|epoch| data.response(epoch)));
    for (name, spread) in [("stimulus", stimulus), ("response", response)] {
        if !spread.is_normal() {
            let problem = format!("has a {name} that does not vary over the training samples");
            return Err(section.error(problem, "lower `skip` or `holdout`"));
        }
    }
    Ok(recording)
}
