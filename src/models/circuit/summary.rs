//! The measures of a circuit.
//!
//! An expression is averaged over the cells in each step. The observer, a cell without equations,
//! takes those averages as its inputs, and reduces them as any single cell would. Only `cv` and
//! `value` follow each cell's own firings, and are averaged afterwards.

use std::sync::Arc;

use super::observable::{Instant, Observable};
use super::owners::{owners, split_owner};
use super::plastic::{Plastic, Timing};
use super::population::Population;
use super::position_in;
use super::probes::{Probe, Probes};
use super::traces::traced;
use super::weights::{Measured, named};
use crate::config::{Expression, Place};
use crate::engine::coupled::Steps;
use crate::error::Result;
use crate::measures::{Proxies, Reductions, Request, Statistic, Variability, Window};
use crate::models::equations::{INDEX, POSITIONS, SystemWithInputs};
use crate::protocols::drive::{Schedule, Stimulus};
use crate::simulation::{
    Cell, Declarations, Firing, Formula, Output, Resolved, Scope, Variant, Vocabulary,
};

const INSTANTS: [Instant; 3] = [Instant::Start, Instant::Arrival, Instant::End];

pub struct CircuitMeasures {
    observer: SystemWithInputs,
    pub stimulus: Stimulus,
    /// The reductions as read from the config. `declare` empties this list.
    requests: Vec<Request>,
    reductions: Reductions,
    /// The observer's own feeds, which follow those of the protocol.
    pub feeds: Vec<Probe>,
    averages: Vec<Average>,
    /// The firings that the observer reduces. A request's `event` is a position in this list.
    counted: Vec<Counted>,
    pub peak_frequencies: Vec<PeakFrequency>,
    /// Each measure of a projection, with its probe. Without synapses it is undefined.
    pub of_synapses: Vec<(Output, Probe)>,
}

/// A formula's mean over a population or a projection, as an input of the observer.
struct Average {
    of: Expression,
    input: Expression,
    population: Option<usize>,
    /// One for each of [`INSTANTS`].
    feeds: [usize; 3],
}

struct Counted {
    population: usize,
    feed: usize,
    is_late: bool,
    is_per_cell: bool,
}

/// A `peak_frequency` measure, which the host computes from a population's firings.
pub struct PeakFrequency {
    pub firings: Probe,
    pub is_late: bool,
    pub window: Window,
    pub output: Output,
}

/// Each event of the circuit: its population, and its number there.
fn events(populations: &[Population]) -> Vec<(usize, usize)> {
    let of_one = |(number, population): (usize, &Population)| {
        (0..population.cell.system.events.len()).map(move |event| (number, event))
    };
    populations.iter().enumerate().flat_map(of_one).collect()
}

/// Each variable that a measure can name: as it does, and as its own vocabulary does.
fn all_variables<'a>(
    populations: &'a [Population],
    plastic: &'a [Plastic],
) -> impl Iterator<Item = (String, &'a str, &'a Vocabulary)> {
    let of_cells = populations.iter().flat_map(|one| {
        let (owner, system) = (one.name.as_str(), &one.cell.system);
        system.variables().map(move |name| (owner, name, system))
    });
    let of_synapses = named(plastic).flat_map(|(owner, one)| {
        let (names, system) = (one.synapse.variables(), &one.synapse.system);
        names.map(move |name| (owner, name, system))
    });
    let all = of_cells.chain(of_synapses);
    all.map(|(owner, name, system)| (format!("{owner}.{name}"), name, &system.vocabulary))
}

/// Refuses a formula that leaves open over which cells something is averaged.
fn check_owners(
    vocabulary: &Vocabulary,
    formula: Formula,
    populations: &[Population],
    plastic: &[Plastic],
) -> Result<()> {
    let names = vocabulary[formula].names().into_iter();
    for name in names.filter(|name| !vocabulary.is_variable(name)) {
        if let Some((qualified, ..)) =
            all_variables(populations, plastic).find(|(_, own, _)| own == name)
        {
            let advice = format!("write `{qualified}`");
            return Err(vocabulary.error(
                formula,
                format!("`{name}` needs its population"),
                advice,
            ));
        }
    }
    match split_owner(&vocabulary[formula]) {
        Some(owner) => Err(vocabulary.error(
            formula,
            format!("two factors of `{owner}` would each be averaged on their own"),
            "put them in one pair of parentheses to average their product, or give each its own measure",
        )),
        None => Ok(()),
    }
}

fn unqualified(part: &Expression, owner: &str) -> Expression {
    let prefix = format!("{owner}.");
    part.replace(|name| Expression::variable(name.strip_prefix(&prefix).unwrap_or(name)))
}

