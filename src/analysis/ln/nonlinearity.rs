//! The response as a function of the filter's output, and its scaling between conditions.

use crate::analysis::optimise::least_squares;
use crate::analysis::statistics::{Moments, deviation, dot, extent, mean, phi};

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

/// The k of each curve, relative to the first, in the joint fit to b_c + m Phi(k_c g + d).
pub fn relative_gains(curves: &[&Nonlinearity]) -> Vec<f64> {
    if curves.len() < 2 {
        return vec![1.0; curves.len()];
    }
    let spreads: Vec<f64> = curves.iter().map(|curve| deviation(&curve.input)).collect();
    let extents: Vec<f64> = curves.iter().map(|curve| extent(&curve.output)).collect();
    let largest = extents.iter().copied().fold(0.0, f64::max);
    let gains = |parameters: &[f64]| -> Vec<f64> {
        let logarithms = parameters[1..].iter().zip(&spreads);
        logarithms.map(|(log, spread)| log.exp() / spread).collect()
    };
    // Centring each curve removes b_c, and m has a closed form. That leaves d and log k_c.
    let observed: Vec<f64> = curves
        .iter()
        .flat_map(|curve| centred(&curve.output))
        .collect();
    let residuals = |parameters: &[f64]| {
        let d = parameters[0];
        // Phi is precise only in its lower tail. The mirror image differs by b_c and m alone.
        let side = -d.signum();
        let shape = |(curve, k): (&&Nonlinearity, f64)| {
            let shape = curve.input.iter().map(|g| phi(side * (k * g + d)));
            centred(&shape.collect::<Vec<_>>())
        };
        let shapes: Vec<f64> = curves
            .iter()
            .zip(gains(parameters))
            .flat_map(shape)
            .collect();
        let m = dot(&shapes, &observed) / dot(&shapes, &shapes);
        let pairs = shapes.iter().zip(&observed);
        pairs
            .map(|(shape, observed)| (m * shape - observed) / largest)
            .collect()
    };
    let start = |d: f64| {
        let logarithms = extents
            .iter()
            .map(|extent| (extent / largest).max(0.05).ln());
        std::iter::once(d).chain(logarithms).collect()
    };
    match least_squares([-2.0, -0.5, 1.0].map(start), residuals) {
        Some(minimum) => {
            let gains = gains(&minimum.parameters);
            gains.iter().map(|gain| gain / gains[0]).collect()
        }
        None => vec![f64::NAN; curves.len()],
    }
}

fn centred(values: &[f64]) -> Vec<f64> {
    let centre = mean(values);
    values.iter().map(|value| value - centre).collect()
}
