//! Tests of behaviour that shows only over many steps, or with several tasks.

use super::{GPU, Recorder, Trial, feed, targets};
use crate::backend::{Executor, Host, Monitor};
use crate::engine::{BinnedSums, Builder, Kernel, NEVER, PhaseStep, SharedTable, Total, run};

#[test]
fn a_total_keeps_increments_below_its_resolution() {
    const STEPS: usize = 100_001;
    for target in targets() {
        let builder = Builder::default();
        let total = Total::exactly(&builder, builder.input(0));
        total.add(builder.input(1));
        let handles = total.result(&builder);
        let (outcome, _) = Trial::new(&[[0.999_999_99, 1e-9]], STEPS).run(builder, target);
        let error = outcome.total(handles, 0, 0) - (0.999_999_99 + 1e-9 * STEPS as f64);
        assert!(error.abs() < 1e-9, "{error} on {target:?}");
    }
}

#[test]
fn a_ledger_sums_each_window_of_each_instance() {
    let (windows, steps) = ([[7.0], [100.0], [450.0]], 900);
    for target in targets() {
        let builder = Builder::default();
        let (total, bins) = (Total::new(&builder, 0.0), BinnedSums::new(&builder, 2));
        let (window, entry) = (builder.input::<u32>(0), builder.state(0));
        total.add(builder.feed(0));
        builder.when_due(window, || {
            bins.add_to_bin(entry.get(), total);
            entry.set(entry.get() ^ 1);
            builder.step() + window
        });
        let handles = bins.handles();
        let (outcome, _) = Trial::new(&windows, steps).run(builder, target);
        for (lane, [window]) in windows.into_iter().enumerate() {
            let (window, mut expected) = (window as usize, [0.0; 2]);
            for step in 0..steps / window * window {
                expected[step / window % 2] += feed(0, step);
            }
            let found = [0, 1].map(|entry| outcome.total(handles, entry, lane));
            assert_eq!(found, expected, "{target:?}");
        }
    }
}

#[test]
fn an_instance_whose_time_has_passed_holds_up_no_other() {
    for target in targets() {
        let builder = Builder::default();
        let count = builder.state(0);
        builder.when_due(builder.input(0), || {
            count.set(count.get() + 1);
            builder.input(1)
        });
        let handle = builder.result(|| count.get());
        let (outcome, _) = Trial::new(&[[5.0, 2.0], [9.0, NEVER.into()]], 20).run(builder, target);
        assert_eq!(
            [0, 1].map(|lane| outcome.get(handle, lane)),
            [1.0; 2],
            "{target:?}"
        );
    }
}

#[test]
fn a_branch_that_waits_for_a_step_runs_in_that_step() {
    let periods = [[7.0], [64.0], [150.0], [999.0]];
    // A variable that also changes outside the branch cannot be waited for.
    for (target, slips) in targets().flat_map(|target| [(target, 0), (target, 1)]) {
        let builder = Builder::default();
        let (period, sum) = (builder.input::<u32>(0), builder.state(0));
        let next = builder.state(period);
        sum.set(sum.get() + 1);
        builder.only_if(next.get().equals(builder.step()), || {
            sum.set(sum.get() * 3);
            next.set(next.get() + period * (1 + slips));
        });
        next.set(next.get() - slips);
        let handle = builder.result(|| sum.get());
        let (outcome, _) = Trial::new(&periods, 400).run(builder, target);
        for (lane, [period]) in periods.into_iter().enumerate() {
            let (mut sum, mut next) = (0u32, period as u32);
            for step in 0..400 {
                sum = sum.wrapping_add(1);
                if step == next {
                    (sum, next) = (sum.wrapping_mul(3), next + period as u32 * (1 + slips));
                }
                next = next.wrapping_sub(slips);
            }
            assert_eq!(outcome.get(handle, lane), f64::from(sum), "{target:?}");
        }
    }
}

#[test]
fn a_pace_keeps_its_phase_in_a_long_run() {
    let (turns, steps) = (0.123_456_789_012_345, 1_000_000_007);
    for target in targets() {
        let builder = Builder::default();
        let handle = builder
            .result(|| PhaseStep::of(builder.input(0)).turns_after(builder.value(steps).opaque()));
        let (outcome, _) = Trial::new(&[[turns]], 1).run(builder, target);
        let error = outcome.get(handle, 0) - turns * f64::from(steps);
        assert!((error - error.round()).abs() < 1e-6, "{target:?}");
    }
}

