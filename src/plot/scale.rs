//! Where a number lies along an axis, and which numbers get a tick.

use std::ops::Range;

/// Scales end here, which leaves room to subtract and to pad without overflow.
const HUGE: f64 = 1e200;
/// A positive measure that spans more than this ratio gets a logarithmic scale.
pub const WIDE_RANGE: f64 = 300.0;

/// The range of some finite numbers.
#[derive(Debug, Clone, Copy)]
pub struct Extent {
    pub low: f64,
    pub high: f64,
}

impl Extent {
    pub const EMPTY: Self = Self {
        low: f64::INFINITY,
        high: f64::NEG_INFINITY,
    };

    pub fn include(&mut self, value: f64) {
        if value.is_finite() {
            self.low = self.low.min(value);
            self.high = self.high.max(value);
        }
    }

    /// The range of all but a few outliers: values so far from the rest that they would leave it a
    /// sliver of the scale. `transform` gives the scale that a range would get.
    pub fn without_outliers(values: &[f64], transform: impl Fn(Self) -> Transform) -> Self {
        /// At most one value in this many is an outlier, at either end.
        const RARITY: usize = 20;
        const FEWEST: usize = 12;

        let mut sorted: Vec<f64> = values.iter().copied().filter(|at| at.is_finite()).collect();
        sorted.sort_by(f64::total_cmp);
        let mut extent: Self = sorted.iter().copied().collect();
        if sorted.len() < FEWEST {
            return extent;
        }
        let few = sorted.len().div_ceil(RARITY);
        let middle = few..sorted.len() - few;
        // If a measure is mostly constant, its few other values are what matters, so they stay.
        let (least, most) = (sorted[middle.start], sorted[middle.end - 1]);
        if most - least <= 1e-6 * most.abs() {
            return extent;
        }
        // Without its outliers, a range may get the other kind of scale.
        let mut kept = 0..sorted.len();
        for _ in 0..2 {
            let transform = transform(extent);
            kept = up_to_gaps(middle.clone(), kept, |at| transform.apply(sorted[at]));
            extent = sorted[kept.clone()].iter().copied().collect();
        }
        extent
    }

    /// A measure's range without its outliers, and the scale for that. A ratio, whose `centre` is
    /// 1, is logarithmic however little it spans.
    pub fn bulk(values: &[f64], centre: Option<f64>) -> (Self, Transform) {
        let ratio = if centre == Some(1.0) { 1.0 } else { WIDE_RANGE };
        let transform = |extent: Self| extent.transform_beyond(ratio);
        let bulk = Self::without_outliers(values, transform);
        (bulk, transform(bulk))
    }

    pub fn is_empty(self) -> bool {
        self.low > self.high
    }

    /// Logarithmic if the numbers are positive and span more than `ratio`.
    pub fn transform_beyond(self, ratio: f64) -> Transform {
        if self.low > 1.0 / HUGE && self.high < HUGE && self.high > ratio * self.low {
            Transform::Log
        } else {
            Transform::Linear
        }
    }
}

/// Widens `kept` within `bounds`, along ascending places, until it meets a gap far wider than its
/// own range. So the peak of a smooth curve stays, however high it is.
fn up_to_gaps(
    mut kept: Range<usize>,
    bounds: Range<usize>,
    place: impl Fn(usize) -> f64,
) -> Range<usize> {
    const WIDEST_GAP: f64 = 2.0;

    loop {
        let (low, high) = (place(kept.start), place(kept.end - 1));
        let reach = WIDEST_GAP * (high - low);
        if kept.start > bounds.start && low - place(kept.start - 1) <= reach {
            kept.start -= 1;
        } else if kept.end < bounds.end && place(kept.end) - high <= reach {
            kept.end += 1;
        } else {
            return kept;
        }
    }
}

