//! The slow change of the mean response after a switch of condition, fitted as an exponential.

use super::catalogue::{CONDITION, Entry, Units, each};
use super::data::{Data, of_condition, samples};
use super::optimise::minimise;
use super::statistics::{Moments, deviation, mean};
use crate::config::{Section, Unit};
use crate::error::Result;

pub const KEYS: &[&str] = &["slow_skip"];
/// A run must have this many samples left after the fast transient.
pub const LEAST_SAMPLES: usize = 8;
/// The mean response is averaged into at most this many bins.
const BINS: usize = 200;
/// A run counts as cut short below this share of its condition's median length.
const LEAST_SHARE: f64 = 0.9;

/// The samples after a switch that belong to the fast transient.
pub fn read_skip(section: Section, dt: f64) -> Result<usize> {
    let skip = section.get_or("slow_skip", 0.5, |item| item.non_negative(Unit::Second))?;
    Ok(samples(skip, dt))
}

pub struct Exponential {
    /// NaN if the data cannot tell it from a step or from a straight line.
    tau: f64,
    /// The fitted curve at the end, less that at the start.
    change: f64,
}

/// Fits each condition's mean over its runs, as far as the shortest of them lasts. Runs that were
/// cut short, as by the end of a recording, are left out.
pub fn analyse(data: &Data, skip: usize) -> Vec<Option<Exponential>> {
    let fit = |condition| {
        let mut runs: Vec<&[f64]> = of_condition(&data.runs, condition)
            .filter_map(|run| data.response(run).get(skip..))
            .filter(|run| run.len() >= LEAST_SAMPLES)
            .collect();
        runs.sort_by_key(|run| run.len());
        let median = runs.get(runs.len() / 2)?.len();
        runs.retain(|run| run.len() as f64 >= LEAST_SHARE * median as f64);
        let length = runs[0].len();
        let width = length.div_ceil(BINS);
        let average = |bin: usize| mean(runs.iter().flat_map(|run| &run[bin * width..][..width]));
        let averages: Vec<f64> = (0..length / width).map(average).collect();
        Some(Exponential::fit(&averages, width as f64 * data.dt))
    };
    (0..data.conditions).map(fit).collect()
}

impl Exponential {
    /// Fits c + a exp(-t / tau) to means over bins of `width` seconds.
    fn fit(averages: &[f64], width: f64) -> Self {
        if deviation(averages) == 0.0 {
            return Self {
                tau: f64::NAN,
                change: 0.0,
            };
        }
        let duration = width * averages.len() as f64;
        let line = |tau: f64| -> Moments {
            let decay = |bin: usize| (-(bin as f64 + 0.5) * width / tau).exp();
            (0..).map(decay).zip(averages.iter().copied()).collect()
        };
        let (shortest, longest) = (width, 10.0 * duration);
        let misfit = |log_tau: f64| -line(log_tau.exp()).correlation().abs();
        let tau = minimise(shortest.ln()..longest.ln(), misfit).exp();
        let is_determined = tau > 1.001 * shortest && tau < 0.999 * longest;
        Self {
            tau: if is_determined { tau } else { f64::NAN },
            change: line(tau).slope() * (-duration / tau).exp_m1(),
        }
    }
}

pub const DATASETS: &[Entry<Vec<Option<Exponential>>>] = &[
    Entry {
        name: "slow_tau",
        long_name: "time constant of the slow change in the mean response",
        units: Units::Second,
        dimensions: &[CONDITION],
        values: |fits| each(fits, |fit| fit.tau),
    },
    Entry {
        name: "slow_change",
        long_name: "slow change in the mean response",
        units: Units::Response,
        dimensions: &[CONDITION],
        values: |fits| each(fits, |fit| fit.change),
    },
];

/// (early - late) / (early + late), Eq. 2 of Kastner & Baccus 2011. It is meant for rates, so it is
/// NaN if either response is negative.
pub fn adaptive_index(early: f64, late: f64) -> f64 {
    if early >= 0.0 && late >= 0.0 {
        (early - late) / (early + late)
    } else {
        f64::NAN
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{assert_near, data};

    #[test]
    fn finds_a_decay_behind_a_transient_and_no_time_constant_in_a_line() {
        let time = |step: u32| f64::from(step) * 0.01;
        let decay = |t: f64| {
            if t < 0.5 {
                9.0
            } else {
                1.0 + 2.0 * (-(t - 0.5) / 3.0).exp()
            }
        };
        let cycle = (0..1050).map(time).map(decay).chain((0..1050).map(time));
        let response: Vec<f64> = cycle.cycle().take(4200).collect();
        let fits = analyse(&data(0.01, vec![0.0; 4200], response, &[1050, 1050]), 50);
        let [Some(decay), Some(line)] = &fits[..] else {
            panic!("expected two fits")
        };
        assert_near(decay.tau, 3.0, 1e-4);
        assert_near(decay.change, 2.0 * (-10.0_f64 / 3.0).exp_m1(), 0.005);
        assert!(line.tau.is_nan());
        assert_near(line.change, 10.0, 0.01);
    }

    #[test]
    fn a_run_that_is_cut_short_does_not_shorten_the_fit() {
        let decay = |step: u32| (-f64::from(step % 1000) * 0.01 / 3.0).exp();
        let mut data = data(
            0.01,
            vec![0.0; 2000],
            (0..2000).map(decay).collect(),
            &[1000],
        );
        data.runs[1].samples.end = 1100;
        let fit = analyse(&data, 0).remove(0).unwrap();
        assert_near(fit.change, (-10.0_f64 / 3.0).exp_m1(), 0.005);
    }
}
