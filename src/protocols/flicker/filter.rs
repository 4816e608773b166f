//! The linear filters of a cell: their parameters, and their taps, the weights at each lag.

use std::collections::HashMap;

use super::stimulus::Stimulus;
use crate::config::{Item, TomlValue, Unit};
use crate::display::number;
use crate::engine::Target;
use crate::error::Result;
use crate::protocols::frames::FrameTable;
use crate::simulation::timing::Rounding;
use crate::simulation::{Clock, Declarations, Resolved, Setting, Setup};
use crate::sweep::{Definitions, Group, Instance, Range, Slot, parameters};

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

pub const SCALE_FRAME: Setting = Setting::new(
    "scale_frame",
    "the frame, in s, of the white noise whose variance the filter keeps; by default `frame`",
);

const MAX_LENGTH: usize = 30_000;
/// Cutting off a filter that has died away changes its response to a step by less than this.
const NEGLIGIBLE_TAIL: f64 = 4e-6;

impl FilterShape {
    /// Declares the shape's parameters, for a filter whose length in s is the formula `longest`.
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
    pub fn taps(self, dt: f64, length: usize, hold: f64) -> Vec<f64> {
        let taps = lobes(self.peak_time / dt, self.rebound, length);
        let scale = self.polarity / spread(&taps, hold);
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
    /// The filter has this many taps, and unit norm. There must be one step in each frame.
    UnitNorm { taps: usize },
}

pub(super) enum Taps {
    Lobes(Group<FilterShape>),
    Explicit(Vec<f64>),
}

/// One filter for each pathway.
pub struct Filters {
    pub(super) pathways: Vec<Taps>,
    /// `filter_length`, if any filter has it.
    length: Option<Slot>,
    normalisation: Normalisation,
    clock: Clock,
    /// The frame, in steps, of the white noise whose variance the filters keep.
    hold: f64,
}

/// A filter as a kernel takes it.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct FilterDesign {
    /// For a recursion, the factor on the two lobes. Otherwise the sum of all taps.
    pub weight: f64,
    /// The filter's last lag, in steps.
    pub last: usize,
    /// Where its entries start in the table. The entry for a lag is minus the sum of the later
    /// taps.
    pub first: usize,
    pub has_died_away: bool,
}

/// The distinct filters of a batch.
#[derive(Default)]
pub(super) struct Designs {
    known: HashMap<[u64; 5], FilterDesign>,
    pub table: Vec<f64>,
}

impl Filters {
    /// Reads one filter for each of `prefixes`, which start the names of a pathway's parameters and
    /// of its `filter` setting.
    pub fn read(
        setup: &mut Declarations,
        stimulus: &Stimulus,
        prefixes: &[&str],
        normalisation: Normalisation,
    ) -> Result<Self> {
        let (clock, scale_frame) = (stimulus.clock, setup.protocol.get("scale_frame"));
        let hold = match scale_frame {
            Some(item) => match item.positive(Unit::Second)? / clock.dt {
                steps if (0.999_999..1e9).contains(&steps) => steps.max(1.0),
                _ => {
                    return Err(item.expected(format!(
                        "at least dt, which is {} s, and at most 1e9 steps",
                        number(clock.dt)
                    )));
                }
            },
            None => stimulus.schedule.frame.steps(),
        };
        let mut filters = Self {
            pathways: Vec::new(),
            length: None,
            normalisation,
            clock,
            hold,
        };
        let mut is_scaled = false;
        for prefix in prefixes {
            let (taps, is_normalised) = match setup.protocol.get(&format!("{prefix}filter")) {
                Some(taps_item) => read_taps(setup, taps_item, clock, hold)?,
                None => (filters.declare_lobes(&mut setup.values, prefix), true),
            };
            is_scaled |= is_normalised && matches!(normalisation, Normalisation::HeldNoise);
            filters.pathways.push(taps);
        }
        if let Some(frame) = stimulus
            .set_frame
            .filter(|_| is_scaled && scale_frame.is_none() && !stimulus.is_white())
        {
            setup.warn(format!(
                "the filter is scaled for white noise in frames of {} s, but the stimulus is not such noise, \
                 so the frame alone changes the generator's size; set `protocol.scale_frame`, which is 0.03 s \
                 with the default frame",
                number(frame)
            ));
        }
        Ok(filters)
    }

    fn declare_lobes(&mut self, values: &mut Definitions, prefix: &str) -> Taps {
        let dt = self.clock.dt;
        Taps::Lobes(match self.normalisation {
            Normalisation::HeldNoise => {
                let shape = FilterShape::declare(values, prefix, dt, FilterLength::NAME);
                self.length = Some(FilterLength::declare(values, dt));
                shape
            }
            Normalisation::UnitNorm { taps } => {
                FilterShape::declare(values, prefix, dt, &self.clock.time(taps).to_string())
            }
        })
    }

    /// Whether the config gives any filter as taps. Those hold for one `dt` only.
    pub(super) fn has_given_taps(&self) -> bool {
        self.pathways
            .iter()
            .any(|taps| matches!(taps, Taps::Explicit(_)))
    }

    /// Warns if whole steps change `filter_length`.
    pub(super) fn warn_of_rounding(&self, setup: &mut Resolved) {
        if let Some(slot) = self.length {
            setup.warn_of_rounding_in(self.clock, FilterLength::NAME, slot, Rounding::Alone);
        }
    }

