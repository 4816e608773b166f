//! Curves that describe a nonlinearity (Kastner & Baccus 2011).

use super::ln::Nonlinearity;
use super::optimise::{least_squares, minimise};
use super::statistics::{Moments, deviation, dot, extent};

/// N(g) = baseline + amplitude / (1 + exp((midpoint - g) / width)).
#[derive(Clone, Copy)]
pub struct Sigmoid {
    pub baseline: f64,
    pub amplitude: f64,
    pub midpoint: f64,
    pub width: f64,
}

impl Sigmoid {
    pub fn fit(curve: &Nonlinearity) -> Option<Self> {
        let (spread, scale) = (deviation(&curve.input), extent(&curve.output));
        // Baseline and amplitude have a closed form.
        let sigmoid = |parameters: &[f64]| {
            let unit = Self {
                baseline: 0.0,
                amplitude: 1.0,
                midpoint: spread * parameters[0],
                width: spread * parameters[1].exp(),
            };
            let shape = curve.input.iter().map(|&g| unit.at(g));
            let line: Moments = shape.zip(curve.output.iter().copied()).collect();
            Self {
                baseline: line.intercept(),
                amplitude: line.slope(),
                ..unit
            }
        };
        let residuals = |parameters: &[f64]| {
            let errors = sigmoid(parameters).errors(curve);
            errors.iter().map(|error| error / scale).collect()
        };
        let starts = [-1.0, 0.0, 1.0].map(|midpoint| vec![midpoint, -0.7]);
        Some(sigmoid(&least_squares(starts, residuals)?.parameters))
    }

    pub fn at(&self, g: f64) -> f64 {
        self.baseline + self.amplitude * self.fraction(g)
    }

    pub fn slope(&self, g: f64) -> f64 {
        let fraction = self.fraction(g);
        self.amplitude * fraction * (1.0 - fraction) / self.width
    }

    pub fn errors(&self, curve: &Nonlinearity) -> Vec<f64> {
        let points = curve.input.iter().zip(&curve.output);
        points.map(|(&g, output)| self.at(g) - output).collect()
    }

    fn fraction(&self, g: f64) -> f64 {
        1.0 / (1.0 + ((self.midpoint - g) / self.width).exp())
    }
}

/// N(g) = slope max(g - input, 0). Eq. 11 misprints this as a x - theta.
pub struct Threshold {
    pub input: f64,
    pub slope: f64,
}

impl Threshold {
    /// Fits the bins before the first that passes `saturation` times the largest response.
    ///
    /// NaN unless the line rises through two bins or more, from a threshold near the inputs.
    pub fn fit(curve: &Nonlinearity, saturation: f64) -> Self {
        let ceiling = saturation * curve.output.iter().copied().fold(0.0, f64::max);
        let count = curve
            .output
            .iter()
            .take_while(|&&output| output <= ceiling)
            .count();
        let (input, output) = (&curve.input[..count], &curve.output[..count]);
        let undefined = Self {
            input: f64::NAN,
            slope: f64::NAN,
        };
        let [first, .., highest, _] = *input else {
            return undefined;
        };
        let line = |threshold: f64| {
            let shape: Vec<f64> = input.iter().map(|g| (g - threshold).max(0.0)).collect();
            let slope = dot(&shape, output) / dot(&shape, &shape);
            let errors = shape
                .iter()
                .zip(output)
                .map(|(x, y)| (slope * x - y).powi(2));
            (slope, errors.sum::<f64>())
        };
        let reach = extent(&curve.input);
        let lowest = first - reach;
        let input = minimise(lowest..highest, |threshold| line(threshold).1);
        let (slope, _) = line(input);
        if slope > 0.0 && input > lowest + 1e-6 * reach {
            Self { input, slope }
        } else {
            undefined
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{assert_near, curve};

    #[test]
    fn recovers_a_sigmoid() {
        let fit = Sigmoid::fit(&curve(0.3, |g| {
            2.0 + 50.0 / (1.0 + ((0.2 - g) / 0.04).exp())
        }))
        .unwrap();
        assert_near(fit.baseline, 2.0, 1e-5);
        assert_near(fit.amplitude, 50.0, 1e-4);
        assert_near(fit.midpoint, 0.2, 1e-6);
        assert_near(fit.width, 0.04, 1e-6);
    }

    #[test]
    fn recovers_a_threshold_below_saturation() {
        let fit = Threshold::fit(&curve(1.0, |g| (40.0 * (g - 0.13)).clamp(0.0, 20.0)), 0.8);
        assert_near(fit.input, 0.13, 1e-6);
        assert_near(fit.slope, 40.0, 1e-4);
        assert!(
            Threshold::fit(&curve(1.0, |g| g - 60.0), 0.8)
                .input
                .is_nan()
        );
    }
}
