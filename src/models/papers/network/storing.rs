//! Turns a network's sums into its measures and traces.

use std::ops::Range;

use super::harmonic::{BLANK, fit_grating};
use super::measures::{NetworkRecord, Totals};
use super::plan::{Network, NetworkInstance};
use crate::analysis::saturation::half_saturation;
use crate::simulation::{Output, Results, Status};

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
        results.set_if_defined(
            outputs.c50.0,
            position,
            0,
            half_saturation(&outputs.c50.1, &modulations, BLANK),
        );

        for (number, sample) in record.samples.iter().enumerate() {
            let steps = outputs
                .sampling
                .every
                .min(self.steps() - number * outputs.sampling.every);
            results.set(
                outputs.population_rate,
                position,
                number,
                sample.spikes / self.cells as f64 / self.clock.time(steps),
            );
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
