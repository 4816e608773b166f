//! Says which samples of one of `[[recordings]]` are fitted, held out or ignored.

use std::ops::Range;

use super::epochs::first_held_out;
use super::signal::ROUNDING;
use crate::analysis::data::samples;
use crate::config::{Item, Section, TomlValue, Unit};
use crate::display::{counted, number};
use crate::error::Result;

/// For each trial, the weight of each sample, and whether it is held out.
pub fn read(section: Section, dt: f64, lengths: &[usize]) -> Result<Vec<(Vec<f64>, Vec<bool>)>> {
    let longest = lengths.iter().copied().fold(0, usize::max);
    let windows = |item: &Item| match item.list()? {
        [first, ..] if first.list().is_err() => Ok(vec![window(item, dt, longest)?]),
        all => all.iter().map(|item| window(item, dt, longest)).collect(),
    };
    let skip = section.get_or("skip", 0.0, |item| item.non_negative(Unit::Second))?;
    let mut ignored = section.get_or("ignore", Vec::new(), windows)?;
    ignored.push(0..samples(skip, dt));
    let (held, share) = section.get_or("holdout", (Vec::new(), 0.0), |item| match item.value {
        TomlValue::List(_) => Ok((windows(item)?, 0.0)),
        _ => match item.non_negative(Unit::One)? {
            share @ ..=1.0 => Ok((Vec::new(), share)),
            _ => Err(item.expected("a share up to 1, or a window [start, end]")),
        },
    })?;
    let of_trial = |(trial, &len): (usize, &usize)| {
        let first_held = first_held_out(share, lengths, trial);
        let within = |window: &Range<usize>| window.start.min(len)..window.end.min(len);
        let (mut weights, mut is_held_out) = (vec![1.0; len], vec![false; len]);
        for window in held.iter().chain([&(first_held..len)]).map(within) {
            weights[window.clone()].fill(0.0);
            is_held_out[window].fill(true);
        }
        for window in ignored.iter().map(within) {
            weights[window.clone()].fill(0.0);
            is_held_out[window].fill(false);
        }
        (weights, is_held_out)
    };
    let roles = Vec::from_iter(lengths.iter().enumerate().map(of_trial));
    if !(roles.iter()).any(|(weights, held)| weights.contains(&1.0) || held.contains(&true)) {
        return Err(section.error("has no sample left", "shorten `skip` or `ignore`"));
    }
    Ok(roles)
}

/// The samples that start within the window [start, end) that `item` gives.
fn window(item: &Item, dt: f64, longest: usize) -> Result<Range<usize>> {
    let [start, end] = item.pair()?.map(|time| time.non_negative(Unit::Second));
    let [start, end] =
        [start?, end?].map(|time| (time / dt - ROUNDING.max(1e-9 * time / dt)).ceil() as usize);
    if start >= end.min(longest) {
        let duration = format!("{} of {} s", counted(longest as u64, "sample"), number(dt));
        return Err(item.error(
            "holds no sample",
            format!("expected [start, end] in s, within {duration}"),
        ));
    }
    Ok(start..end)
}
