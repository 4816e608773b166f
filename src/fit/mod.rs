//! Fits a model to recordings or to measures, and says how sure the fit is.
//!
//! A config states a `problem`: a `flicker` recording, any `recordings`, or `targets`. That gives an
//! `objective` over a `domain`, which for the first two is `traces`. `search` finds its minima,
//! `estimates` works out the intervals, and `report` adds them to the problem's own results.

mod domain;
mod estimates;
mod flicker;
mod objective;
mod problem;
mod recordings;
mod report;
mod search;
mod targets;
mod text;
mod traces;

use std::collections::HashSet;

use self::estimates::{Estimates, Minimum};
use self::flicker::FlickerFit;
use self::objective::{Objective, Runner};
pub use self::problem::Description;
use self::problem::{Best, Problem};
use self::recordings::RecordingsFit;
pub use self::search::Journal;
use self::search::{MOST_STARTS, MOST_STEPS, Member, POPULATION, Posterior, Search, best_first};
use self::targets::TargetsFit;
use crate::backend::{Executor, Host, Monitor};
use crate::config::{Document, InputFiles, doubtful_units};
use crate::display::{number, rounded};
use crate::error::Result;
use crate::event::RunEvent;
use crate::run::Workload;
use crate::store::Attribute;
use crate::sweep::missing_units;

/// The top-level keys of every fit.
const KEYS: [&str; 5] = ["model", "seed", "fit", "search", "posterior"];
/// A shorter step may move an estimate by this share of its standard error, or of its value.
const STEP_SHIFT: [f64; 2] = [0.5, 2e-3];
/// With so many lanes for each candidate, even a few candidates are worth a GPU.
const MANY_LANES: u64 = 1024;

/// A config for a fit, read and checked in full.
pub struct Fit {
    problem: Box<dyn Problem>,
    model: String,
    seed: u64,
    islands: usize,
    generations: usize,
    posterior: Option<Posterior>,
    /// About the config and its files, to be shown before a long search.
    pub warnings: Vec<String>,
}

/// What the search of one objective has found.
struct Outcome {
    estimates: Estimates,
    /// The best comes first.
    minima: Vec<Minimum>,
    /// The residuals of the best under other seeds.
    reseeded: Vec<Vec<f64>>,
    /// The least cost by generation and island, and the numbers of those.
    history: Vec<f64>,
    shape: [usize; 2],
    /// By chain, draw and unknown, with the numbers of chains and draws.
    samples: Option<(Vec<f64>, [usize; 2])>,
}

impl Fit {
    pub fn load(document: &Document, files: &mut InputFiles) -> Result<Self> {
        let root = document.root();
        let Some(table) = root.get("fit") else {
            return Err(root.error(
                "has no table [fit]",
                "it names the free parameters; see `kinsweep init fit_lnk`",
            ));
        };
        let search = root
            .section("search")?
            .allow_only(&["islands", "generations"])?;
        let islands = search.get_or("islands", 8, |item| item.count(1..=1000))? as usize;
        let generations = search.get_or("generations", 60, |item| item.count(1..=10_000))? as usize;

        let doubts = root.entries().iter().flat_map(doubtful_units);
        let mut warnings = Vec::from_iter(doubts.chain(missing_units(table)));
        let kinds = ["recording", "recordings", "targets"].map(|key| root.get(key));
        let problem: Box<dyn Problem> = match kinds {
            [Some(_), None, None] => Box::new(FlickerFit::load(document, files, &mut warnings)?),
            [None, Some(_), None] => Box::new(RecordingsFit::load(document, files, &mut warnings)?),
            [None, None, Some(_)] => Box::new(TargetsFit::load(document, files, &mut warnings)?),
            _ => {
                return Err(root.error(
                    "must say what is to be matched",
                    "expected one of [recording], [[recordings]] and [targets]",
                ));
            }
        };
        let domain = problem.objectives()[0].domain();
        let posterior = root.get_or("posterior", None, |item| match domain.filters.is_empty() {
            true => Posterior::read(item.section()?, domain.bounded()).map(Some),
            false => Err(item.error(
                "cannot be sampled with a free filter",
                "free `peak_time` and `rebound` instead",
            )),
        })?;
        let mut told = HashSet::new();
        warnings.retain(|warning| told.insert(warning.clone()));
        Ok(Self {
            model: root.require("model")?.text()?.to_owned(),
            seed: root.get_or("seed", 0, |seed| seed.count(0..=i64::MAX as u64))?,
            problem,
            islands,
            generations,
            posterior,
            warnings,
        })
    }

    /// That of the global search.
    pub fn workload(&self) -> Workload {
        let (objectives, candidates) = (self.problem.objectives(), self.islands * POPULATION);
        let each = objectives[0].workload();
        Workload {
            core_seconds: each.core_seconds
                * (objectives.len() * candidates * self.generations) as f64,
            lanes: each.lanes.map(|lanes| lanes * candidates as u64),
        }
    }

