//! Reads the reductions of `[measures]`: which statistic, of what, and over which window.

use std::sync::Arc;

use super::series;
use crate::config::{Expression, Item, Operator, Section, TomlValue, Unit, is_name};
use crate::error::{Result, one_of, suggestion};
use crate::simulation::{Clock, Declarations, Formula, Vocabulary};
use crate::store::Coordinate;
use crate::sweep::{Instance, Range, Slot};

/// Gives an instance's first and last edge of the range of steps that a reduction covers.
pub type Window = Arc<dyn Fn(Instance) -> [usize; 2] + Send + Sync>;

/// The windows that a protocol has.
pub trait RunWindows {
    fn clock(&self) -> Clock;
    fn whole(&self) -> Window;
    fn named(&self, name: &Item) -> Result<Window>;

    /// The windows of a name that several have, and their coordinate.
    fn series(&self, _name: &str) -> Option<(Vec<Window>, Coordinate)> {
        None
    }

    /// The run's last edge, if the kernel never reaches it. A window that ends there ends one step
    /// earlier.
    fn unreached_end(&self) -> Option<usize> {
        None
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Statistic {
    Mean,
    Sd,
    Integral,
    Min,
    Max,
    TimeOfMin,
    TimeOfMax,
    First,
    Last,
    F1,
    Phase,
    Count,
    Rate,
    FirstTime,
    Cv,
    /// Only a circuit has this statistic.
    PeakFrequency,
    /// The value of a formula at a firing.
    AtFiring,
}

/// Each statistic with its key in the config, and the words that start its description.
const STATISTICS: [(&str, Statistic, &str); 17] = [
    ("mean", Statistic::Mean, "mean of"),
    ("sd", Statistic::Sd, "standard deviation of"),
    ("integral", Statistic::Integral, "integral of"),
    ("min", Statistic::Min, "minimum of"),
    ("max", Statistic::Max, "maximum of"),
    (
        "time_of_min",
        Statistic::TimeOfMin,
        "time of the minimum of",
    ),
    (
        "time_of_max",
        Statistic::TimeOfMax,
        "time of the maximum of",
    ),
    ("first", Statistic::First, "first value of"),
    ("last", Statistic::Last, "last value of"),
    ("f1", Statistic::F1, "first harmonic of"),
    ("phase", Statistic::Phase, "phase of"),
    ("count", Statistic::Count, "count of"),
    ("rate", Statistic::Rate, "rate of"),
    ("first_time", Statistic::FirstTime, "time of the first"),
    ("cv", Statistic::Cv, "CV of the intervals of"),
    (
        "peak_frequency",
        Statistic::PeakFrequency,
        "peak frequency of",
    ),
    ("value", Statistic::AtFiring, "value of"),
];

#[derive(Clone)]
pub struct Request {
    pub name: String,
    pub meaning: String,
    pub statistic: Statistic,
    /// The subject: a formula, an event, or for `AtFiring` both.
    pub formula: Option<Formula>,
    pub event: Option<usize>,
    pub window: Window,
    /// If its measure has several windows: its position among them, and their coordinate.
    pub entry: Option<(usize, Coordinate)>,
    /// The frequency of a harmonic, or the number of the firing at which a value is taken.
    pub setting: Option<Slot>,
    /// Whether only the values at the starts of steps count, as in a trace.
    pub uses_step_starts_only: bool,
}

impl Request {
    /// All the reductions of `[measures]`, for a model with these `events`.
    pub fn read_all(
        setup: &mut Declarations,
        vocabulary: &mut Vocabulary,
        run: &dyn RunWindows,
        events: &[String],
    ) -> Result<Vec<Self>> {
        setup.has_reductions = true;
        let entries = setup.root.section("measures")?.entries().iter();
        let mut requests = Vec::new();
        for item in entries.filter(|item| is_reduction(item)) {
            let request = Self::read(setup, item, vocabulary, run, events)?;
            let during = item
                .section()?
                .get("during")
                .and_then(|name| run.series(name.text().ok()?));
            let Some((windows, coordinate)) = during else {
                requests.push(request);
                continue;
            };
            // Each has its own copy of the formula, since that is rewritten.
            let written = request.formula.map(|formula| {
                (
                    vocabulary[formula].clone(),
                    vocabulary.place(formula).clone(),
                )
            });
            requests.extend(windows.into_iter().enumerate().map(|(at, window)| {
                Self {
                    formula: (written.clone().filter(|_| at > 0))
                        .map(|(copy, place)| vocabulary.add(copy, place))
                        .or(request.formula),
                    window,
                    entry: Some((at, coordinate.clone())),
                    ..request.clone()
                }
            }));
        }
        Ok(requests)
    }

    fn read(
        setup: &mut Declarations,
        item: &Item,
        vocabulary: &mut Vocabulary,
        run: &dyn RunWindows,
        events: &[String],
    ) -> Result<Self> {
        let keys = STATISTICS.map(|(key, ..)| key);
        let table = item.section()?.allow_only(
            &[
                &keys[..],
                &["during", "frequency", "at", "n", series::HALF_SATURATION],
            ]
            .concat(),
        )?;
        let mut asked = STATISTICS
            .iter()
            .filter(|(key, ..)| table.get(key).is_some());
        let (Some(&(key, statistic, meaning)), None) = (asked.next(), asked.next()) else {
            return Err(item.error(
                "needs exactly one reduction",
                format!("expected {}", one_of(keys)),
            ));
        };
        let subject = table.require(key)?;
        let is_event = subject
            .text()
            .is_ok_and(|name| events.iter().any(|event| event == name));
        let mut formula = || vocabulary.read(setup, subject).map(Some);
        let (formula, event, own_keys) = match statistic {
            Statistic::F1 | Statistic::Phase if is_event => {
                (None, Some(subject), &["frequency"][..])
            }
            Statistic::F1 | Statistic::Phase => (formula()?, None, &["frequency"][..]),
            Statistic::PeakFrequency if !events.iter().any(|event| event.contains('.')) => {
                return Err(
                    subject.error("needs an event of a population", "only a circuit has those")
                );
            }
            Statistic::Count
            | Statistic::Rate
            | Statistic::FirstTime
            | Statistic::Cv
            | Statistic::PeakFrequency => (None, Some(subject), &[][..]),
            Statistic::AtFiring => (formula()?, Some(table.require("at")?), &["at", "n"][..]),
            _ if is_event => {
                return Err(subject.error(
                    "names an event",
                    "an event has `count`, `rate`, `first_time`, `cv`, `f1` and `phase`",
                ));
            }
            _ => (formula()?, None, &[][..]),
        };
        let mut strays = ["frequency", "at", "n"]
            .into_iter()
            .filter(|key| !own_keys.contains(key));
        if let Some(stray) = strays.find_map(|key| table.get(key)) {
            return Err(stray.error(format!("has no effect on `{key}`"), "remove it"));
        }
        Ok(Self {
            name: item.name.clone(),
            meaning: format!("{meaning} {}", subject.text().unwrap_or("a constant")),
            statistic,
            formula,
            event: event.map(|name| find_event(name, events)).transpose()?,
            window: read_window(setup, table, run)?,
            entry: None,
            setting: read_setting(setup, table, statistic, run.clock())?,
            uses_step_starts_only: false,
        })
    }
}

/// Any other entry of `[measures]` is worked out after the run.
pub(super) fn is_reduction(item: &Item) -> bool {
    item.section().is_ok() && series::curve_of(item).is_none()
}

/// Refuses a name that no formula could use.
pub(super) fn check_name(item: &Item) -> Result<()> {
    match is_name(&item.name) {
        true => Ok(()),
        false => Err(item.name_place.error(
            format!("`{}` cannot be the name of a measure", item.name),
            "use letters, digits and _, and start with a letter",
        )),
    }
}

fn find_event(item: &Item, events: &[String]) -> Result<usize> {
    let name = item.text()?;
    events
        .iter()
        .position(|event| event == name)
        .ok_or_else(|| {
            let advice = match events {
                [] => "this model has no events".to_owned(),
                _ => suggestion(name, events),
            };
            item.error(format!("names `{name}`, which is no event"), advice)
        })
}

fn read_window(setup: &mut Declarations, table: Section, run: &dyn RunWindows) -> Result<Window> {
    let during = match table.get("during") {
        None => return Ok(run.whole()),
        Some(name) if matches!(name.value, TomlValue::Text(_)) => return run.named(name),
        Some(during) => during,
    };
    let [start, end] = during.pair()?;
    let length = Expression::binary(Operator::Subtract, end.expression()?, start.expression()?);
    let [start, end] =
        [start, end].map(|edge| setup.values.level(edge, Unit::Second, Range::NonNegative));
    let (edges, clock) = ([start?, end?], run.clock());
    let name = format!("the length of {}", during.path);
    setup.values.derive(
        &name,
        length,
        Some(&during.place),
        Unit::Second,
        Range::NonNegative,
    );
    let unreached = run.unreached_end();
    let reached = move |edge: usize| edge - usize::from(Some(edge) == unreached);
    Ok(Arc::new(move |instance| {
        edges.map(|edge| reached(clock.round(instance.value(edge))))
    }))
}

fn read_setting(
    setup: &mut Declarations,
    table: Section,
    statistic: Statistic,
    clock: Clock,
) -> Result<Option<Slot>> {
    match (statistic, table.get("n")) {
        (Statistic::F1 | Statistic::Phase, _) => {
            let item = table.require("frequency")?;
            setup.values.level(item, Unit::Hertz, Range::Positive)?;
            let slot = setup.values.level(
                item,
                Unit::Hertz,
                Range::Between(0.0, (0.5 / clock.dt).next_down()),
            )?;
            setup
                .values
                .explain(slot, "a cycle needs more than two steps");
            Ok(Some(slot))
        }
        (_, Some(n)) => {
            if !matches!(n.value, TomlValue::Text(_)) {
                n.count(1..=1 << 24)?;
            }
            setup
                .values
                .level(n, Unit::One, Range::Between(1.0, f64::from(1 << 24)))
                .map(Some)
        }
        _ => Ok(None),
    }
}
