//! The traces of a circuit: of each population as a whole, and of its recorded cells.

use super::observable::{Instant, Observable};
use super::population::Population;
use super::probes::{Probe, ProbeValues, Probes};
use super::weights::FORMS;
use crate::config::{Expression, TomlValue};
use crate::error::Result;
use crate::measures::Traced;
use crate::models::equations::spike_room;
use crate::simulation::{Check, Clock, Output, Resolved, Results, Status, trace};
use crate::store::{Coordinate, DatasetSchema, Role};

const USUAL_RECORDED: usize = 50;
const MAX_RECORDED: usize = 100_000;

pub struct CircuitTraces {
    all: Vec<Trace>,
    clock: Clock,
    every: usize,
    /// The most firing times of one event in one cell.
    room: usize,
}

struct Trace {
    kind: TraceKind,
    population: usize,
    /// One for the population, or one for each recorded cell.
    probes: Vec<Probe>,
    /// The cell of each probe, unless it is the population's.
    cells: Vec<Option<usize>>,
    output: Output,
}

#[derive(Clone, Copy)]
enum TraceKind {
    Mean,
    Cells,
    /// All cells of a grid.
    Sheet,
    Rate {
        is_late: bool,
    },
    Times {
        is_late: bool,
    },
}

/// Writes one instance's traces while it runs.
pub struct TraceWriter<'a> {
    traces: &'a CircuitTraces,
    position: usize,
    steps: usize,
    /// The size of each population.
    cells: Vec<usize>,
    /// For each trace and probe, the firings so far: in the present sample for a rate, and in the
    /// run for times. The probes of cells that this instance lacks are left out.
    firings: Vec<Vec<f64>>,
}

/// What the trace of this name follows, among the `variables` and `events` of all populations.
pub fn traced(name: &str, variables: &[String], events: &[String]) -> Option<Traced> {
    let forms = ["cells", "sheet"].into_iter().chain(FORMS);
    let variable = forms.fold(name.to_owned(), |name, form| {
        name.replacen(&format!(".{form}."), ".", 1)
    });
    if variables.contains(&variable) {
        return Some(Traced::Variable(variable));
    }
    let event = name.strip_suffix("_times").or(name.strip_suffix("_rate"))?;
    let position = events.iter().position(|known| known == event);
    position.map(Traced::Event)
}

impl CircuitTraces {
    /// Offers the traces of a run of at most `steps` steps, with a sample in `every` so many.
    pub fn declare(
        setup: &mut Resolved,
        [steps, every]: [usize; 2],
        check: Check,
        populations: &mut [Population],
        probes: &mut Probes,
    ) -> Result<Self> {
        let clock = setup.clock()?;
        let mut traces = Self {
            all: Vec::new(),
            clock,
            every,
            room: spike_room(setup, clock, steps)?,
        };
        for population in 0..populations.len() {
            let recorded = read_recorded(setup, &populations[population], population)?;
            let offers = traces.offers(setup, &mut populations[population], &recorded)?;
            for (variable, kind, quantity) in offers {
                let output = match kind {
                    TraceKind::Rate { .. } | TraceKind::Times { .. } => {
                        setup.offer(variable, Check::default())
                    }
                    _ => setup.offer(variable, check),
                };
                if output.is_wanted() {
                    let cells = match (kind, populations[population].grid) {
                        (TraceKind::Mean | TraceKind::Rate { .. }, _) => vec![None],
                        (TraceKind::Sheet, Some(grid)) => (0..grid.cells()).map(Some).collect(),
                        _ => recorded.iter().copied().map(Some).collect(),
                    };
                    let probe = |cell| probes.add(populations, population, quantity, cell);
                    traces.all.push(Trace {
                        probes: cells.iter().copied().map(probe).collect(),
                        cells,
                        kind,
                        population,
                        output,
                    });
                }
            }
        }
        Ok(traces)
    }