/// The steps in which a reduction needs its formula. Visiting all synapses takes time.
fn needed_steps(request: &Request) -> Timing {
    let (window, statistic) = (Arc::clone(&request.window), request.statistic);
    Timing::View(Arc::new(move |instance| {
        let [first, last] = match (statistic, window(instance)) {
            (Statistic::First, [edge, _]) | (Statistic::Last, [_, edge]) => [edge; 2],
            (_, edges) => edges,
        };
        Steps {
            first,
            end: last.saturating_add(1),
            every: 1,
        }
    }))
}

impl CircuitMeasures {
    pub fn read(
        setup: &mut Declarations,
        mut observer: SystemWithInputs,
        schedule: &Arc<Schedule>,
        populations: &[Population],
        plastic: &[Plastic],
        variability: Variability,
    ) -> Result<Self> {
        let vocabulary = &mut observer.system.vocabulary;
        let (mut variables, mut events) = (Vec::new(), Vec::new());
        for population in populations {
            let own = population.cell.system.events.iter();
            events.extend(own.map(|event| population.qualified(&event.name)));
        }
        for (name, ..) in all_variables(populations, plastic) {
            setup.values.reserve(&name);
            vocabulary.add_variable(name.clone());
            variables.push(name);
        }
        let mut requests = Request::read_all(setup, vocabulary, schedule, &events)?;
        let proxies = Proxies {
            has_mean: matches!(variability, Variability::Random),
            has_peak: events.is_empty(),
        };
        let traced = |name: &str| traced(name, &variables, &events);
        proxies.fill(&mut requests, setup, vocabulary, schedule, traced)?;
        for formula in requests.iter().filter_map(|request| request.formula) {
            let vocabulary = &observer.system.vocabulary;
            check_owners(vocabulary, formula, populations, plastic)?;
            let of_cells = [INDEX, POSITIONS[0][1], POSITIONS[1][1]];
            if observer
                .first_used(&vocabulary[formula], &of_cells)
                .is_some()
            {
                let advice = format!(
                    "put a population before its names, as in `{}`",
                    populations[0].qualified("NAME")
                );
                return Err(vocabulary.error(formula, "this differs from cell to cell", advice));
            }
        }
        Ok(Self {
            stimulus: Stimulus::new(Arc::clone(schedule), observer.inputs.clone()),
            reductions: Reductions::none(schedule),
            observer,
            requests,
            feeds: Vec::new(),
            averages: Vec::new(),
            counted: Vec::new(),
            peak_frequencies: Vec::new(),
            of_synapses: Vec::new(),
        })
    }

    /// Declares the measures, and adds the probes that they need.
    pub fn declare(
        &mut self,
        setup: &mut Resolved,
        variability: Variability,
        populations: &mut [Population],
        plastic: &mut [Plastic],
        probes: &mut Probes,
    ) -> Result<()> {
        self.observer.check_units(setup)?;
        let vocabulary = &mut self.observer.system.vocabulary;
        for (qualified, name, own) in all_variables(populations, plastic) {
            if let Some(dimension) = own.dimension_of(name) {
                vocabulary.set_dimension(&qualified, dimension);
            }
        }
        let (requests, schedule) = (std::mem::take(&mut self.requests), &self.stimulus.schedule);
        let declared = Reductions::declare(setup, requests, vocabulary, schedule, variability)?;
        let events = events(populations);
        for mut reduction in declared.all {
            let request = &mut reduction.request;
            let Some((population, event)) = request.event.map(|event| events[event]) else {
                let formula = request.formula.expect("it has no event");
                let vocabulary = &self.observer.system.vocabulary;
                let (whole, known) = (vocabulary[formula].clone(), self.averages.len());
                let (place, timing) = (vocabulary.place(formula).clone(), needed_steps(request));
                let averaged =
                    self.averaged(whole, (&place, &timing), populations, plastic, probes)?;
                self.observer.system.vocabulary.replace(formula, averaged);
                let own = self.averages[known..]
                    .iter()
                    .filter(|one| one.population.is_none());
                self.of_synapses
                    .extend(own.map(|one| (reduction.output, self.feeds[one.feeds[0]])));
                self.reductions.all.push(reduction);
                continue;
            };
            if matches!(request.statistic, Statistic::Cv | Statistic::AtFiring) {
                let moved = |formula| self.move_whole(formula, &mut populations[population]);
                request.formula = request.formula.map(moved).transpose()?;
                request.event = Some(event);
                populations[population].reductions.all.push(reduction);
                continue;
            }
            let is_late = populations[population].cell.system.events[event].is_late();
            let firings = probes.add(populations, population, Observable::Firings(event), None);
            if request.statistic == Statistic::PeakFrequency {
                self.peak_frequencies.push(PeakFrequency {
                    firings,
                    is_late,
                    window: Arc::clone(&request.window),
                    output: reduction.output,
                });
                continue;
            }
            request.event = Some(self.counted.len());
            let feed = position_in(&mut self.feeds, firings);
            self.counted.push(Counted {
                population,
                feed,
                is_late,
                is_per_cell: !matches!(request.statistic, Statistic::Count | Statistic::FirstTime),
            });
            self.reductions.all.push(reduction);
        }
        self.observer.system.expand(setup)
    }

