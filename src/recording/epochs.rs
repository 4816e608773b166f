//! Divides a recording into conditions, and into training, held-out and skipped samples.

use super::clock::period_of;
use super::response::Response;
use super::signal::{ROUNDING, Signal, SignalFiles, distinct, position};
use crate::analysis::data::{Epoch, MAX_CONDITIONS, read_holdout, samples};
use crate::config::{Item, Section, Unit};
use crate::display::{counted, number};
use crate::error::Result;
use crate::formats::WantedAs;

/// The values of the conditions, ascending, and the runs of each.
pub fn conditions<'a>(
    section: Section<'a>,
    signals: &mut SignalFiles<'a>,
    stimulus: &Signal,
    response: &Response,
) -> Result<(Vec<f64>, Vec<Epoch>)> {
    let lengths = response.signal.trials.iter().map(Vec::len);
    let Some(item) = section.get("condition") else {
        return Ok((vec![0.0], Epoch::whole_trials(lengths)));
    };
    let signal = match item.section() {
        Ok(keys) if keys.get("values").or(keys.get("duration")).is_some() => {
            cyclic_conditions(item, response)?
        }
        _ => signals.read(item, WantedAs::Conditions, Some(stimulus))?,
    };
    signal.check_trials(&response.signal)?;
    let values = distinct(signal.trials.iter().flatten());
    if values.len() > MAX_CONDITIONS {
        let problem = format!("has {} different values", values.len());
        let advice = format!("expected at most {MAX_CONDITIONS} conditions");
        return Err(item.error(problem, advice));
    }
    let mut runs = Vec::new();
    for trial in 0..lengths.len() {
        let mut start = 0;
        for run in by_sample(&signal, trial, stimulus, response)?.chunk_by(|a, b| a == b) {
            runs.push(Epoch {
                trial,
                samples: start..start + run.len(),
                condition: position(&values, run[0]).unwrap_or_default(),
            });
            start += run.len();
        }
    }
    Ok((values, runs))
}

/// The signal that `{ values = [..], duration = .. }` stands for.
fn cyclic_conditions<'a>(item: &'a Item, response: &Response) -> Result<Signal<'a>> {
    let keys = item.section()?.allow_only(&["values", "duration"])?;
    let values = keys.require("values")?.list_of_up_to(MAX_CONDITIONS)?;
    let values = values.iter().map(|value| value.quantity(Unit::One));
    let values: Vec<f64> = values.collect::<Result<_>>()?;
    let (duration, dt) = (keys.require("duration")?, response.clock.dt);
    // Rounded to whole samples, the turns would drift away from the recording's.
    let turn = duration.positive(Unit::Second)? / dt;
    if turn < 1.0 - ROUNDING {
        return Err(duration.expected(format!("at least one sample, {} s", number(dt))));
    }
    let value = |sample| values[period_of(sample, turn) % values.len()];
    let trials = response.signal.trials.iter();
    let trials = trials.map(|trial| (0..trial.len()).map(value).collect());
    Ok(Signal::new(item, trials.collect()))
}

