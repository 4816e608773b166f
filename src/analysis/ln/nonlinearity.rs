//! The response as a function of the filter's output.

use crate::analysis::statistics::{Moments, mean};

/// The means of input and response in bins of equal count, by rising input.
#[derive(Clone, Default)]
pub struct Nonlinearity {
    pub input: Vec<f64>,
    pub output: Vec<f64>,
}

impl Nonlinearity {
    /// Bins the `points` of input and response, and reorders them. There must be at least `bins`.
    pub fn binned(points: &mut [(f64, f64)], bins: usize) -> Self {
        let mut binned = Self::default();
        binned.add_bins(points, bins);
        binned
    }

    /// Splitting at quantiles is several times faster than sorting.
    fn add_bins(&mut self, points: &mut [(f64, f64)], bins: usize) {
        if bins == 1 {
            let input = mean(points.iter().map(|(input, _)| input));
            let output = mean(points.iter().map(|(_, output)| output));
            self.input.push(input);
            self.output.push(output);
            return;
        }
        let lower_bins = bins / 2;
        let middle = points.len() * lower_bins / bins;
        points.select_nth_unstable_by(middle, |a, b| a.0.total_cmp(&b.0));
        let (lower, upper) = points.split_at_mut(middle);
        self.add_bins(lower, lower_bins);
        self.add_bins(upper, bins - lower_bins);
    }

    /// The response at `input`, interpolated linearly between the bins and extrapolated past the
    /// ends.
    pub fn at(&self, input: f64) -> f64 {
        let inner = &self.input[1..self.input.len() - 1];
        let left = inner.partition_point(|&bin| bin < input);
        let run = self.input[left + 1] - self.input[left];
        let rise = self.output[left + 1] - self.output[left];
        // A stimulus with few levels can fill two bins with one value.
        if run > 1e-9 * (self.input[self.input.len() - 1] - self.input[0]) {
            self.output[left] + (input - self.input[left]) * rise / run
        } else {
            self.output[left]
        }
    }

    pub fn mean_slope(&self) -> f64 {
        Moments::of(&self.input, &self.output).slope()
    }

    /// The same curve for a filter that is `factor` times as large.
    pub fn stretched(&self, factor: f64) -> Self {
        Self {
            input: self.input.iter().map(|input| input * factor).collect(),
            output: self.output.clone(),
        }
    }
}