impl FromIterator<f64> for Extent {
    fn from_iter<I: IntoIterator<Item = f64>>(values: I) -> Self {
        let mut extent = Self::EMPTY;
        values.into_iter().for_each(|value| extent.include(value));
        extent
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Transform {
    Linear,
    Log,
    /// Linear, with ticks only at whole numbers.
    Count,
}

impl Transform {
    pub fn apply(self, value: f64) -> f64 {
        match self {
            Self::Log => value.max(0.0).log10(),
            Self::Linear | Self::Count => value.clamp(-HUGE, HUGE),
        }
    }

    fn invert(self, place: f64) -> f64 {
        match self {
            Self::Log => 10_f64.powf(place),
            Self::Linear | Self::Count => place,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Scale {
    transform: Transform,
    /// The ends, after the transform.
    start: f64,
    end: f64,
    /// The labels of the positions 0, 1, 2 and so on, if the scale is one of categories.
    categories: Vec<String>,
}

pub struct Tick {
    pub fraction: f64,
    /// `None` for a minor tick.
    pub label: Option<String>,
}

impl Scale {
    /// Runs from the least number to the greatest. A constant gets room on either side.
    pub fn tight(extent: Extent, transform: Transform) -> Self {
        let [mut start, mut end] = if extent.is_empty() {
            [0.0, 1.0]
        } else {
            [extent.low, extent.high].map(|value| transform.apply(value))
        };
        let size = if transform == Transform::Log {
            1.0
        } else {
            end.abs()
        };
        if start.abs().max(size) < 1.0 / HUGE {
            (start, end) = (-1.0, 1.0);
        } else if end - start <= 1e-6 * size {
            // The spread is no more than the rounding of f32.
            (start, end) = (start - 0.1 * size, end + 0.1 * size);
        }
        Self {
            transform,
            start,
            end,
            categories: Vec::new(),
        }
    }

    pub fn categorical(labels: Vec<String>) -> Self {
        Self {
            transform: Transform::Count,
            start: -0.5,
            end: labels.len() as f64 - 0.5,
            categories: labels,
        }
    }

    /// Adds a share of the length at each end.
    pub fn padded(mut self, share: f64) -> Self {
        let room = share * (self.end - self.start);
        self.start -= room;
        self.end += room;
        self
    }

    /// Where `value` lies on the scale, from 0 at the start to 1 at the end, and never beyond.
    pub fn fraction(&self, value: f64) -> f64 {
        let place = self.transform.apply(value);
        ((place - self.start) / (self.end - self.start)).clamp(0.0, 1.0)
    }

    pub fn transform(&self) -> Transform {
        self.transform
    }

    /// The inverse of [`Self::fraction`].
    pub fn value(&self, fraction: f64) -> f64 {
        self.transform
            .invert(self.start + fraction * (self.end - self.start))
    }

    pub fn is_categorical(&self) -> bool {
        !self.categories.is_empty()
    }

    /// Ticks of which no more than about `most` have labels.
    pub fn ticks(&self, most: usize) -> Vec<Tick> {
        let most = most.max(2);
        let ticks = if self.is_categorical() {
            let categories = self.categories.iter().enumerate();
            let categories = categories.step_by(self.categories.len().div_ceil(most));
            categories
                .map(|(at, label)| (at as f64, Some(label.clone())))
                .collect()
        } else if self.transform == Transform::Log {
            self.log_ticks(most)
        } else {
            self.linear_ticks(most)
        };
        let tick = |(value, label)| Tick {
            fraction: self.fraction(value),
            label,
        };
        ticks.into_iter().map(tick).collect()
    }

    /// Multiples of 1, 2 or 5 times a power of ten.
    fn linear_ticks(&self, most: usize) -> Vec<(f64, Option<String>)> {
        let [low, high] = [self.value(0.0), self.value(1.0)];
        let mut least_step = (high - low) / most as f64;
        if self.transform == Transform::Count {
            least_step = least_step.max(1.0);
        }
        let power = 10_f64.powf(least_step.log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
        let step = steps.into_iter().find(|&step| step >= least_step * 0.999);
        let step = step.unwrap_or(10.0 * power);

        let last_digit = (step.log10() + 1e-9).floor() as i32;
        let first_digit = low.abs().max(high.abs()).log10().floor() as i32;
        let label = |value: f64| {
            if value == 0.0 {
                "0".to_owned()
            } else if (-4..6).contains(&first_digit) {
                format!("{value:.*}", (-last_digit).max(0) as usize)
            } else {
                format!("{value:.*e}", (first_digit - last_digit).max(0) as usize)
            }
        };
        let multiples = (low / step - 1e-6).ceil() as i64..=(high / step + 1e-6).floor() as i64;
        let values = multiples
            .take(2 * most)
            .map(|multiple| multiple as f64 * step);
        values
            .map(|value| (value, Some(label(value).replace('-', "−"))))
            .collect()
    }

    /// Powers of ten, with 2 and 5 where there is room, and minor ticks between them.
    fn log_ticks(&self, most: usize) -> Vec<(f64, Option<String>)> {
        let decades = self.end - self.start;
        let stride = (decades / most as f64).ceil().max(1.0) as i32;
        let named: &[i32] = match most as f64 / decades {
            room if room >= 12.0 => &[1, 2, 3, 5, 7],
            room if room >= 4.0 => &[1, 2, 5],
            room if room >= 2.0 && decades < 2.5 => &[1, 3],
            _ => &[1],
        };
        let is_plain = self.start > -4.3 && self.end < 4.9;
        let mut ticks = Vec::new();
        for power in self.start.floor() as i32..=self.end.ceil() as i32 {
            for digit in 1..if decades <= 6.5 { 10 } else { 2 } {
                let value = f64::from(digit) * 10_f64.powi(power);
                if !(self.start - 1e-9..=self.end + 1e-9).contains(&value.log10()) {
                    continue;
                }
                let label = match digit {
                    _ if !named.contains(&digit) || power % stride != 0 => None,
                    _ if is_plain => Some(format!("{value:.*}", (-power).max(0) as usize)),
                    1 => Some(format!("10{}", superscript(power))),
                    _ => Some(format!("{digit}×10{}", superscript(power))),
                };
                ticks.push((value, label));
            }
        }
        let labelled = ticks.iter().filter(|(_, label)| label.is_some()).count();
        if decades < 0.6 || (labelled < 3 && decades < 1.2) {
            return self.linear_ticks(most);
        }
        ticks
    }
}

fn superscript(power: i32) -> String {
    const DIGITS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |sign: char| {
        sign.to_digit(10)
            .map_or('⁻', |digit| DIGITS[digit as usize])
    };
    power.to_string().chars().map(raise).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn labels(low: f64, high: f64, transform: Transform) -> Vec<String> {
        let scale = Scale::tight([low, high].into_iter().collect(), transform);
        scale
            .ticks(6)
            .into_iter()
            .filter_map(|tick| tick.label)
            .collect()
    }

    #[test]
    fn ticks_fall_on_round_numbers() {
        assert_eq!(
            labels(-0.1, 0.3, Transform::Linear),
            ["−0.1", "0", "0.1", "0.2", "0.3"]
        );
        assert_eq!(labels(0.0, 2.0, Transform::Count), ["0", "1", "2"]);
        assert_eq!(
            labels(0.01, 100.0, Transform::Log),
            ["0.01", "0.1", "1", "10", "100"]
        );
        assert_eq!(labels(5.0, 50.0, Transform::Log), ["5", "10", "20", "50"]);
        assert_eq!(
            labels(1e-8, 1e-5, Transform::Log),
            ["10⁻⁸", "10⁻⁷", "10⁻⁶", "10⁻⁵"]
        );
    }

    proptest! {
        #[test]
        fn any_range_gets_a_few_distinct_labels(a: f64, b: f64, relative in -1.0..1.0, log: bool) {
            for b in [b, a * (1.0 + relative * relative * relative)] {
                let extent: Extent = [a, b].into_iter().collect();
                let transform = extent.transform_beyond(if log { 1.0 } else { f64::INFINITY });
                let mut found = labels(a, b, transform);
                let count = found.len();
                found.dedup();
                prop_assert!(found.len() == count && (1..=8).contains(&count), "{found:?}");
            }
        }
    }
}