    /// Whether a pathway is computed by recursion, which needs no table. The reference convolves.
    pub(super) fn is_recursive(&self, pathway: usize, target: Target) -> bool {
        let has_lobes = matches!(self.pathways[pathway], Taps::Lobes(_));
        has_lobes && matches!(self.normalisation, Normalisation::HeldNoise) && !target.is_exact()
    }

    pub(super) fn design(
        &self,
        pathway: usize,
        instance: Instance,
        target: Target,
        designs: &mut Designs,
    ) -> FilterDesign {
        let (length, shape) = match (&self.pathways[pathway], self.normalisation, self.length) {
            (Taps::Explicit(taps), ..) => (taps.len(), None),
            (Taps::Lobes(shape), Normalisation::UnitNorm { taps }, _) => {
                (taps, Some(instance.group(shape)))
            }
            (Taps::Lobes(shape), _, slot) => {
                let seconds = slot.map_or(0.0, |slot| instance.value(slot));
                (self.clock.round(seconds), Some(instance.group(shape)))
            }
        };
        let [peak, rebound, polarity] = shape.map_or([0.0; 3], |shape| {
            [shape.peak_time, shape.rebound, shape.polarity]
        });
        let key = [pathway as f64, length as f64, peak, rebound, polarity].map(f64::to_bits);
        *designs
            .known
            .entry(key)
            .or_insert_with(|| match (&self.pathways[pathway], shape) {
                (_, Some(shape)) if self.is_recursive(pathway, target) => {
                    self.recursion(shape, length)
                }
                (Taps::Explicit(taps), _) => tabulated(taps, &mut designs.table),
                (_, shape) => {
                    let taps = shape
                        .iter()
                        .flat_map(|shape| shape.taps(self.clock.dt, length, self.hold));
                    tabulated(&taps.collect::<Vec<_>>(), &mut designs.table)
                }
            })
    }

    fn recursion(&self, shape: FilterShape, length: usize) -> FilterDesign {
        let peak = shape.peak_time / self.clock.dt;
        let weight = shape.polarity / spread(&lobes(peak, shape.rebound, length), self.hold);
        // The area of lobe(x) beyond x.
        let beyond = |x: f64| {
            let polynomial = (((x + 1.0) * x + 0.75) * x + 0.375) * x + 0.093_75;
            polynomial / 4.0 * (4.0 - 4.0 * x).exp()
        };
        let end = (length - 1) as f64 / peak;
        let tail = peak * (beyond(end) + 2.0 * shape.rebound.abs() * beyond(end / 2.0));
        FilterDesign {
            weight,
            last: length - 1,
            first: 0,
            has_died_away: tail * weight.abs() < NEGLIGIBLE_TAIL,
        }
    }
}

fn tabulated(taps: &[f64], table: &mut Vec<f64>) -> FilterDesign {
    let first = table.len();
    table.resize(first + taps.len(), 0.0);
    let mut later = 0.0;
    for (entry, tap) in table[first..].iter_mut().zip(taps).rev() {
        *entry = -later;
        later += tap;
    }
    FilterDesign {
        weight: later,
        last: taps.len() - 1,
        first,
        has_died_away: false,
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

/// The SD of the output of `taps` for white noise of SD 1, whose frames last `hold` steps on
/// average.
fn spread(taps: &[f64], hold: f64) -> f64 {
    let tap = |n: Option<usize>| n.and_then(|n| taps.get(n)).copied().unwrap_or(0.0);
    // The energy of the response to a single frame of `frame` steps.
    let energy = |frame: usize| {
        let overlap = frame.min(taps.len());
        let (mut sum, mut energy) = (0.0, 0.0);
        for n in 0..taps.len() + overlap {
            sum += tap(Some(n)) - tap(n.checked_sub(overlap));
            energy += sum * sum;
        }
        energy + (frame - overlap) as f64 * taps.iter().sum::<f64>().powi(2)
    };
    let (short, share) = (hold as usize, hold.fract());
    let of_long = if share > 0.0 { energy(short + 1) } else { 0.0 };
    (((1.0 - share) * energy(short) + share * of_long) / hold).sqrt()
}

/// Reads the taps that a config gives, and returns whether they have been normalised.
fn read_taps<'a>(
    setup: &mut Setup<'a>,
    item: &'a Item,
    clock: Clock,
    hold: f64,
) -> Result<(Taps, bool)> {
    let mut from_file = |file, column| {
        let table = FrameTable::read(setup, file, column)?;
        let taps = table.only("filter");
        table.check_times(setup, "the step", clock.dt);
        taps
    };
    let (mut taps, is_normalised) = if let TomlValue::Text(_) = item.value {
        (from_file(item, None)?, true)
    } else {
        let table = item
            .section()?
            .allow_only(&["file", "column", "taps", "normalise"])?;
        let taps = match (table.get("file"), table.get("taps")) {
            (Some(file), None) => from_file(file, table.get("column"))?,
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
    let spread = spread(&taps, hold);
    if !spread.is_normal() {
        return Err(item.expected("taps that are not all zero, and not huge"));
    }
    if is_normalised {
        taps.iter_mut().for_each(|tap| *tap /= spread);
    }
    Ok((Taps::Explicit(taps), is_normalised))
}
