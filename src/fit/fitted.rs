//! The best cell that a search found, and what it predicts.

use super::filter::{Filter, most_lags};
use super::model::FreeParameter;
use super::problem::{Point, Problem};
use super::sums::{FitSums, subtract_first};
use super::table::rows_of;
use crate::analysis::data::Epoch;
use crate::analysis::statistics::Moments;
use crate::analysis::{basis, ln};
use crate::backend::Host;
use crate::recording::Recording;
use crate::sweep::Batch;

/// A parameter is on a bound within this share of its interval.
const NEAR_BOUND: f64 = 1e-3;
/// A parameter is undetermined if its standard error exceeds this share of its interval.
const MOST_UNCERTAINTY: f64 = 0.05;

pub struct Fitted<'a> {
    pub(super) recording: &'a Recording,
    pub(super) problem: &'a Problem,
    /// A batch that holds only the fitted cell.
    pub(super) cell: Batch,
    /// The free parameters, in the order of `[fit]`.
    pub(super) estimates: Vec<FittedParameter<'a>>,
    /// The name and value of the scale and the offset, which are solved for and not searched.
    pub(super) solved: [(&'a str, f64); 2],
    /// The taps of each pathway.
    pub(super) filters: Vec<Vec<f64>>,
    /// The predicted response in all trials, end to end.
    pub(super) predicted: Vec<f64>,
    pub(super) cost: f64,
    /// The cost of the other polarity, if both were tried and that one responds.
    pub(super) rival_cost: Option<f64>,
    /// The least cost, by generation and island.
    pub(super) history: Vec<Vec<f64>>,
}

pub struct FittedParameter<'a> {
    pub free: &'a FreeParameter,
    /// How far along its interval the value lies, from 0 to 1.
    share: f64,
    /// The standard error of `share`.
    pub uncertainty: f64,
}

impl FittedParameter<'_> {
    pub fn value(&self) -> f64 {
        self.free.interval.at(self.share)
    }

    pub fn standard_error(&self) -> f64 {
        let [below, above] = [-1e-6, 1e-6].map(|step| (self.share + step).clamp(0.0, 1.0));
        let slope = (self.free.interval.at(above) - self.free.interval.at(below)) / (above - below);
        slope.abs() * self.uncertainty
    }

    pub fn is_on_bound(&self) -> bool {
        self.share.min(1.0 - self.share) < NEAR_BOUND
    }

    pub fn is_undetermined(&self) -> bool {
        self.uncertainty > MOST_UNCERTAINTY
    }
}

impl<'a> Fitted<'a> {
    /// Runs the cell at `point` in f64. `None` if it is not valid, or its output is constant.
    pub(super) fn new(
        recording: &'a Recording,
        problem: &'a Problem,
        point: Point,
        uncertainties: Vec<f64>,
        history: Vec<Vec<f64>>,
    ) -> Option<Self> {
        let table = &problem.table;
        let points = std::slice::from_ref(&point);
        let mut output = problem
            .outputs(Host::Reference, points, &table.trials)
            .pop()??;
        let rest = subtract_first(&mut output);
        let sums = FitSums::of(&output, &table.samples(&table.trials));
        let (slope, intercept) = Some(sums.line()).filter(|(slope, _)| slope.is_normal())?;
        let (scale, at_rest) = (table.spread * slope, table.mean + table.spread * intercept);

        let cell = problem.model.at(point.as_slice());
        let taps = |number: usize| {
            let weights = problem.weights(number, &point, cell.instance(0));
            (&problem.pathways[number].functions * weights).data.into()
        };
        let estimate = |(at, free): (usize, &'a FreeParameter)| FittedParameter {
            free,
            share: point[at],
            uncertainty: uncertainties[at],
        };
        let free = problem.model.free.iter();
        Some(Self {
            recording,
            problem,
            estimates: free.enumerate().map(estimate).collect(),
            solved: [
                (&problem.model.solved[0], scale),
                (&problem.model.solved[1], at_rest - scale * rest),
            ],
            filters: (0..problem.pathways.len()).map(taps).collect(),
            predicted: output.iter().map(|x| at_rest + scale * x).collect(),
            cost: sums.cost(),
            rival_cost: None,
            cell,
            history,
        })
    }

    /// Pearson's r of prediction and response over the samples of `epochs`.
    pub(super) fn correlation(&self, epochs: &[Epoch]) -> f64 {
        let mut moments = Moments::default();
        for epoch in epochs {
            let predicted = &self.predicted[rows_of(&self.problem.table.trials, epoch)];
            let response = self.recording.data.response(epoch);
            moments.extend(predicted.iter().copied().zip(response.iter().copied()));
        }
        moments.correlation()
    }

    /// The correlation on held-out data of an LN model whose filter is as long as the first
    /// pathway's.
    pub(super) fn ln_r_test(&self) -> f64 {
        let data = &self.recording.data;
        let settings = ln::LnSettings {
            lags: self.filters[0].len().min(most_lags(data)),
            basis: match self.problem.model.filters[0] {
                Filter::Smooth { size, .. } => size,
                Filter::Lobes(_) => basis::DEFAULT_SIZE,
            },
            bins: ln::LnSettings::DEFAULT_BINS,
        };
        if data.held_out.is_empty() || settings.lags == 0 {
            return f64::NAN;
        }
        ln::analyse(data, settings).r_test
    }
}