    /// Lists all traces that a population can have, and declares their dimensions.
    fn offers(
        &self,
        setup: &mut Resolved,
        population: &mut Population,
        recorded: &[usize],
    ) -> Result<Vec<(DatasetSchema, TraceKind, Observable)>> {
        let variables = population.cell.system.variables();
        let has_value = |name: &&str| !population.lacks_position_for(&Expression::variable(name));
        let variables = Vec::from_iter(variables.filter(has_value).map(str::to_owned));
        let (owner, system, mut offers) =
            (&population.name, &mut population.cell.system, Vec::new());
        let cell = format!("{owner}_cell");
        let indices = recorded.iter().map(|&index| index as f64).collect();
        let meaning = format!("cell of {owner}");
        setup.dimension(Coordinate::numbers(&cell, &meaning, "1", indices));
        let grid = population.grid.filter(|grid| grid.cells() <= MAX_RECORDED);
        let [x, y] = ["x", "y"].map(|axis| format!("{owner}_{axis}"));
        for (name, axis) in [&x, &y].into_iter().zip(0..) {
            if let Some(grid) = grid {
                let coordinate = grid.coordinate(name, axis, &setup.space);
                setup.dimension(coordinate);
            }
        }
        let place = &setup.root.require("populations")?.place;
        for name in variables {
            let formula = system
                .vocabulary
                .add(Expression::variable(&name), place.clone());
            let quantity = Observable::Formula(formula, Instant::Start);
            let units = system.units(&name);
            let named = |form: &str, meaning: &str| {
                trace(&format!("{owner}.{form}{name}"), meaning, &units)
            };
            let mean = named("", &format!("mean {name} of {owner}"));
            let [each, sheet] =
                ["cells.", "sheet."].map(|form| named(form, &format!("{name} in {owner}")));
            offers.push((mean.by(&["time"]), TraceKind::Mean, quantity));
            offers.push((each.by(&["time", &cell]), TraceKind::Cells, quantity));
            offers.extend(grid.map(|_| (sheet.by(&["time", &y, &x]), TraceKind::Sheet, quantity)));
        }
        for (number, event) in system.events.iter().enumerate() {
            let (name, is_late, quantity) =
                (&event.name, event.is_late(), Observable::Firings(number));
            let firing = format!("{owner}_{name}_number");
            setup.dimension(Coordinate::index(
                &firing,
                "firing, counted from 0",
                self.room as u64,
            ));
            let rate = trace(
                &format!("{owner}.{name}_rate"),
                &format!("{name} rate of {owner}"),
                "Hz",
            );
            let times = DatasetSchema::new(
                Role::Events,
                &format!("{owner}.{name}_times"),
                &format!("times of {name} in {owner}"),
                "s",
            );
            offers.push((rate.by(&["time"]), TraceKind::Rate { is_late }, quantity));
            offers.push((
                times.by(&[&cell, &firing]),
                TraceKind::Times { is_late },
                quantity,
            ));
        }
        Ok(offers)
    }

    /// A writer for the instance at `position`. `cells` has the size of each population.
    pub fn tracer(&self, position: usize, steps: usize, cells: Vec<usize>) -> TraceWriter<'_> {
        let none = |trace: &Trace| {
            let exists =
                |cell: &Option<usize>| cell.is_none_or(|cell| cell < cells[trace.population]);
            vec![0.0; trace.cells.partition_point(exists)]
        };
        TraceWriter {
            traces: self,
            position,
            steps,
            firings: self.all.iter().map(none).collect(),
            cells,
        }
    }
}

/// The cells that `record` names, in the population with this `number`. They ascend, and an instance
/// with a smaller population may lack the last of them.
fn read_recorded(setup: &Resolved, population: &Population, number: usize) -> Result<Vec<usize>> {
    let most = population.most_cells(&setup.space);
    let table = setup.root.section("populations")?.entries()[number].section()?;
    let Some(record) = table.get("record") else {
        return Ok((0..most.min(USUAL_RECORDED)).collect());
    };
    if !matches!(record.value, TomlValue::List(_)) {
        return Ok((0..record.count(1..=most.min(MAX_RECORDED) as u64)? as usize).collect());
    }
    let (items, mut cells) = (record.list_of_up_to(MAX_RECORDED)?, Vec::new());
    for item in items {
        let cell = item.count(0..=most as u64 - 1)? as usize;
        if cells.last().is_some_and(|&last| last >= cell) {
            return Err(item.error("is out of order", "list each cell once, from the lowest up"));
        }
        cells.push(cell);
    }
    Ok(cells)
}

impl TraceWriter<'_> {
    #[inline]
    pub fn hear(&mut self, probed: ProbeValues, results: &mut Results) {
        let CircuitTraces {
            all,
            clock,
            every,
            room,
        } = self.traces;
        for (trace, firings) in all.iter().zip(&mut self.firings) {
            let (cells, width) = (self.cells[trace.population] as f64, trace.probes.len());
            let (step, is_idle) = match trace.kind {
                // A firing whose cause lay in the step before counts for that step.
                TraceKind::Rate { is_late } | TraceKind::Times { is_late } => {
                    (probed.step.wrapping_sub(is_late.into()), false)
                }
                _ => (probed.step, !probed.step.is_multiple_of(*every)),
            };
            if step >= self.steps || is_idle {
                continue;
            }
            for (entry, (&probe, so_far)) in trace.probes.iter().zip(firings).enumerate() {
                let mut set = |element, value| {
                    results.set_if_defined(trace.output, self.position, element, value)
                };
                let (value, sample) = (probed.get(probe), step / every);
                match trace.kind {
                    TraceKind::Mean => set(sample, value / cells),
                    TraceKind::Cells | TraceKind::Sheet => set(sample * width + entry, value),
                    TraceKind::Rate { .. } => {
                        *so_far += value;
                        let steps = step % every + 1;
                        if steps == *every || step + 1 == self.steps {
                            set(sample, std::mem::take(so_far) / cells / clock.time(steps));
                        }
                    }
                    TraceKind::Times { .. } if *so_far + value > *room as f64 => {
                        results.fail(self.position, Status::TooManySpikes);
                    }
                    TraceKind::Times { .. } => {
                        let numbers = *so_far as usize..(*so_far + value) as usize;
                        numbers
                            .for_each(|number| set(entry * room + number, clock.time(probed.step)));
                        *so_far += value;
                    }
                }
            }
        }
    }
}
