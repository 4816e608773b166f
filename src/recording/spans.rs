//! Divides a recording into conditions, and into training, held-out and skipped samples.

use super::sampling::Clock;
use super::signal::{Signal, distinct, position};
use crate::analysis::data::{MAX_CONDITIONS, Span, read_holdout, samples};
use crate::config::{Item, Section, Unit};
use crate::error::Result;
use crate::format::{counted, number};

/// The signal that `{ values = [..], duration = .. }` stands for, or `None` for any other form.
pub fn taking_turns<'a>(item: &'a Item, lengths: &[usize], dt: f64) -> Result<Option<Signal<'a>>> {
    let Some(keys) = item
        .section()
        .ok()
        .filter(|keys| keys.get("values").is_some())
    else {
        return Ok(None);
    };
    keys.allow_only(&["values", "duration"])?;
    let values = keys
        .require("values")?
        .list_of_up_to(MAX_CONDITIONS)?
        .iter();
    let values: Vec<f64> = values
        .map(|value| value.quantity(Unit::One))
        .collect::<Result<_>>()?;
    let duration = keys.require("duration")?;
    let turn = samples(duration.positive(Unit::Second)?, dt);
    if turn == 0 {
        return Err(duration.expected(format!("at least one sample, {} s", number(dt))));
    }
    let trial = |&len: &usize| {
        (0..len)
            .map(|at| values[at / turn % values.len()])
            .collect()
    };
    Ok(Some(Signal {
        item,
        trials: lengths.iter().map(trial).collect(),
        numbers: None,
        interval: None,
        units: None,
    }))
}

/// The values of the conditions, ascending, and the runs of each in trials of these `lengths`.
pub fn runs(
    condition: Option<&Signal>,
    stimulus: &Signal,
    lengths: &[usize],
    clock: Clock,
) -> Result<(Vec<f64>, Vec<Span>)> {
    let whole = |trial: usize, condition| Span {
        trial,
        samples: 0..lengths[trial],
        condition,
    };
    let trials = 0..lengths.len();
    let Some(signal) = condition else {
        return Ok((vec![0.0], trials.map(|trial| whole(trial, 0)).collect()));
    };
    let values = distinct(signal.trials.iter().flatten());
    if values.len() > MAX_CONDITIONS {
        let problem = format!("has {} different values", values.len());
        return Err(signal.item.error(
            problem,
            format!("expected at most {MAX_CONDITIONS} conditions"),
        ));
    }
    let index = |value: f64| position(&values, value).unwrap_or_default();
    let mut runs = Vec::new();
    for trial in trials {
        let given = signal.trial(trial);
        let by_sample = match given.len() {
            len if len == lengths[trial] => given,
            len if len == stimulus.trial(trial).len() => &clock.held(given, lengths[trial]),
            len if len == lengths.len() && signal.trials.len() == 1 => {
                runs.push(whole(trial, index(given[trial])));
                continue;
            }
            len => {
                return Err(signal.item.error(
                    format!(
                        "has {} for trial {}",
                        counted(len as u64, "value"),
                        trial + 1
                    ),
                    "expected one for each trial, each value of the stimulus, or each sample",
                ));
            }
        };
        let mut start = 0;
        for run in by_sample.chunk_by(|a, b| a == b) {
            let samples = start..start + run.len();
            start = samples.end;
            runs.push(Span {
                samples,
                ..whole(trial, index(run[0]))
            });
        }
    }
    Ok((values, runs))
}

/// The spans for training, and those held out: the last trials, or the end of a single one.
pub fn split(
    section: Section,
    runs: &[Span],
    lengths: &[usize],
    dt: f64,
) -> Result<[Vec<Span>; 2]> {
    let skip = section.get_or("skip", 0.0, |item| item.non_negative(Unit::Second))?;
    let skip = samples(skip, dt);
    let holdout = read_holdout(section)?;
    // Rounds a share that is not 0 to at least one item, and leaves at least one.
    let kept = |count: usize| {
        let held = (holdout * count as f64).round() as usize;
        count
            .saturating_sub(held.max(usize::from(holdout > 0.0)))
            .max(1)
    };
    let first_held_out = |trial: usize| match lengths {
        [length] => kept(*length).max(skip),
        _ if trial < kept(lengths.len()) => usize::MAX,
        _ => skip,
    };
    let training = runs
        .iter()
        .filter_map(|run| run.within(skip..first_held_out(run.trial)));
    let held_out = runs
        .iter()
        .filter_map(|run| run.within(first_held_out(run.trial)..usize::MAX));
    let training: Vec<Span> = training.collect();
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

    /// The trial, start and end of each span for training, and of each that is held out.
    fn split_of(keys: &str, lengths: &[usize]) -> [Vec<[usize; 3]>; 2] {
        let document = Document::parse(Path::new("t.toml"), keys.to_owned(), &[]).unwrap();
        let run = |(trial, &length)| Span {
            trial,
            samples: 0..length,
            condition: 0,
        };
        let runs: Vec<Span> = lengths.iter().enumerate().map(run).collect();
        let bounds = |span: &Span| [span.trial, span.samples.start, span.samples.end];
        let sides = split(document.root(), &runs, lengths, 0.1).unwrap();
        sides.map(|spans| spans.iter().map(bounds).collect())
    }

    #[test]
    fn holds_out_the_last_trials_or_the_end_of_a_single_one() {
        let keys = "skip = 1\nholdout = 0.2";
        assert_eq!(split_of(keys, &[100]), [[[0, 10, 80]], [[0, 80, 100]]]);
        assert_eq!(split_of(keys, &[50, 60]), [[[0, 10, 50]], [[1, 10, 60]]]);
        assert_eq!(split_of("", &[100]), [vec![[0, 0, 100]], vec![]]);
    }
}
