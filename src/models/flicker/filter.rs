//! The linear filters of a cell: their parameters, and their taps.

use super::recursion::Recursion;
use super::stimulus::Stimulus;
use crate::config::{Item, Unit, Value};
use crate::error::Result;
use crate::models::core::{Clock, Setting, Setup, read_frames};
use crate::sweep::{Definitions, Group, Instance, Parameters, Range, Slot, parameters};

parameters! {
    pub struct FilterShape {
        /// time of the filter's first lobe
        peak_time = 0.08, Second, Positive, Chosen;
        /// weight of the filter's second lobe, which is twice as slow
        rebound = 0.5, One, Between(-100.0, 100.0), Chosen;
        /// sign of the filter: -1 for an Off cell and 1 for an On cell
        polarity = -1, One, Either(-1.0, 1.0), Chosen;
    }
}

parameters! {
    pub struct FilterLength {
        /// time after which the filter is cut off
        filter_length = 1, Second, Positive, Chosen;
    }
}

pub const FILTER_SETTING: Setting = Setting::new(
    "filter",
    "taps in place of the two lobes, one for each step from lag 0: a file, or { file, column, taps, normalise }",
);

const MAX_LENGTH: usize = 30_000;

impl FilterShape {
    /// Asks for the shape of a filter whose length in s is the formula `longest`.
    pub fn declare(values: &mut Definitions, prefix: &str, dt: f64, longest: &str) -> Group<Self> {
        let shape = values.prefixed_group(prefix);
        values.demand(
            &format!("{prefix}peak_time / {longest}"),
            Range::Between(0.0, 1.0),
            "the filter must peak within its length",
        );
        values.demand(
            &format!("{dt} / {prefix}peak_time"),
            Range::Between(0.0, 2.0),
            "the filter must not peak within half a step",
        );
        shape
    }

    /// `length` taps that keep the variance of white noise held for `hold` steps.
    pub fn taps(self, dt: f64, length: usize, hold: usize) -> Vec<f64> {
        let taps = lobes(self.peak_time / dt, self.rebound, length);
        let scale = self.polarity / spread(&held(&taps, hold), hold);
        taps.into_iter().map(|tap| tap * scale).collect()
    }
}

impl FilterLength {
    pub const NAME: &str = "filter_length";
    pub const MOST_STEPS: usize = MAX_LENGTH;

    pub fn declare(values: &mut Definitions, dt: f64) -> Slot {
        let length = values.parameter(Self::NAME);
        values.demand(
            Self::NAME,
            Range::Between(2.0 * dt, MAX_LENGTH as f64 * dt),
            &format!("a filter has 2 to {MAX_LENGTH} steps"),
        );
        length
    }
}

/// What the two lobes are scaled to.
#[derive(Clone, Copy)]
pub enum Normalisation {
    /// The output has the variance of white noise that is held for each frame. The filter's length
    /// is a parameter.
    HeldNoise,
    /// This many taps have unit norm. There must be one step in each frame.
    UnitNorm { taps: usize },
}

enum Taps {
    Lobes(Group<FilterShape>),
    Given(Vec<f64>),
}

/// One filter for each pathway.
pub struct Filters {
    pathways: Vec<Taps>,
    /// `filter_length`, if any filter has it.
    length: Option<Slot>,
    /// The longest among filters whose length is fixed.
    fixed_length: usize,
    normalisation: Normalisation,
    clock: Clock,
    hold: usize,
}

/// A filter as a kernel takes it.
pub enum Design {
    Recursive(Box<Recursion>),
    /// The response to one frame of value 1, step by step.
    Held(Vec<f64>),
}

impl Design {
    pub fn has_died_away(&self) -> bool {
        matches!(self, Self::Recursive(recursion) if recursion.has_died_away())
    }
}

/// How far back an instance's filters look.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reach {
    /// They are recursions that die away before their end, which then need not be followed.
    Endless,
    Steps(usize),
}

impl Reach {
    /// The last tap lies this many frames and steps back.
    pub fn end(self, hold: usize) -> Option<(usize, usize)> {
        match self {
            Self::Endless => None,
            Self::Steps(length) => Some(((length - 1) / hold, (length - 1) % hold)),
        }
    }

    /// The frames that the filters need, the present one included.
    pub fn lags(self, hold: usize) -> usize {
        match self {
            Self::Endless => 1,
            Self::Steps(length) => (length - 1).div_ceil(hold) + 1,
        }
    }

    /// The frames of stimulus that a kernel keeps. It is a power of two, so that indices may wrap.
    pub fn history(self, hold: usize) -> usize {
        (self.lags(hold) + 1).next_power_of_two()
    }
}

impl Filters {
    /// Each of `prefixes` is that of one pathway's parameters and of its `filter` setting.
    pub fn read(
        setup: &mut Setup,
        stimulus: &Stimulus,
        prefixes: &[&str],
        normalisation: Normalisation,
    ) -> Result<Self> {
        let (clock, hold) = (stimulus.clock, stimulus.hold);
        let mut filters = Self {
            pathways: Vec::new(),
            length: None,
            fixed_length: 0,
            normalisation,
            clock,
            hold,
        };
        for prefix in prefixes {
            let taps = match setup.protocol.get(&format!("{prefix}filter")) {
                Some(given) => Taps::Given(read_taps(setup, given, hold)?),
                None => filters.declare_lobes(setup, prefix),
            };
            if let Taps::Given(taps) = &taps {
                filters.fixed_length = filters.fixed_length.max(taps.len());
            }
            filters.pathways.push(taps);
        }
        Ok(filters)
    }

