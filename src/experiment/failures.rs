//! Counts a result's failed instances by cause.

use crate::display::counted;
use crate::error::Result;
use crate::simulation::Status;
use crate::store::{Dataset, ResultFile, Role};

/// Statuses are read this many at a time.
const READ_LEN: usize = 1 << 18;
/// The only status besides 0 that is not a failure.
const SKIPPED: &str = "skipped";

/// Each cause that occurs and its remedy, with the number of instances.
pub fn failures(file: &ResultFile) -> Result<Vec<(String, u64)>> {
    let status = file.dataset(Status::NAME)?;
    Ok(explained(&counts_in(&status)?, |code| {
        meaning(&status, code)
    }))
}

/// Warns of the instances whose step was too long, and of those that failed. Returns how many failed.
pub fn warn_of(file: &ResultFile, mut warn: impl FnMut(String)) -> Result<u64> {
    if let Some(found) = long_steps(file)? {
        warn(long_step_warning(found));
    }
    let failures = failures(file)?;
    for (cause, count) in &failures {
        warn(failure_warning(cause, *count));
    }
    Ok(failures.iter().map(|(_, count)| count).sum())
}

/// The number of instances whose step was too long, with the name of the dataset that marks them.
pub fn long_steps(file: &ResultFile) -> Result<Option<(String, u64)>> {
    let mut datasets = file.datasets()?.into_iter();
    let Some(verdict) = datasets.find(|one| one.role == Some(Role::Verdict)) else {
        return Ok(None);
    };
    let count = counts_in(&verdict)?[1];
    Ok((count > 0).then_some((verdict.name, count)))
}

pub fn long_step_warning((name, count): (String, u64)) -> String {
    format!(
        "`dt` is too long for {}, as `{name}` marks",
        counted(count, "instance")
    )
}

fn counts_in(codes: &Dataset) -> Result<[u64; 256]> {
    let mut counts = [0; 256];
    for start in (0..codes.size()).step_by(READ_LEN) {
        count(
            &codes.bytes(start..codes.size().min(start + READ_LEN))?,
            &mut counts,
        );
    }
    Ok(counts)
}

/// As [`failures`], for the `statuses` of a run in memory.
pub fn failures_among(statuses: &[u8]) -> Vec<(String, u64)> {
    let mut counts = [0; 256];
    count(statuses, &mut counts);
    explained(&counts, |code| Status::MEANINGS[code as usize].to_owned())
}

/// Adds to the count of each status but 0. Stretches of zeros are passed over many at a time.
fn count(statuses: &[u8], counts: &mut [u64; 256]) {
    for near in statuses
        .chunks(256)
        .filter(|near| near.iter().fold(0, |any, code| any | code) != 0)
    {
        near.iter().for_each(|&code| counts[code as usize] += 1);
    }
}

pub fn failure_warning(cause: &str, count: u64) -> String {
    let instances = counted(count, "instance");
    let status = Status::MeasureNotFinite as u8;
    match cause.starts_with(&in_words(Status::MEANINGS[usize::from(status)], status)) {
        true => format!("{instances} failed in a measure, which is NaN there: {cause}"),
        false => format!("{instances} failed, and the results there are NaN: {cause}"),
    }
}

/// Describes each cause of failure that occurs. `counts` has the instances with each status.
fn explained(counts: &[u64; 256], meaning: impl Fn(u8) -> String) -> Vec<(String, u64)> {
    let explain = |(code, &count): (u8, &u64)| {
        let meaning = (count > 0).then(|| meaning(code))?;
        let remedy = remedy(&meaning).map_or(String::new(), |remedy| format!("; {remedy}"));
        (meaning != SKIPPED).then(|| (in_words(&meaning, code) + &remedy, count))
    };
    (1..=u8::MAX)
        .zip(&counts[1..])
        .filter_map(explain)
        .collect()
}

/// The status of instances that the config left out.
pub(crate) fn skipped_code(status: &Dataset) -> Option<u8> {
    let found = flags(status)
        .into_iter()
        .find(|(_, meaning)| meaning == SKIPPED);
    found.map(|(code, _)| code)
}

fn remedy(meaning: &str) -> Option<&'static str> {
    Some(match meaning {
        "not_finite" => {
            "shorten `dt`, keep the parameters to less extreme values, or look for a division by 0, or for a `binomial` whose n is not whole or whose p is outside 0 to 1"
        }
        "several_steady_states" => {
            "keep enough rates above 0 that the scheme can end up in only one set of states"
        }
        "parameter_out_of_range" => {
            "narrow the axes to the ranges that `kinsweep models` lists; a scheme's `count` must be whole; in a circuit, `where` must leave each target `in_degree` sources, and no `delay` may be negative"
        }
        "rates_too_fast" => "lower the fastest rate, or shorten the step, window or delay",
        "negative_rate" => "keep every rate at 0 or more, for all the values that it meets",
        "too_many_spikes" => {
            "raise `protocol.spike_room`, or leave out the trace of the times; if a circuit has run away, give its cells a `refractory` period or weaken its excitation"
        }
        "too_many_substeps" => {
            "shorten `dt` or raise `tolerance`, and look for a blow-up or a switch that chatters"
        }
        "sum_out_of_range" => "use `--backend cpu`, or rescale the variable in `weight`",
        "measure_not_finite" => {
            "look for an overflow, a division by 0, or a logarithm or root of a negative number"
        }
        _ => return None,
    })
}

pub(crate) fn cause(status: &Dataset, code: u8) -> String {
    in_words(&meaning(status, code), code)
}

fn in_words(meaning: &str, code: u8) -> String {
    format!("{} (status {code})", meaning.replace('_', " "))
}

fn meaning(status: &Dataset, code: u8) -> String {
    let found = flags(status).into_iter().find(|&(flag, _)| flag == code);
    found.map_or("unknown cause".to_owned(), |(_, meaning)| meaning)
}

/// Each code and what it means, as the dataset's own attributes have it.
fn flags(status: &Dataset) -> Vec<(u8, String)> {
    let listed = |name| status.attribute(name).unwrap_or_default();
    let (codes, meanings) = (listed("flag_values"), listed("flag_meanings"));
    let flags = codes.split_whitespace().zip(meanings.split_whitespace());
    let flag = |(code, meaning): (&str, &str)| Some((code.parse().ok()?, meaning.to_owned()));
    flags.filter_map(flag).collect()
}

#[cfg(test)]
mod tests {
    use super::{SKIPPED, remedy};
    use crate::simulation::Status;
    use crate::store::Attribute;

    #[test]
    fn every_cause_has_a_remedy() {
        let attributes = Status::variable().attributes;
        let meanings = attributes.iter().find(|(name, _)| name == "flag_meanings");
        let Some((_, Attribute::Text(meanings))) = meanings else {
            panic!("the status has no meanings");
        };
        for meaning in meanings.split(' ') {
            let is_failure = !["good", SKIPPED].contains(&meaning);
            assert_eq!(remedy(meaning).is_some(), is_failure, "{meaning}");
        }
    }
}
