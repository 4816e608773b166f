//! The bits and the distributions of a kernel's random numbers.

use statrs::distribution::{ContinuousCDF, DiscreteCDF, Normal, Poisson};

use super::{evaluate, live, targets};
use crate::engine::{Builder, Draws, Word};
use crate::random::Stream;

const DRAWS: usize = 40_000;

fn stream() -> Stream {
    Stream::new(3, 4)
}

/// The tests' stream in a kernel, and a counter that is the instance's first input.
fn draws(builder: &Builder) -> (Draws<'_>, Word<'_>) {
    let key = stream().0.map(|word| builder.value(word));
    (Draws { key }, live(builder, 0).to_word())
}

fn counters() -> Vec<[f64; 1]> {
    (0..DRAWS).map(|draw| [2.0 * draw as f64]).collect()
}

/// Kolmogorov's test at the level of 0.1 %.
fn assert_distributed(mut values: Vec<f64>, cdf: impl Fn(f64) -> f64, label: &str) {
    values.sort_by(f64::total_cmp);
    let share = |value: f64| values.partition_point(|&other| other <= value) as f64 / DRAWS as f64;
    for &value in &values {
        let distance = (share(value) - cdf(value)).abs();
        assert!(
            distance * (DRAWS as f64).sqrt() < 1.95,
            "{label}: {distance} at {value}"
        );
    }
}

#[test]
fn draws_are_those_of_the_host() {
    for target in targets() {
        let found = evaluate(target, &counters(), |builder| {
            let (draws, counter) = draws(builder);
            vec![draws.coarse(counter), draws.child(counter).coarse(7)]
        });
        for (lane, counter) in (0..DRAWS).zip((0..).step_by(2)) {
            let expected = [
                stream().uniform(counter),
                stream().child(counter).uniform(7),
            ];
            assert_eq!([found[0][lane], found[1][lane]], expected, "{target:?}");
        }
    }
}

#[test]
fn normal_draws_and_counts_have_their_distributions() {
    const MEANS: [f64; 5] = [0.01, 1.0, 12.0, 63.0, 1000.0];
    for target in targets() {
        let mut found = evaluate(target, &counters(), |builder| {
            let (draws, counter) = draws(builder);
            let count = |mean| draws.poisson(builder, builder.value(mean).opaque(), counter);
            MEANS
                .map(count)
                .into_iter()
                .chain([draws.normal(counter)])
                .collect()
        });
        let label = format!("{target:?}");
        assert_distributed(found.pop().unwrap(), |x| Normal::standard().cdf(x), &label);
        for (counts, mean) in found.into_iter().zip(MEANS) {
            let poisson = Poisson::new(mean).unwrap();
            assert_distributed(
                counts,
                |count| poisson.cdf(count as u64),
                &format!("mean {mean}, {label}"),
            );
        }
    }
}