#[test]
fn a_convolution_weights_each_entry_by_its_age() {
    const KEPT: usize = 4;
    let weight = |index: usize| (index * index % 11) as f64;
    // The number of different `first` and `oldest` values among the lanes: one for all, or three.
    for kinds in [[1, 1], [3, 1], [1, 3]] {
        let rows: Vec<[f64; 2]> = (0..70)
            .map(|lane| kinds.map(|kinds| (1 + lane % kinds) as f64))
            .collect();
        let trial = Trial {
            table: SharedTable::new((0..8).map(weight).collect()),
            ..Trial::new(&rows, 100)
        };
        for target in targets() {
            let builder = Builder::default();
            let (values, steps) = (builder.array(KEPT), builder.array(KEPT));
            let slot = builder.step() & (KEPT as u32 - 1);
            values.set(slot, builder.feed::<f64>(0));
            steps.set(slot, builder.step());
            builder.record(values.convolve(steps, builder.input(0), builder.input(1)));
            let (_, recorder) = trial.run(builder, target);
            for (step, found) in recorder.samples.iter().enumerate() {
                let expected = rows.iter().map(|&[first, oldest]| {
                    let term = |age: usize| {
                        feed(0, step - age) * weight(first as usize + age.min(oldest as usize))
                    };
                    (0..KEPT.min(step + 1)).map(term).sum::<f64>()
                });
                assert!(
                    expected.eq(found[0].iter().copied()),
                    "step {step}, {target:?}"
                );
            }
        }
    }
}

#[test]
fn tasks_of_different_lengths_run_together() {
    let trials = [(3, 5000), (70, 10), (1, 129)]
        .map(|(instances, steps)| Trial::new(&vec![[2.0]; instances], steps));
    for target in targets() {
        let builder = Builder::default();
        let sum = builder.state(0.0);
        sum.set(sum.get() + builder.feed::<f64>(0) * builder.input(0));
        let handle = builder.result(|| sum.get());
        let kernel = Kernel::new(builder, 1, target);
        let tasks = trials.each_ref().map(|trial| trial.task(&kernel));
        let host = Executor::Host(Host::Reference);
        let executor = if target.is_gpu() { &GPU } else { &host };
        let outcomes = run(
            executor,
            &tasks,
            &mut Recorder::default(),
            &Monitor::default().watch(),
        )
        .unwrap();
        for (trial, outcome) in trials.iter().zip(outcomes) {
            let expected: f64 = (0..trial.steps).map(|step| 2.0 * feed(0, step)).sum();
            assert_eq!(
                outcome.get(handle, trial.inputs.instances - 1),
                expected,
                "{target:?}"
            );
        }
    }
}

/// Its function of a held variable is hoisted to the edge, and used both in a loop and after it.
#[test]
fn what_changes_only_at_edges_is_new_after_each() {
    let (periods, steps) = ([[7.0], [64.0], [999.0]], 200);
    for target in targets() {
        let builder = Builder::default();
        let (period, level) = (builder.input::<u32>(0), builder.state(1));
        builder.when_due(period, || {
            level.set(level.get() + 1);
            builder.step() + period
        });
        let function = || (level.get() * level.get() + 3) * level.get() + period;
        let sum = builder.state(0);
        builder.repeat(2, 2, |_| sum.set(sum.get() + function()));
        sum.set(sum.get() + function());
        let handle = builder.result(|| sum.get());
        let (outcome, _) = Trial::new(&periods, steps).run(builder, target);
        for (lane, [period]) in periods.into_iter().enumerate() {
            let levels = (0..steps).map(|step| (1 + step / period as usize) as f64);
            let terms = levels.map(|level| 3.0 * ((level * level + 3.0) * level + period));
            assert_eq!(outcome.get(handle, lane), terms.sum::<f64>(), "{target:?}");
        }
    }
}

/// The host takes such steps without their branch, and again if one needed it.
#[test]
fn a_branch_that_ends_the_step_runs_wherever_it_is_due() {
    let (limits, steps) = ([[100.0], [150.0], [9999.0]], 1000);
    for target in targets() {
        let builder = Builder::default();
        let (count, resets) = (builder.state(0.0), builder.state(0.0));
        builder.at_end_of_step(|| {
            builder.only_if(count.get().at_least(builder.input(0)), || {
                count.set(0.0);
                resets.set(resets.get() + 1.0);
            })
        });
        builder.record(count.get());
        count.set(count.get() + 1.0);
        let handle = builder.result(|| resets.get());
        let (outcome, recorder) = Trial::new(&limits, steps).run(builder, target);
        for (lane, [limit]) in limits.into_iter().enumerate() {
            assert_eq!(outcome.get(handle, lane), (steps as f64 / limit).floor());
            for (step, sample) in recorder.samples.iter().enumerate() {
                assert_eq!(sample[0][lane], step as f64 % limit, "{target:?}");
            }
        }
    }
}