    fn declare_lobes(&mut self, setup: &mut Setup, prefix: &str) -> Taps {
        let (values, dt) = (&mut setup.values, self.clock.dt);
        Taps::Lobes(match self.normalisation {
            Normalisation::HeldNoise => {
                let shape = FilterShape::declare(values, prefix, dt, FilterLength::NAME);
                self.length = Some(FilterLength::declare(values, dt));
                shape
            }
            Normalisation::UnitNorm { taps } => {
                self.fixed_length = taps;
                FilterShape::declare(values, prefix, dt, &self.clock.time(taps).to_string())
            }
        })
    }

    pub(super) fn pathways(&self) -> usize {
        self.pathways.len()
    }

    /// The steps of an instance's longest filter.
    pub(super) fn length(&self, instance: Instance) -> usize {
        self.lobe_length(instance).max(self.fixed_length)
    }

    fn lobe_length(&self, instance: Instance) -> usize {
        self.length.map_or(self.fixed_length, |slot| {
            self.clock.round(instance.value(slot))
        })
    }

    /// Whether the f32 backends can use the recursion, which needs no table.
    pub(super) fn is_recursive(&self) -> bool {
        matches!(self.normalisation, Normalisation::HeldNoise)
            && self
                .pathways
                .iter()
                .all(|taps| matches!(taps, Taps::Lobes(_)))
    }

    /// Equal for equal designs.
    pub(super) fn key(&self, pathway: usize, instance: Instance) -> Vec<u64> {
        let mut key = vec![pathway as u64, self.lobe_length(instance) as u64];
        if let Taps::Lobes(shape) = &self.pathways[pathway] {
            key.extend(instance.group(shape).values().map(f64::to_bits));
        }
        key
    }

    pub(super) fn design(&self, pathway: usize, instance: Instance, exact: bool) -> Design {
        let mut response = match &self.pathways[pathway] {
            Taps::Given(taps) => held(taps, self.hold),
            Taps::Lobes(shape) => {
                let shape = instance.group(shape);
                let (rebound, length) = (shape.rebound, self.lobe_length(instance));
                let peak = shape.peak_time / self.clock.dt;
                let mut response = held(&lobes(peak, rebound, length), self.hold);
                let scale = shape.polarity / spread(&response, self.hold);
                if self.is_recursive() && !exact {
                    return Design::Recursive(Box::new(Recursion::new(
                        peak,
                        [scale, -scale * rebound],
                        length,
                    )));
                }
                response.iter_mut().for_each(|value| *value *= scale);
                response
            }
        };
        let lags = Reach::Steps(self.length(instance)).lags(self.hold);
        response.resize(lags * self.hold, 0.0);
        Design::Held(response)
    }
}

/// lobe(n / peak) - rebound lobe(n / (2 peak)), with lobe(x) = x^4 exp(-4 (x - 1)).
fn lobes(peak: f64, rebound: f64, length: usize) -> Vec<f64> {
    let (decay, height) = ((-2.0 / peak).exp(), 4f64.exp() / peak.powi(4));
    let envelopes = std::iter::successors(Some(1.0), |envelope| Some(envelope * decay));
    envelopes
        .take(length)
        .enumerate()
        .map(|(n, slow): (usize, f64)| height * (n as f64).powi(4) * slow * (slow - rebound / 16.0))
        .collect()
}

/// The response of `taps` to a 1 that lasts for `hold` steps.
fn held(taps: &[f64], hold: usize) -> Vec<f64> {
    let tap = |n: Option<usize>| n.and_then(|n| taps.get(n)).copied().unwrap_or(0.0);
    let mut sum = 0.0;
    let at = |n: usize| {
        sum += tap(Some(n)) - tap(n.checked_sub(hold));
        sum
    };
    (0..taps.len() + hold - 1).map(at).collect()
}

/// The SD of a filter's output for held white noise of SD 1, from its [`held`] response.
fn spread(response: &[f64], hold: usize) -> f64 {
    (response.iter().map(|value| value * value).sum::<f64>() / hold as f64).sqrt()
}

fn read_taps(setup: &mut Setup, item: &Item, hold: usize) -> Result<Vec<f64>> {
    let (mut taps, is_normalised) = if let Value::Text(_) = item.value {
        (read_frames(setup, item, None, "filter")?, true)
    } else {
        let table = item
            .section()?
            .allow_only(&["file", "column", "taps", "normalise"])?;
        let taps = match (table.get("file"), table.get("taps")) {
            (Some(file), None) => read_frames(setup, file, table.get("column"), "filter")?,
            (None, Some(list)) => list
                .list()?
                .iter()
                .map(|tap| tap.quantity(Unit::One))
                .collect::<Result<_>>()?,
            _ => return Err(item.expected("either `file` or `taps`")),
        };
        (taps, table.get_or("normalise", true, Item::flag)?)
    };
    if !(1..=MAX_LENGTH).contains(&taps.len()) {
        return Err(item.error(
            format!("has {} taps", taps.len()),
            format!("expected 1 to {MAX_LENGTH}"),
        ));
    }
    let spread = spread(&held(&taps, hold), hold);
    if !spread.is_normal() {
        return Err(item.expected("taps that are not all zero, and not huge"));
    }
    if is_normalised {
        taps.iter_mut().for_each(|tap| *tap /= spread);
    }
    Ok(taps)
}
