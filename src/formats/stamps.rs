//! Times that a file keeps beside a signal, as in a column `time (ms)`, and whether they agree with
//! the interval that a config states.

use super::source::SignalNumbers;
use super::timing::worst_offset;
use crate::display::{number, rounded};

/// Rounding and jitter may move a time by this share of a step. A dropped sample moves it further.
const MOST_ERROR: f64 = 0.75;
/// A few values leave no room for such an error, so they may be off by this share of their span.
const MOST_ERROR_OF_SPAN: f64 = 0.1;
/// Fewer values than this may rise by chance.
const FEWEST_RISING: usize = 10;

const HINTS: [&str; 7] = ["t", "ts", "tt", "tms", "tsec", "tvec", "elapsed"];
const UNITS: [(f64, &[&str]); 6] = [
    (1.0, &["s", "sec", "secs", "second", "seconds"]),
    (1e-3, &["ms", "msec", "millisecond", "milliseconds"]),
    (1e-6, &["us", "usec", "microsecond", "microseconds"]),
    (1e-9, &["ns", "nanoseconds"]),
    (60.0, &["min", "minutes"]),
    (3600.0, &["h", "hours"]),
];

pub struct Stamps {
    /// What a message calls them, as [`DataFile::label`](super::DataFile::label) gives it.
    pub label: String,
    pub times: Vec<f64>,
    /// In s. `None` if the file does not say.
    pub unit: Option<f64>,
    pub evidence: Evidence,
}

/// How plainly a name says that its numbers are a signal's times.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// Only their even rise does.
    None,
    Hint,
    Sure,
}

impl Evidence {
    /// A lone `T` may be a temperature, and `flash_time` anything.
    pub fn of(name: &str) -> Self {
        let is_time = |word: &str| ["time", "times", "timestamp", "timestamps"].contains(&word);
        let is_hint = |word: &String| word.contains("time") || HINTS.contains(&word.as_str());
        match &words(&spaced(name))[..] {
            [only] if is_time(only) => Self::Sure,
            [first, unit] if (is_time(first) || first == "t") && unit_in(unit).is_some() => {
                Self::Sure
            }
            [only] if only.len() > 1 && unit_in(only).is_some() => Self::Hint,
            words if words.iter().any(is_hint) => Self::Hint,
            _ => Self::None,
        }
    }
}

impl Stamps {
    /// The times up to where they start again, as with a second trial. `None` if they are no times.
    fn first_stretch(&self) -> Option<&[f64]> {
        let is_sure = self.evidence == Evidence::Sure;
        let goes_on = |a: &f64, b: &f64| a < b || (is_sure && a == b);
        let rising = self.times.chunk_by(goes_on).next()?;
        let stretch = if rising.len() >= FEWEST_RISING.min(self.times.len()) {
            rising
        } else if is_sure {
            &self.times
        } else {
            return None;
        };
        let is_even = || {
            let step = (stretch[stretch.len() - 1] - stretch[0]) / (stretch.len() - 1) as f64;
            let mut pairs = stretch.windows(2);
            stretch.len() >= FEWEST_RISING
                && pairs.all(|two| ((two[1] - two[0]) / step - 1.0).abs() < 0.1)
        };
        if self.evidence == Evidence::None && !is_even() {
            return None;
        }
        let varies = stretch.iter().any(|&time| time != stretch[0]);
        (varies && stretch.iter().all(|time| time.is_finite())).then_some(stretch)
    }

