//! When each stage of the protocol begins and ends.

use std::sync::{Arc, OnceLock};

use crate::config::{Dimension, Item, Section, Unit};
use crate::display::number;
use crate::error::{Result, suggestion};
use crate::measures::{RunWindows, Window};
use crate::protocols::frames::{FrameTable, frame_length};
use crate::simulation::timing::Rounding;
use crate::simulation::{Clock, Declarations, Length, Resolved, Setup};
use crate::store::{Coordinate, Spacing};
use crate::sweep::{Instance, Range, Slot};

const MAX_STAGES: usize = 2000;
/// The keys of an entry of `steps` that are not inputs.
pub const STAGE_KEYS: [&str; 2] = ["duration", "name"];

/// Where the config gives the inputs: in `steps`, or in a file.
pub enum InputSource<'a> {
    Stages(Vec<Section<'a>>),
    File(FrameTable<'a>),
}

impl<'a> InputSource<'a> {
    pub fn read(setup: &mut Setup<'a>, example: &str) -> Result<Self> {
        let protocol = setup.protocol;
        match (protocol.get("steps"), protocol.get("file")) {
            (Some(steps), None) => {
                if let Some(stray) = protocol.get("frame").or(protocol.get("column")) {
                    return Err(stray.error("has no effect on `steps`", "it goes with `file`"));
                }
                let stages = steps.list_of_up_to(MAX_STAGES)?.iter().map(Item::section);
                Ok(Self::Stages(stages.collect::<Result<_>>()?))
            }
            (None, Some(file)) => {
                FrameTable::read(setup, file, protocol.get("column")).map(Self::File)
            }
            _ => Err(protocol.error("needs either `steps` or `file`", format!("as in {example}"))),
        }
    }
}

#[derive(Clone, Copy)]
enum Duration {
    Fixed(Length),
    Swept(Slot),
}

#[derive(Clone)]
pub struct Schedule {
    pub clock: Clock,
    pub(super) cycles: usize,
    /// The duration of each stage. A file is one stage.
    durations: Vec<Duration>,
    names: Vec<Option<String>>,
    /// Each stage's inputs that are just a number, with their dimensions.
    levels: Vec<Vec<(String, f64, Option<Dimension>)>>,
    /// How long each row of a file is held.
    pub(super) frame: Length,
    whole: OnceLock<Window>,
}

impl Schedule {
    /// `rows` is the number of rows, if the source is a file.
    pub fn read(setup: &mut Declarations, source: &InputSource, rows: usize) -> Result<Arc<Self>> {
        let mut schedule = Self {
            clock: setup.clock()?,
            cycles: setup.cycles()?,
            durations: Vec::new(),
            names: Vec::new(),
            levels: Vec::new(),
            frame: Length::default(),
            whole: OnceLock::new(),
        };
        match source {
            InputSource::Stages(stages) => stages
                .iter()
                .try_for_each(|&stage| schedule.add(setup, stage))?,
            InputSource::File(table) => {
                let seconds = table
                    .frame(setup)?
                    .map_or_else(|| setup.time("frame"), Ok)?;
                schedule.frame = frame_length(setup, schedule.clock, seconds)?;
                schedule
                    .durations
                    .push(Duration::Fixed(schedule.frame * rows));
            }
        }
        Ok(Arc::new(schedule))
    }

    /// One stage of so many `steps`.
    pub fn of_steps(clock: Clock, steps: usize) -> Arc<Self> {
        Arc::new(Self {
            clock,
            cycles: 1,
            durations: vec![Duration::Fixed(Length::of_steps(steps))],
            names: Vec::new(),
            levels: Vec::new(),
            frame: Length::default(),
            whole: OnceLock::new(),
        })
    }

    fn add(&mut self, setup: &mut Declarations, stage: Section) -> Result<()> {
        let duration = stage.require("duration")?;
        self.durations
            .push(match duration.expression()?.with_pi().constant() {
                Some(_) => Duration::Fixed(setup.length(self.clock, duration)?),
                None => Duration::Swept(setup.values.level(
                    duration,
                    Unit::Second,
                    Range::NonNegative,
                )?),
            });
        let name = stage
            .get("name")
            .map(Item::text)
            .transpose()?
            .map(str::to_owned);
        let level = |item: &Item| {
            let (value, dimension) = item
                .constant()
                .ok()
                .filter(|_| !STAGE_KEYS.contains(&item.name.as_str()))?;
            Some((item.name.clone(), value, dimension))
        };
        self.levels
            .push(stage.entries().iter().filter_map(level).collect());
        self.names.push(name);
        Ok(())
    }

    /// The number of steps of the longest instance. It warns of rounded durations.
    pub fn longest(&self, setup: &mut Resolved) -> Result<usize> {
        let mut slots = Vec::new();
        for (stage, duration) in self.durations.iter().enumerate() {
            if let &Duration::Swept(slot) = duration {
                let name = format!("protocol.steps.{stage}.duration");
                setup.warn_of_rounding_in(self.clock, &name, slot, Rounding::OfTotal);
                slots.push(slot);
            }
        }
        let mut cycles = Vec::new();
        setup
            .space
            .survey(&slots, |instance| cycles.push(self.cycle(instance)));
        if cycles.iter().any(|cycle| cycle.nearest() == 0) {
            let advice = format!(
                "expected at least dt, which is {} s, in every instance",
                number(self.clock.dt)
            );
            return Err(setup
                .protocol
                .error_at("steps", "add up to less than a step", advice));
        }
        let longest = cycles.into_iter().max().unwrap_or(Length::of_steps(1));
        setup.total(longest * self.cycles, "cycles")
    }

    pub fn stages(&self) -> usize {
        self.durations.len()
    }

    pub(super) fn fixed_length(&self, stage: usize) -> Option<Length> {
        match self.durations[stage] {
            Duration::Fixed(length) => Some(length),
            Duration::Swept(_) => None,
        }
    }

    /// Where each stage ends in a cycle, if that is the same in all instances.
    pub(super) fn fixed_ends(&self) -> Option<Vec<Length>> {
        let mut end = Length::default();
        let next = |stage| {
            end = end + self.fixed_length(stage)?;
            Some(end)
        };
        (0..self.stages()).map(next).collect()
    }

    pub(super) fn length(&self, stage: usize, instance: Instance) -> Length {
        match self.durations[stage] {
            Duration::Fixed(length) => length,
            Duration::Swept(slot) => self.clock.length(instance.value(slot)),
        }
    }

    fn before(&self, stage: usize, instance: Instance) -> Length {
        (0..stage)
            .map(|earlier| self.length(earlier, instance))
            .sum()
    }

    fn cycle(&self, instance: Instance) -> Length {
        self.before(self.stages(), instance)
    }

    pub fn steps(&self, instance: Instance) -> usize {
        (self.cycle(instance) * self.cycles).nearest()
    }

    /// The first stage that lasts at least one step.
    pub(super) fn first_stage(&self, instance: Instance) -> usize {
        (0..self.stages())
            .find(|&stage| self.before(stage + 1, instance).nearest() > 0)
            .unwrap_or(0)
    }
}

impl RunWindows for Arc<Schedule> {
    fn clock(&self) -> Clock {
        self.clock
    }

    fn whole(&self) -> Window {
        let whole = self.whole.get_or_init(|| {
            let schedule = Schedule::clone(self);
            Arc::new(move |instance| [0, schedule.steps(instance)])
        });
        Arc::clone(whole)
    }

    fn named(&self, name: &Item) -> Result<Window> {
        let wanted = name.text()?;
        let Some(stage) = self
            .names
            .iter()
            .position(|name| name.as_deref() == Some(wanted))
        else {
            let advice = match self.names.iter().flatten().next() {
                Some(_) => suggestion(wanted, self.names.iter().flatten()),
                None => "give a step a `name`, or write [start, end]".to_owned(),
            };
            return Err(name.error(format!("names `{wanted}`, which is no step"), advice));
        };
        Ok(window_of(self, stage))
    }

    /// The coordinate has the values of the first input that tells the stages apart, or else counts them.
    fn series(&self, name: &str) -> Option<(Vec<Window>, Coordinate)> {
        let stages = Vec::from_iter(
            (0..self.names.len()).filter(|&stage| self.names[stage].as_deref() == Some(name)),
        );
        let of_input = |(input, ..): &(String, f64, Option<Dimension>)| {
            let own = stages
                .iter()
                .map(|&stage| self.levels[stage].iter().find(|(other, ..)| other == input));
            let own: Vec<_> = own.collect::<Option<_>>()?;
            let values = Vec::from_iter(own.iter().map(|(_, value, _)| *value));
            let units = own
                .iter()
                .find_map(|(.., dimension)| *dimension)
                .unwrap_or(Dimension::NONE)
                .symbol_with_hertz();
            let are_distinct = (1..values.len()).all(|at| !values[..at].contains(&values[at]));
            are_distinct
                .then(|| Coordinate::numbers(name, input, &units, values).spaced(Spacing::Listed))
        };
        let coordinate = self.levels[*stages.get(1)?].iter().find_map(of_input);
        let coordinate = coordinate.unwrap_or_else(|| {
            Coordinate::index(
                name,
                "step of this name, counted from 0",
                stages.len() as u64,
            )
        });
        Some((
            stages.iter().map(|&stage| window_of(self, stage)).collect(),
            coordinate,
        ))
    }
}

/// That of a stage in the last cycle.
fn window_of(schedule: &Arc<Schedule>, stage: usize) -> Window {
    let schedule = Arc::clone(schedule);
    Arc::new(move |instance| {
        let last_cycle = schedule.cycle(instance) * (schedule.cycles - 1);
        [stage, stage + 1].map(|edge| (last_cycle + schedule.before(edge, instance)).nearest())
    })
}