/// The condition of each sample of a trial.
fn by_sample(
    condition: &Signal,
    trial: usize,
    stimulus: &Signal,
    response: &Response,
) -> Result<Vec<f64>> {
    let (labels, trials) = (condition.trial(trial), &response.signal.trials);
    let length = trials[trial].len();
    let start = |signal: &Signal| match signal.starts[..] {
        [only] if stimulus.starts.len() == trials.len() => Some(only),
        _ => signal.starts.get(trial).copied(),
    };
    if let (Some(interval), Some(own), Some(shown)) =
        (condition.interval, start(condition), start(stimulus))
    {
        // A series with times of its own is looked up in the middle of each sample.
        let value = |sample: usize| {
            let place = (shown - own + (sample as f64 + 0.5) * response.clock.dt) / interval;
            let is_covered = (-0.5..labels.len() as f64 + 0.5).contains(&place);
            let value = labels.get(place as usize).or(labels.last());
            value.copied().filter(|_| is_covered)
        };
        let values: Option<Vec<f64>> = (0..length).map(value).collect();
        return values.ok_or_else(|| {
            let [own, shown] = [own, shown].map(number);
            let problem = format!("does not cover the stimulus in trial {}", trial + 1);
            let advice = format!("it starts at {own} s, and the stimulus at {shown} s");
            condition.item.error(problem, advice)
        });
    }
    match labels.len() {
        1 => Ok(vec![labels[0]; length]),
        len if len == length => Ok(labels.to_vec()),
        len if len == stimulus.trial(trial).len() => Ok(response.clock.held(labels, length)),
        len if len == trials.len() && condition.trials.len() == 1 => {
            Ok(vec![labels[trial]; length])
        }
        len => {
            let found = counted(len as u64, "value");
            Err(condition.item.error(
                format!("has {found} for trial {}", trial + 1),
                "expected one for each trial, each value of the stimulus, or each sample",
            ))
        }
    }
}

/// The first sample of a trial that is held out, or `usize::MAX`. The `share` that is held out is
/// the last trials, or the end of a single one.
pub fn first_held_out(share: f64, lengths: &[usize], trial: usize) -> usize {
    // A share below 1 leaves at least one, and one above 0 takes at least one.
    let kept = |count: usize| {
        let held = ((share * count as f64).round() as usize).max(usize::from(share > 0.0));
        count.saturating_sub(held).max(usize::from(share < 1.0))
    };
    match lengths {
        [length] => kept(*length),
        _ if trial < kept(lengths.len()) => usize::MAX,
        _ => 0,
    }
}

/// The epochs for training, and those held out.
pub fn split(
    section: Section,
    runs: &[Epoch],
    lengths: &[usize],
    dt: f64,
) -> Result<[Vec<Epoch>; 2]> {
    let skip = section.get_or("skip", 0.0, |item| item.non_negative(Unit::Second))?;
    let skip = samples(skip, dt);
    let holdout = read_holdout(section)?;
    let first_held_out = |trial| first_held_out(holdout, lengths, trial).max(skip);
    let training = runs
        .iter()
        .filter_map(|run| run.within(skip..first_held_out(run.trial)));
    let held_out = runs
        .iter()
        .filter_map(|run| run.within(first_held_out(run.trial)..usize::MAX));
    let training: Vec<Epoch> = training.collect();
    if training.is_empty() {
        let advice = format!("the first trial lasts {} s", number(lengths[0] as f64 * dt));
        return Err(section.error_at("skip", "leaves nothing to train on", advice));
    }
    Ok([training, held_out.collect()])
}

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;
    use crate::config::Document;

    /// The trial, start and end of each epoch for training, and of each that is held out.
    fn split_of(keys: &str, lengths: &[usize]) -> [Vec<[usize; 3]>; 2] {
        let document = Document::parse(Path::new("t.toml"), keys.to_owned(), &[]).unwrap();
        let runs = Epoch::whole_trials(lengths.iter().copied());
        let bounds = |epoch: &Epoch| [epoch.trial, epoch.samples.start, epoch.samples.end];
        let sides = split(document.root(), &runs, lengths, 0.1).unwrap();
        sides.map(|epochs| epochs.iter().map(bounds).collect())
    }

    #[test]
    fn holds_out_the_last_trials_or_the_end_of_a_single_one() {
        let keys = "skip = 1\nholdout = 0.2";
        assert_eq!(split_of(keys, &[100]), [[[0, 10, 80]], [[0, 80, 100]]]);
        assert_eq!(split_of(keys, &[50, 60]), [[[0, 10, 50]], [[1, 10, 60]]]);
        assert_eq!(split_of("", &[100]), [vec![[0, 0, 100]], vec![]]);
    }
}