    /// How `times` contradict samples that are `interval` seconds apart, if they do.
    fn contradiction(&self, times: &[f64], interval: f64) -> Option<String> {
        let gaps = (times.len() - 1) as f64;
        // Times with too few digits repeat, and then jump by their last digit.
        let jumps = times.windows(3).filter(|three| three[0] == three[1]);
        let last_digit = jumps.fold(0.0, |most, three| (three[2] - three[1]).max(most));
        let allowed = MOST_ERROR.min(MOST_ERROR_OF_SPAN * gaps);
        let fits = |step: f64| worst_offset(times, step).1 <= allowed * step + last_digit;
        let steps = match self.unit {
            Some(unit) => vec![interval / unit],
            // Bare numbers may be in s, ms, µs or ns, or may count the samples.
            None => vec![
                interval,
                interval * 1e3,
                interval * 1e6,
                interval * 1e9,
                1.0,
            ],
        };
        if steps.into_iter().any(fits) {
            return None;
        }
        let (label, mean) = (&self.label, (times[times.len() - 1] - times[0]) / gaps);
        let apart = match self.unit {
            Some(unit) => format!("{} s", exact(mean * unit)),
            None => exact(mean),
        };
        if mean > 0.0 && fits(mean) {
            Some(format!("the times of {label} are {apart} apart"))
        } else {
            Some(format!("the times of {label} do not rise evenly"))
        }
    }
}

/// With enough digits to tell two rates apart that drift only slowly.
pub fn exact(interval: f64) -> String {
    match rounded(interval, 7) {
        rounded if (1e-7..1e7).contains(&rounded) => rounded.to_string(),
        _ => number(interval),
    }
}

/// A warning if none of the plainest `stamps` fit the `interval` in s that the config's `key` gives.
pub fn warning<'a>(
    stamps: impl IntoIterator<Item = &'a Stamps>,
    key: &str,
    interval: f64,
) -> Option<String> {
    let judged = |one: &Stamps| {
        let times = one.first_stretch()?;
        Some((one.evidence, one.contradiction(times, interval)))
    };
    let all = Vec::from_iter(stamps.into_iter().filter_map(judged));
    let best = all.iter().map(|&(evidence, _)| evidence).max()?;
    let plainest = all.into_iter().filter(|&(evidence, _)| evidence == best);
    let all: Vec<String> = plainest.map(|(_, found)| found).collect::<Option<_>>()?;
    let (found, interval) = (all.first()?, exact(interval));
    Some(format!("{found}, but {key} is {interval} s and wins"))
}

/// The first list of exactly `len` numbers, such as the times of the first trial.
pub fn first_list(numbers: &SignalNumbers, len: usize) -> Option<Vec<f64>> {
    let array = match numbers {
        SignalNumbers::Matrix(array) | SignalNumbers::Series { array, .. } => array,
        SignalNumbers::Vectors(vectors) => vectors.first()?,
    };
    if array.shape.contains(&0) {
        return None;
    }
    let along = array.shape.iter().rposition(|&length| length == len)?;
    let mut region = vec![0..1; array.shape.len()];
    region[along] = 0..len;
    Some(array.read(&region).ok()?.into_iter().collect())
}

fn words(name: &str) -> Vec<String> {
    let name = name.to_lowercase().replace(['µ', 'μ'], "u");
    let words = name.split(|sign: char| !sign.is_alphanumeric());
    Vec::from_iter(words.filter(|word| !word.is_empty()).map(str::to_owned))
}

/// Whether a name is plainly that of times, such as `time`, `Time (ms)` or `t_s`. Only such times
/// set a stimulus's frame.
pub fn is_plain_time(name: &str) -> bool {
    let words = words(name);
    match words.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [first] | [first, "s" | "sec" | "seconds" | "ms" | "msec" | "us"] => {
            matches!(first, "time" | "times" | "t")
        }
        _ => false,
    }
}

/// Splits a name such as `timeMs` into its words.
fn spaced(name: &str) -> String {
    let mut spaced = String::new();
    for sign in name.chars() {
        if sign.is_uppercase() && spaced.ends_with(char::is_lowercase) {
            spaced.push(' ');
        }
        spaced.push(sign);
    }
    spaced
}

/// The unit of time that a text names, in s.
pub fn unit_in(text: &str) -> Option<f64> {
    let of_word = |word: &String| UNITS.iter().find(|(_, names)| names.contains(&&**word));
    (words(&spaced(text)).iter())
        .chain(&words(text))
        .rev()
        .find_map(of_word)
        .map(|unit| unit.0)
}
