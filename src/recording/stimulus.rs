//! Reads a stimulus, and finds its frames.

use super::signal::{Signal, SignalFiles};
use crate::analysis::data::Trial;
use crate::analysis::statistics::Moments;
use crate::config::{Item, Section};
use crate::display::number;
use crate::error::Result;
use crate::formats::WantedAs;

/// Reads the stimulus and subtracts its mean. An intensity is also divided by that mean.
pub fn read<'a>(
    section: Section<'a>,
    signals: &mut SignalFiles<'a>,
    warnings: &mut Vec<String>,
) -> Result<Signal<'a>> {
    let item = section.require("stimulus")?;
    let mut stimulus = signals.read(item, WantedAs::Samples, None)?;
    check_filled(&stimulus)?;
    let values = stimulus.trials.iter().flatten().copied();
    let Levels { centre, scale } = Levels::of(section, item, values, warnings)?;
    for value in stimulus.trials.iter_mut().flatten() {
        *value = (*value - centre) / scale;
    }
    Ok(stimulus)
}

pub fn check_filled(stimulus: &Signal) -> Result<()> {
    let Some(trial) = stimulus.trials.iter().position(Vec::is_empty) else {
        return Ok(());
    };
    let problem = format!("has no numbers in trial {}", trial + 1);
    Err(stimulus.item.error(problem, "it is empty, or all NaN"))
}

/// A stimulus becomes a contrast as (value - centre) / scale.
pub struct Levels {
    pub centre: f64,
    pub scale: f64,
}

impl Levels {
    pub fn of(
        section: Section,
        item: &Item,
        mut values: impl Iterator<Item = f64> + Clone,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let kinds = [("contrast", false), ("intensity", true)];
        let is_intensity = section.get_or("stimulus_kind", false, |item| item.choice(&kinds))?;
        let centre = values.clone().sum::<f64>() / values.clone().count() as f64;
        let spread = Moments::from_iter(values.clone().map(|value| (value, 0.0))).x_deviation();
        if spread == 0.0 {
            let problem = format!("is constant at {}", number(centre));
            return Err(item.error(problem, "expected a stimulus that varies"));
        }
        let is_never_negative = values.all(|value| value >= 0.0);
        if section.get("stimulus_kind").is_none() && (is_never_negative || centre > spread) {
            let [centre, spread] = [centre, spread].map(number);
            warnings.push(format!(
                "the stimulus looks like light intensities, with a mean of {centre} and an SD of \
             {spread}, but is taken for a contrast; set `stimulus_kind` to \"intensity\" or \
             \"contrast\""
            ));
        }
        // A signal that is centred already has a mean near 0, of either sign.
        if is_intensity && !(centre > 0.1 * spread || is_never_negative) {
            let centre = number(centre);
            let problem = format!("does not suit negative values with a mean of {centre}");
            return Err(section.error_at("stimulus_kind", problem, "this looks like a contrast"));
        }
        let scale = if is_intensity { centre } else { 1.0 };
        Ok(Self { centre, scale })
    }
}

/// The largest number of samples such that the stimulus changes only at its multiples.
pub fn hold(trials: &[Trial]) -> usize {
    let changes = trials.iter().flat_map(changes);
    changes.reduce(num_integer::gcd).unwrap_or(1)
}

/// The length of a frame in samples, or the mean length where frames are uneven, as at 60 Hz
/// sampled at 1 kHz. `stored` is the number of samples for each value in the file.
pub fn frame(trials: &[Trial], stored: f64) -> f64 {
    let lengths = |trial| {
        let ends = changes(trial).skip(1);
        changes(trial).zip(ends).map(|(start, end)| end - start)
    };
    let lengths = || trials.iter().flat_map(lengths);
    match (hold(trials), lengths().min()) {
        (1, Some(shortest @ 2..)) => {
            // A longer stretch is several frames that happen to be equal.
            let single = lengths().filter(|&length| length <= shortest + 1);
            single.clone().sum::<usize>() as f64 / single.count() as f64
        }
        (1, _) => stored,
        (hold, _) => hold as f64,
    }
}

fn changes(trial: &Trial) -> impl Iterator<Item = usize> + Clone {
    let stimulus = &*trial.stimulus;
    (1..stimulus.len()).filter(|&at| stimulus[at] != stimulus[at - 1])
}
