//! Turns a network's sums into its measures and traces.

use std::ops::Range;

use super::measures::{NetworkRecord, Totals};
use super::plan::{Network, NetworkInstance};
use super::sources::turns;
use crate::analysis::saturation::half_saturation;
use crate::analysis::sinusoid::Sinusoid;
use crate::simulation::{Output, Results, Status};

/// The sources respond to any lower contrast as they do to this one.
const BLANK: f64 = 0.01;

impl Network {
    pub(super) fn store(
        &self,
        case: &NetworkInstance,
        record: &NetworkRecord,
        results: &mut Results,
    ) {
        let (outputs, position) = (&self.outputs, case.position);
        let tests = self
            .segments
            .iter()
            .filter(|segment| segment.test.is_some())
            .zip(&record.tests)
            .enumerate();
        let modulations: Vec<f64> = tests
            .map(|(test, (segment, totals))| {
                self.store_test(case, test, &segment.steps, totals, results)
            })
            .collect();
        let (output, contrasts) = &outputs.c50;
        let c50 = half_saturation(contrasts, &modulations, BLANK);
        results.set_if_defined(*output, position, 0, c50);

        let every = outputs.sampling.every;
        for (number, sample) in record.samples.iter().enumerate() {
            let steps = every.min(self.steps() - number * every);
            let rate = sample.spikes / self.cells as f64 / self.clock.time(steps);
            results.set(outputs.population_rate, position, number, rate);
            self.store_p(outputs.mean_p, sample.p, position, number, results);
        }
        for (element, potentials) in record.potentials.iter().enumerate() {
            for (output, potential) in outputs.potentials.into_iter().zip(potentials) {
                results.set(output, position, element, case.e_rest + potential);
            }
        }
        for (cell, steps) in record.spike_steps.iter().enumerate() {
            if steps.len() > outputs.spike_room {
                return results.fail(position, Status::TooManySpikes);
            }
            for (spike, step) in steps.iter().enumerate() {
                results.set(
                    outputs.spike_times,
                    position,
                    cell * outputs.spike_room + spike,
                    self.clock.time(step + 1),
                );
            }
        }
    }

    /// Stores the measures of one test, and returns the first harmonic of the rate.
    fn store_test(
        &self,
        case: &NetworkInstance,
        test: usize,
        steps: &Range<usize>,
        totals: &Totals,
        results: &mut Results,
    ) -> f64 {
        let (outputs, position, cells) = (&self.outputs, case.position, self.cells as f64);
        let fit = |sums: [f64; 3], unit: f64| {
            fit_grating(sums.map(|sum| sum / unit), steps, case.drive.phase_step)
        };
        let rate = fit(totals.spikes, cells * self.clock.dt);
        let potential = fit(totals.potential, cells);
        for (([dc, f1, phase], fitted), base) in outputs
            .harmonics
            .into_iter()
            .zip([rate, potential])
            .zip([0.0, case.e_rest])
        {
            results.set(dc, position, test, base + fitted.mean);
            results.set_if_defined(f1, position, test, fitted.amplitude());
            results.set_if_defined(phase, position, test, fitted.phase());
        }
        self.store_p(outputs.p, totals.p, position, test, results);
        results.set(outputs.input_spikes, position, test, totals.input_spikes);
        rate.amplitude()
    }

    fn store_p(
        &self,
        outputs: [Output; 2],
        totals: [f64; 2],
        position: usize,
        element: usize,
        results: &mut Results,
    ) {
        for ((output, total), units) in outputs
            .into_iter()
            .zip(totals)
            .zip([self.sources(), self.cells])
        {
            results.set(output, position, element, total / units as f64);
        }
    }
}

/// `sums` are those of y, y sin and y cos over `steps`, with the phase at the end of each. Less than
/// half a cycle gives only the plain mean, since noise would swamp the fit.
fn fit_grating(sums: [f64; 3], steps: &Range<usize>, phase_step: u32) -> Sinusoid {
    let (first, count) = ((steps.start + 1) as f64, steps.len() as f64);
    let means = sums.map(|sum| sum / count);
    match Sinusoid::fit(means, count, steps.len(), first, turns(phase_step)) {
        fit if fit.determinant >= 0.04 => fit,
        fit => Sinusoid {
            mean: means[0],
            sine: f64::NAN,
            cosine: f64::NAN,
            ..fit
        },
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn less_than_half_a_cycle_gives_the_plain_mean() {
        let (phase_step, sums) = (1 << 20, [3.0, 1.0, -1.0]);
        let fit = |len: usize| fit_grating(sums.map(|sum| sum * len as f64), &(0..len), phase_step);
        assert!(fit(2048).amplitude().is_finite());
        assert!(fit(1800).amplitude().is_nan() && fit(1800).mean == 3.0);
    }
}
