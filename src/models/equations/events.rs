//! Reads the tables `[events.NAME]`. An event is a trigger, and the assignments that run when it
//! fires.

use super::lines::statements;
use crate::config::{Item, Place, Section, TomlValue, Unit, is_name};
use crate::error::{Result, suggestion};
use crate::simulation::timing::Rounding;
use crate::simulation::{Clock, Declarations, Formula, Resolved, Vocabulary};
use crate::sweep::{Range, Slot};

pub const ARRIVALS: &str = "arrivals";
const MAX_EVENTS: usize = 64;
const MAX_TIMES: usize = 1000;
const MAX_ASSIGNMENTS: usize = 200;

/// Each trigger, with the keys that go with it.
const TRIGGERS: [(&str, &[&str]); 4] = [
    ("when", &["refractory", "hold", "detect"]),
    ("every", &["start", "count"]),
    ("at", &[]),
    ("poisson", &[]),
];

pub struct Event {
    pub name: String,
    /// Its table's key in the config.
    pub path: String,
    /// Whether the config writes its `refractory` or `every` without a unit.
    pub has_bare_time: bool,
    pub trigger: Trigger,
    pub assignments: Vec<Assignment>,
}

pub enum Trigger {
    When {
        condition: Formula,
        refractory: Option<Refractory>,
        /// The states that cannot change during the refractory period.
        held: Vec<usize>,
        /// With `None` it detects edges, and the end of a refractory period counts as one.
        detection: Option<Detection>,
    },
    Every {
        period: Slot,
        start: Option<Slot>,
        count: Option<Slot>,
    },
    At(Vec<Slot>),
    Poisson(Formula),
    /// For a synapse: a spike of its source, which is side 0, or of its target.
    Spike {
        side: usize,
    },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Detection {
    /// The event fires when its condition turns true.
    Edge,
    /// It fires in every step in which its condition holds.
    Level,
}

#[derive(Clone, Copy)]
pub struct Refractory {
    pub time: Slot,
    /// Whether [`Event::survey_times`] has found it to be the same in every instance, and a step or
    /// more.
    pub is_known_to_last: bool,
}

pub struct Assignment {
    pub state: usize,
    pub change: AssignmentKind,
    pub formula: Formula,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum AssignmentKind {
    Set,
    Add,
    Subtract,
    Multiply,
}

/// What reading an event needs to know.
pub struct EventReader<'a, 's> {
    pub setup: &'a mut Declarations<'s>,
    pub vocabulary: &'a mut Vocabulary,
    pub states: &'a [String],
    pub clock: Clock,
}

impl EventReader<'_, '_> {
    /// Reads all events, in the order in which they run: those with a threshold come last.
    pub fn read_all(&mut self, table: Section) -> Result<Vec<Event>> {
        if table.entries().len() > MAX_EVENTS {
            return Err(table.error("is too long", format!("the limit is {MAX_EVENTS} events")));
        }
        let mut events: Vec<Event> = table
            .entries()
            .iter()
            .map(|item| self.read(item))
            .collect::<Result<_>>()?;
        events.sort_by_key(Event::has_threshold);
        Ok(events)
    }

    fn read(&mut self, item: &Item) -> Result<Event> {
        if !is_name(&item.name) || self.vocabulary.is_variable(&item.name) {
            let advice = "expected letters, digits and _, and not the name of a variable";
            return Err(item.name_place.error(
                format!("`{}` cannot be the name of an event", item.name),
                advice,
            ));
        }
        let all_keys = TRIGGERS
            .iter()
            .flat_map(|(trigger, keys)| [trigger].into_iter().chain(*keys));
        let table = item
            .section()?
            .allow_only(&all_keys.chain([&"do"]).collect::<Vec<_>>())?;
        let mut triggers = TRIGGERS
            .iter()
            .filter(|(trigger, _)| table.get(trigger).is_some());
        let (Some(&(trigger, keys)), None) = (triggers.next(), triggers.next()) else {
            return Err(table.error(
                "needs exactly one trigger",
                "expected `when`, `every`, `at` or `poisson`",
            ));
        };
        let is_stray = |entry: &&Item| {
            ![trigger, "do"].contains(&&*entry.name) && !keys.contains(&&*entry.name)
        };
        if let Some(stray) = table.entries().iter().find(is_stray) {
            return Err(stray.error(format!("has no effect with `{trigger}`"), "remove it"));
        }
        Ok(Event {
            name: item.name.clone(),
            path: item.path.clone(),
            has_bare_time: (table.get("refractory").or(table.get("every")))
                .is_some_and(|time| !self.has_unit(time, 0)),
            trigger: self.read_trigger(table, table.require(trigger)?)?,
            assignments: table
                .get_or("do", Vec::new(), |actions| self.read_assignments(actions))?,
        })
    }

    /// Reads `on_pre` or `on_post`.
    pub fn read_rule(&mut self, item: &Item, side: usize) -> Result<Event> {
        Ok(Event {
            name: item.name.clone(),
            path: item.path.clone(),
            has_bare_time: false,
            trigger: Trigger::Spike { side },
            assignments: self.read_assignments(item)?,
        })
    }

    /// Whether a unit is written in a value, or in a parameter that it uses.
    fn has_unit(&self, item: &Item, depth: usize) -> bool {
        const DEEPEST: usize = 4;

        let inner = |item| self.has_unit(item, depth + 1);
        match (&item.value, item.expression()) {
            _ if depth == DEEPEST => true,
            (TomlValue::List(items) | TomlValue::Table(items), _) => items.iter().any(inner),
            (_, Ok(formula)) => {
                let mut names = formula.names().into_iter();
                formula.has_units()
                    || names.any(|name| self.setup.parameter(name).is_none_or(inner))
            }
            _ => true,
        }
    }