    /// `inputs_name` is what the fitted model's config is to call the file of its inputs.
    pub fn run(
        &self,
        executor: &Executor,
        monitor: &Monitor,
        journal: &Journal,
        inputs_name: &str,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<Description> {
        let objectives = self.problem.objectives();
        let total = objectives.len() * (self.generations + MOST_STEPS)
            + self.posterior.as_ref().map_or(0, Posterior::steps);
        tell(RunEvent::Started {
            done: 0,
            total: total as u64,
        });
        let host = Executor::Host(executor.host()?);
        let exact = Executor::Host(Host::Reference);
        let is_wide = objectives[0].workload().lanes >= Some(MANY_LANES);
        let [wide, narrow, exact] = [executor, if is_wide { executor } else { &host }, &exact]
            .map(|executor| Runner { executor, monitor });
        let mut done = 0;
        let progress = &mut || {
            done += 1;
            tell(RunEvent::Progress(done));
        };
        let search = |number: usize| Search {
            objective: objectives[number],
            number,
            seed: self.seed,
            wide,
            narrow,
            journal,
        };

        let mut found = Vec::new();
        for number in 0..objectives.len() {
            let (mut ends, history) =
                search(number).evolve(self.islands, self.generations, progress)?;
            best_first(&mut ends);
            ends.truncate(MOST_STARTS);
            search(number).refine(&mut ends, progress)?;
            found.push((number, ends, history));
        }
        found.retain(|(_, ends, _)| ends[0].cost.is_finite());
        found.sort_by(|a, b| a.1[0].cost.total_cmp(&b.1[0].cost));
        let other_cost = found
            .get(1)
            .map(|(number, ends, _)| objectives[*number].reported(ends[0].cost));
        let (alternative, ends, history) = found
            .into_iter()
            .next()
            .ok_or_else(|| self.problem.nothing_fits())?;

        let search = search(alternative);
        let outcome = self.conclude(search, ends, history, progress)?;
        let best = Best {
            alternative,
            point: &outcome.minima[0].member.point,
            reseeded: &outcome.reseeded,
            other_cost,
            inputs_name,
        };
        // A noisy measure must stay on the backend whose rounding it was fitted with.
        let runner = if search.objective.series().is_empty() {
            narrow
        } else {
            exact
        };
        let mut description = self.problem.describe(&best, runner)?;
        description
            .report
            .warnings
            .extend(check_step(search, &outcome)?);
        outcome.add_to(&mut description, search.objective);
        description.report.schema.attributes = vec![
            ("model".to_owned(), self.model.as_str().into()),
            (
                "parameters".to_owned(),
                serde_json::json!(description.parameters).to_string().into(),
            ),
            ("seed".to_owned(), Attribute::Integer(self.seed as i64)),
        ];
        Ok(description)
    }

    /// `ends` are those of the local searches, with the best first.
    fn conclude(
        &self,
        search: Search,
        mut ends: Vec<Member>,
        history: Vec<f64>,
        progress: &mut dyn FnMut(),
    ) -> Result<Outcome> {
        let slopes = search
            .polish(&mut ends[0])?
            .ok_or_else(|| self.problem.nothing_fits())?;
        let (objective, best) = (search.objective, &ends[0].point);
        let reseeded = objective.under_other_seeds(best, search.narrow)?;
        let estimates = Estimates::new(objective, best, slopes, &reseeded);
        let minima = estimates.minima(ends);
        let sample = |posterior: &Posterior| {
            let members = minima.iter().map(|minimum| minimum.member.clone());
            let starts =
                Vec::from_iter(members.filter(|member| member.cost < minima[0].member.cost + 10.0));
            let samples = search.sample(posterior, &starts, &estimates.assumed, progress);
            samples.map(|samples| (samples, [posterior.chains, posterior.draws]))
        };
        let samples = self.posterior.as_ref().map(sample).transpose()?;
        Ok(Outcome {
            estimates,
            minima,
            reseeded,
            history,
            shape: [self.generations, self.islands],
            samples,
        })
    }
}

/// A warning if a shorter time step would move an estimate.
fn check_step(search: Search, outcome: &Outcome) -> Result<Option<String>> {
    let Ok(Some((objective, dt))) = search.objective.with_shorter_step() else {
        return Ok(None);
    };
    let objective: &dyn Objective = &*objective;
    let moved = Search {
        objective,
        number: usize::MAX,
        ..search
    }
    .settle(outcome.minima[0].member.point.clone())?;
    let values = objective.domain().values(&moved);
    let shifts = (outcome.estimates.each.iter().zip(values)).map(|(one, value)| {
        let allowed = (STEP_SHIFT[0] * one.standard_error()).max(STEP_SHIFT[1] * one.value().abs());
        (one, value, (value - one.value()).abs() / allowed)
    });
    let worst = shifts
        .filter(|&(one, _, shift)| shift > 1.0 && !one.is_undetermined())
        .max_by(|a, b| a.2.total_cmp(&b.2));
    Ok(worst.map(|(one, value, _)| {
        let (name, [from, to]) = (one.unknown.label(), [one.value(), value].map(number));
        format!(
            "the fitted values may make up for an error of the method: with a shorter step, `{name}` goes from {from} to {to}; set `protocol.dt = {}` or less",
            rounded(dt, 12)
        )
    }))
}
