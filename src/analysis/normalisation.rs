//! Three models of how the nonlinearity follows contrast (Kastner & Baccus 2011, Eqs. 7-10).

use super::catalogue::{Entry, Units};
use super::ln::Nonlinearity;
use super::optimise::{Minimum, least_squares};
use super::sigmoid::Sigmoid;
use super::statistics::{dot, extent};

/// The RMS error of each model, as a mean over contrasts.
pub struct Errors {
    /// One sigmoid of g / sigma.
    sigma: f64,
    /// One sigmoid of (g - alpha) / sigma.
    shifted: f64,
    /// One sigmoid of (g - alpha_c) / k_c.
    full: f64,
    alpha: f64,
}

impl Errors {
    pub const UNDEFINED: Self = Self {
        sigma: f64::NAN,
        shifted: f64::NAN,
        full: f64::NAN,
        alpha: f64::NAN,
    };

    /// The share of the full model's improvement that alpha alone gives.
    fn share(&self) -> f64 {
        (self.sigma - self.shifted) / (self.sigma - self.full)
    }
}

/// Fits the models to two or more nonlinearities, each given with its contrast.
///
/// Each model starts from the best of the one before, so the errors can only fall.
pub fn compare(curves: &[(f64, Nonlinearity)]) -> Option<Errors> {
    let [(unit, _), _, ..] = curves else {
        return None;
    };
    // Inputs in units of contrast and outputs of order 1 suit the minimiser.
    let outputs = curves.iter().flat_map(|(_, curve)| curve.output.clone());
    let scale = extent(&outputs.collect::<Vec<_>>());
    let standardise = |(sigma, curve): &(f64, Nonlinearity)| Nonlinearity {
        input: curve.input.iter().map(|g| g / sigma).collect(),
        output: curve.output.iter().map(|output| output / scale).collect(),
    };
    let standard: Vec<Nonlinearity> = curves.iter().map(standardise).collect();
    let joined =
        |side: fn(&Nonlinearity) -> &[f64]| standard.iter().flat_map(side).copied().collect();
    let pooled = Sigmoid::fit(&Nonlinearity {
        input: joined(|curve| &curve.input),
        output: joined(|curve| &curve.output),
    })?;

    // Each model's parameters are the baseline, the amplitude, and then those that give each
    // curve's midpoint and log width.
    let start = vec![
        pooled.baseline,
        pooled.amplitude,
        pooled.midpoint,
        pooled.width.ln(),
    ];
    let sigma = fit(&standard, start, |p, _| [p[0], p[1]])?;

    let with_alpha = |p: &[f64], curve: usize| [p[0] + p[2] * unit / curves[curve].0, p[1]];
    let start = [&sigma.parameters[..], &[0.0]].concat();
    let shifted = fit(&standard, start, with_alpha)?;

    let (shared, rest) = shifted.parameters.split_at(2);
    let separate = (0..curves.len()).flat_map(|curve| with_alpha(rest, curve));
    let start = shared.iter().copied().chain(separate).collect();
    let own = |p: &[f64], curve: usize| [p[2 * curve], p[2 * curve + 1]];
    let full = fit(&standard, start, own)?;

    let error = |minimum: &Minimum| scale * minimum.cost / curves.len() as f64;
    Some(Errors {
        sigma: error(&sigma),
        shifted: error(&shifted),
        full: error(&full),
        alpha: rest[2] * unit,
    })
}

/// Fits a sigmoid to each curve, with one baseline and amplitude for all. The cost is the sum of
/// the curves' RMS errors.
fn fit(
    curves: &[Nonlinearity],
    start: Vec<f64>,
    midpoint_and_log_width: impl Fn(&[f64], usize) -> [f64; 2],
) -> Option<Minimum> {
    let errors = |parameters: &[f64], index: usize| {
        let [midpoint, log_width] = midpoint_and_log_width(&parameters[2..], index);
        let sigmoid = Sigmoid {
            baseline: parameters[0],
            amplitude: parameters[1],
            midpoint,
            width: log_width.exp(),
        };
        sigmoid.errors(&curves[index])
    };
    let plain = |p: &[f64]| {
        (0..curves.len())
            .flat_map(|index| errors(p, index))
            .collect()
    };
    let rooted = |p: &[f64]| {
        (0..curves.len())
            .flat_map(|index| squaring_to_rms(errors(p, index)))
            .collect()
    };
    // The RMS has a kink at 0, where a descent can stall. The plain sum of squares has none.
    let smooth = least_squares([start.clone()], plain)?;
    least_squares([start, smooth.parameters], rooted)
}

/// Scales errors so that their squares sum to their RMS.
fn squaring_to_rms(errors: Vec<f64>) -> impl Iterator<Item = f64> {
    let size = (errors.len() as f64 * dot(&errors, &errors)).powf(0.25);
    errors
        .into_iter()
        .map(move |error| error / size.max(f64::MIN_POSITIVE))
}

pub const DATASETS: &[Entry<Errors>] = &[
    Entry {
        name: "normalisation_share",
        long_name: "share of the full model's improvement that one shift gives",
        units: Units::One,
        dimensions: &[],
        values: |errors| vec![errors.share()],
    },
    Entry {
        name: "normalisation_shift",
        long_name: "shift of the input before it is divided by the contrast",
        units: Units::One,
        dimensions: &[],
        values: |errors| vec![errors.alpha],
    },
    Entry {
        name: "error_sigma",
        long_name: "RMS error of normalising by the contrast",
        units: Units::Response,
        dimensions: &[],
        values: |errors| vec![errors.sigma],
    },
    Entry {
        name: "error_alpha",
        long_name: "RMS error of normalising after one shift",
        units: Units::Response,
        dimensions: &[],
        values: |errors| vec![errors.shifted],
    },
    Entry {
        name: "error_full",
        long_name: "RMS error of normalising each contrast on its own",
        units: Units::Response,
        dimensions: &[],
        values: |errors| vec![errors.full],
    },
];

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::{assert_near, curve};

    fn errors_for(argument: impl Fn(f64, f64) -> f64) -> Errors {
        let at_contrast = |sigma: f64| {
            let rate = |g: f64| 1.0 + 30.0 / (1.0 + ((0.8 - argument(g, sigma)) / 0.4).exp());
            (sigma, curve(2.0 * sigma, rate))
        };
        compare(&[0.05, 0.1, 0.2, 0.35].map(at_contrast)).unwrap()
    }

    #[test]
    fn one_shift_explains_curves_that_were_made_with_one() {
        let errors = errors_for(|g, sigma| (g - 0.04) / sigma);
        assert!(errors.sigma > 1.0);
        assert_near(errors.alpha, 0.04, 1e-5);
        assert_near(errors.share(), 1.0, 1e-4);
    }

    #[test]
    fn only_the_full_model_explains_incomplete_normalisation() {
        let errors = errors_for(|g, sigma| g / (0.15 * sigma).sqrt());
        assert_near(errors.full, 0.0, 1e-4);
        assert!(errors.shifted > 0.1 && errors.shifted < errors.sigma);
    }
}