    fn read_trigger(&mut self, table: Section, trigger: &Item) -> Result<Trigger> {
        let values = &mut self.setup.values;
        let mut time = |item: &Item| values.level(item, Unit::Second, Range::NonNegative);
        Ok(match trigger.name.as_str() {
            "when" => {
                let refractory = table.get("refractory").map(time).transpose()?;
                if let Some(hold) = table.get("hold").filter(|_| refractory.is_none()) {
                    return Err(hold.error(
                        "has no effect without `refractory`",
                        "add that, or remove this",
                    ));
                }
                let held = table.get_or("hold", &[][..], Item::one_or_list)?;
                Trigger::When {
                    held: held
                        .iter()
                        .map(|name| self.state_named(name.text()?, &name.place))
                        .collect::<Result<_>>()?,
                    condition: self.vocabulary.read(self.setup, trigger)?,
                    detection: table
                        .get("detect")
                        .map(|kind| {
                            kind.choice(&[("edge", Detection::Edge), ("level", Detection::Level)])
                        })
                        .transpose()?,
                    refractory: refractory.map(|time| Refractory {
                        time,
                        is_known_to_last: false,
                    }),
                }
            }
            "every" => {
                let start = table.get("start").map(time).transpose()?;
                let period = values.level(
                    trigger,
                    Unit::Second,
                    Range::Between(self.clock.dt * (1.0 - 1e-12), f64::MAX),
                )?;
                values.explain(period, "an event can fire once in a step, so shorten `dt`");
                let count = table
                    .get("count")
                    .map(|count| values.level(count, Unit::One, Range::NonNegativeOrInfinite));
                Trigger::Every {
                    period,
                    start,
                    count: count.transpose()?,
                }
            }
            "at" => Trigger::At(
                trigger
                    .list_of_up_to(MAX_TIMES)?
                    .iter()
                    .map(&mut time)
                    .collect::<Result<_>>()?,
            ),
            _ => Trigger::Poisson(self.vocabulary.read(self.setup, trigger)?),
        })
    }

    fn read_assignments(&mut self, item: &Item) -> Result<Vec<Assignment>> {
        let (text, mut assignments) = (item.text()?, Vec::new());
        for statement in statements(text) {
            let place = item.place.within(text, statement.clone());
            let Some((left, _)) = text[statement.clone()].split_once('=') else {
                return Err(place.error(
                    "this is no assignment",
                    "expected a state, then =, +=, -= or *=, and a formula",
                ));
            };
            if assignments.len() == MAX_ASSIGNMENTS {
                return Err(place.error(
                    "there are too many assignments",
                    format!("the limit is {MAX_ASSIGNMENTS}"),
                ));
            }
            let changes = [
                ('+', AssignmentKind::Add),
                ('-', AssignmentKind::Subtract),
                ('*', AssignmentKind::Multiply),
            ];
            let compound = changes
                .into_iter()
                .find_map(|(sign, change)| Some((left.strip_suffix(sign)?, change)));
            let (name, change) = compound.unwrap_or((left, AssignmentKind::Set));
            assignments.push(Assignment {
                state: self.state_named(name.trim(), &place)?,
                change,
                formula: self.vocabulary.read_part(
                    self.setup,
                    item,
                    statement.start + left.len() + 1..statement.end,
                )?,
            });
        }
        Ok(assignments)
    }

    fn state_named(&self, name: &str, place: &Place) -> Result<usize> {
        self.states
            .iter()
            .position(|state| state == name)
            .ok_or_else(|| {
                let advice = match self.vocabulary.is_variable(name) || self.states.is_empty() {
                    true => {
                        "an event can change only what has a derivative or a start value".to_owned()
                    }
                    false => suggestion(name, self.states),
                };
                place.error(format!("`{name}` is no state"), advice)
            })
    }
}

impl Event {
    pub fn has_threshold(&self) -> bool {
        matches!(self.trigger, Trigger::When { .. })
    }

    /// Whether it can fire several times in one step.
    pub fn can_repeat(&self) -> bool {
        match &self.trigger {
            Trigger::At(times) => times.len() > 1,
            trigger => matches!(trigger, Trigger::Poisson(_)),
        }
    }

    /// Whether the cause of a firing lies in the step before it.
    pub fn is_late(&self) -> bool {
        matches!(self.trigger, Trigger::When { .. } | Trigger::Poisson(_))
    }

    /// Looks at what whole steps make of the event's period or refractory time, and warns if they
    /// change it.
    pub fn survey_times(
        &mut self,
        setup: &mut Resolved,
        clock: Clock,
        is_adaptive: bool,
        of_period: Rounding,
    ) {
        let (key, slot, rounding) = match &mut self.trigger {
            Trigger::When {
                refractory: Some(period),
                ..
            } if !is_adaptive => {
                let fixed = setup.space.fixed_value(period.time);
                period.is_known_to_last = fixed.is_some_and(|time| clock.round(time) > 0);
                ("refractory", period.time, Rounding::Alone)
            }
            Trigger::Every { period, .. } => ("every", *period, of_period),
            _ => return,
        };
        setup.warn_of_rounding_in(clock, &format!("{}.{key}", self.path), slot, rounding)
    }
}