    /// Puts an average in place of each largest part of a formula that names only one population or
    /// projection.
    fn averaged(
        &mut self,
        part: Expression,
        (place, timing): (&Place, &Timing),
        populations: &mut [Population],
        plastic: &mut [Plastic],
        probes: &mut Probes,
    ) -> Result<Expression> {
        let owners = Vec::from_iter(owners(&part).into_iter().map(str::to_owned));
        match (&owners[..], part) {
            ([owner], part) => {
                let population = populations.iter().position(|one| one.name == *owner);
                // Those of a projection are not shared, since each is taken only in its own steps.
                let is_same = |known: &&Average| population.is_some() && known.of == part;
                if let Some(known) = self.averages.iter().find(is_same) {
                    return Ok(known.input.clone());
                }
                let own = if let Some(population) = population {
                    let formula = self.moved(&part, place, &mut populations[population]);
                    let quantities = INSTANTS.map(|instant| Observable::Formula(formula, instant));
                    quantities.map(|quantity| probes.add(populations, population, quantity, None))
                } else {
                    let vocabulary = Some(&self.observer.system.vocabulary);
                    let measured = Measured {
                        owner,
                        expression: unqualified(&part, owner),
                        place,
                        vocabulary,
                    };
                    let now = probes.add_views(measured.views(plastic, false, timing)?, None);
                    let at_end = Some(measured.views(plastic, true, timing)?)
                        .filter(|views| !views.is_empty());
                    let end = at_end.map_or(now, |views| probes.add_views(views, None));
                    [now, now, end]
                };
                let input = self.observer.system.add_input();
                let feeds = own.map(|probe| position_in(&mut self.feeds, probe));
                self.averages.push(Average {
                    of: part,
                    input: input.clone(),
                    population,
                    feeds,
                });
                Ok(input)
            }
            ([_, ..], Expression::Apply(operator, operands)) => {
                let averaged =
                    |operand| self.averaged(operand, (place, timing), populations, plastic, probes);
                Ok(Expression::Apply(
                    operator,
                    operands.into_iter().map(averaged).collect::<Result<_>>()?,
                ))
            }
            (_, part) => Ok(part),
        }
    }

    /// Copies an expression into the population's vocabulary, without the population's prefix.
    fn moved(&self, part: &Expression, place: &Place, population: &mut Population) -> Formula {
        let own = unqualified(part, &population.name);
        let vocabulary = &mut population.cell.system.vocabulary;
        vocabulary.share_parameters_of(&self.observer.system.vocabulary);
        vocabulary.add(own, place.clone())
    }

    /// As [`CircuitMeasures::moved`], for a formula that must name no other population.
    fn move_whole(&mut self, formula: Formula, population: &mut Population) -> Result<Formula> {
        let vocabulary = &self.observer.system.vocabulary;
        let is_foreign =
            |name: &&String| name.contains('.') && !name.starts_with(&population.qualified(""));
        if let Some(name) = vocabulary[formula].names().into_iter().find(is_foreign) {
            let advice = format!(
                "at an event of `{0}`, only the variables of `{0}` are known",
                population.name
            );
            return Err(vocabulary.error(formula, format!("`{name}` has no value here"), advice));
        }
        let moved = self.moved(&vocabulary[formula], vocabulary.place(formula), population);
        self.observer
            .system
            .vocabulary
            .replace(formula, Expression::number(0.0));
        Ok(moved)
    }

    /// Writes the observer's kernel.
    pub fn emit(&self, scope: &Scope, populations: &[Population]) {
        let sum = |feed: usize| scope.feed::<f64>(self.stimulus.feeds() + feed);
        let mean = |population: usize, feed| {
            let size = populations[population].size;
            sum(feed) / scope.computed(move |instance| instance.value(size).round())
        };
        let system = &self.observer.system;
        let mut step_input = self.stimulus.emit(scope, system);
        for &Average {
            population, feeds, ..
        } in &self.averages
        {
            let [start, arrival, end] =
                feeds.map(|feed| population.map_or(sum(feed), |own| mean(own, feed)));
            step_input.first.inputs.push(scope.value(0.0));
            step_input.start.inputs.push(start);
            step_input.middle.inputs.push((start + end) * 0.5);
            step_input.end.inputs.push(end);
            step_input.arrival.inputs.push(arrival);
        }
        let mut step_output = system.step(scope, Variant::default(), &step_input);
        let firing = |counted: &Counted| Firing {
            count: match counted.is_per_cell {
                true => mean(counted.population, counted.feed),
                false => sum(counted.feed),
            },
            is_late: counted.is_late,
            is_scattered: false,
            point: (Vec::new(), step_input.start.clone()),
        };
        step_output.firings = self.counted.iter().map(firing).collect();
        self.reductions
            .emit(scope, system, &step_input, &step_output, None);
    }
}
