//! The part of the LN analysis that touches every sample, and so belongs in the kernel.
//!
//! The host supplies regressors that are uncorrelated and of unit variance in each condition. A
//! filter's weights are then the means of their products with the response.

use super::feeds::FlickerFeed;
use super::front::Arguments;
use crate::analysis::ln::Histograms;
use crate::engine::{BinnedSums, Outcome, ResultHandle, Total, Value};
use crate::simulation::Scope;

#[derive(Clone, Copy)]
pub struct RegressionSize {
    pub conditions: usize,
    pub regressors: usize,
}

/// The handles of the response's sums: times each regressor, and then alone. Each has an entry for
/// each condition.
pub struct Products(Vec<[ResultHandle; 2]>);

impl Products {
    pub fn emit<'g>(scope: &'g Scope, size: RegressionSize, response: Value<'g>) -> Self {
        let regressors =
            (0..size.regressors).map(|number| FlickerFeed::Regressor(number).read(scope));
        let sum_with = |factor: Value<'g>| {
            let total = Total::new(scope, 0.0);
            total.add(response * factor);
            // The last entry takes the steps that count for no condition.
            (total, BinnedSums::new(scope, size.conditions + 1))
        };
        let sums: Vec<(Total, BinnedSums)> =
            regressors.chain([scope.value(1.0)]).map(sum_with).collect();
        let condition = scope.state(0);
        scope.when_due(0, || {
            sums.iter()
                .for_each(|&(total, bins)| bins.add_to_bin(condition.get(), total));
            condition.set(FlickerFeed::Condition.read(scope));
            FlickerFeed::ConditionEnd.read(scope)
        });
        Self(sums.iter().map(|(_, bins)| bins.handles()).collect())
    }

    pub fn read(&self, outcome: &Outcome, condition: usize, lane: usize) -> Vec<f64> {
        self.0
            .iter()
            .map(|&sum| outcome.total(sum, condition, lane))
            .collect()
    }
}

/// Records three channels: the histogram bin of the filter's output, that output, and the response
/// less its mean. Returns the first channel's number.
pub fn record_points<'g>(scope: &'g Scope, size: RegressionSize, response: Value<'g>) -> usize {
    let terms = size.regressors + 1;
    let weights: Vec<_> = (0..terms).map(|_| scope.state(0.0)).collect();
    scope.when_due(0, || {
        let condition = FlickerFeed::Condition
            .read::<u32>(scope)
            .min(size.conditions as u32 - 1);
        for (term, weight) in weights.iter().enumerate() {
            let of_condition = |condition: usize| {
                scope.argument(move |own: &Arguments| own.ln_weights[condition * terms + term])
            };
            weight.set(scope.list((0..size.conditions).map(of_condition))(
                condition,
            ));
        }
        FlickerFeed::ConditionEnd.read(scope)
    });
    let term =
        |number: usize| weights[number].get() * FlickerFeed::Regressor(number).read::<f64>(scope);
    let output = scope.sum((0..size.regressors).map(term));
    // The bins are finest where the outputs are densest, and reach to infinity.
    let half = (Histograms::BINS - 1) as f64 / 2.0;
    let channel = scope.record(output / (output.abs() + 1.0) * half + half);
    scope.record(output);
    scope.record(response - weights[size.regressors].get());
    channel
}
