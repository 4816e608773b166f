//! Discriminability of nearby stimuli by a population (Kastner & Baccus 2011, Eqs. 3-6).

use nalgebra::{DMatrix, DVector};

use super::sigmoid::Sigmoid;
use super::variance::CountVariance;
use crate::config::{Section, Unit};
use crate::error::Result;

#[derive(Clone, Copy)]
pub struct FisherSettings {
    /// Spikes for each unit of the response.
    count_scale: f64,
    /// Unless it is measured, it is `beta` times the mean, plus `gamma` (Eq. 5).
    pub(super) variance: CountVariance,
    /// Two cells correlate by `correlation` exp(-distance / `correlation_length`) (Eq. 6).
    correlation: f64,
    correlation_length: f64,
    /// The integral spans this many standard deviations of the input, either way.
    deviations: f64,
}

impl FisherSettings {
    pub const KEYS: &[&str] = &["beta", "gamma", "deviations"];
    pub const POPULATION_KEYS: &[&str] = &["correlation", "correlation_length"];

    pub fn read(section: Section, count_scale: f64) -> Result<Self> {
        let positive = |key, default| section.get_or(key, default, |item| item.positive(Unit::One));
        let at_least_0 =
            |key, default| section.get_or(key, default, |item| item.non_negative(Unit::One));
        let (beta, gamma) = (at_least_0("beta", 1.0)?, at_least_0("gamma", 0.0)?);
        let settings = Self {
            count_scale,
            variance: CountVariance {
                terms: [gamma, beta, 0.0],
                floor: 0.0,
            },
            correlation: at_least_0("correlation", 0.0)?,
            correlation_length: positive("correlation_length", 1.0)?,
            deviations: positive("deviations", 3.0)?,
        };
        if settings.correlation >= 1.0 {
            return Err(section.error_at("correlation", "is too large", "expected less than 1"));
        }
        if beta + gamma == 0.0 {
            let advice = "make `beta` or `gamma` more than 0";
            return Err(section.error_at("beta", "leaves the counts without noise", advice));
        }
        Ok(settings)
    }
}

#[derive(Clone, Copy)]
pub struct TunedCell {
    pub tuning: Sigmoid,
    pub position: [f64; 2],
}

/// A population of cells with correlated noise. Its covariance is Q = D C D, for standard
/// deviations D and correlations C. Only D depends on the input, so C is inverted once.
pub struct NoisyPopulation {
    settings: FisherSettings,
    /// Each cell's tuning curve, as a count of spikes.
    tunings: Vec<Sigmoid>,
    inverse: DMatrix<f64>,
    /// The identity, plus C times its inverse element by element.
    coupling: DMatrix<f64>,
}

impl NoisyPopulation {
    pub fn new(cells: &[TunedCell], settings: FisherSettings) -> Option<Self> {
        let size = cells.len();
        let mut correlations = DMatrix::from_fn(size, size, |i, j| {
            let (a, b) = (cells[i].position, cells[j].position);
            let distance = (a[0] - b[0]).hypot(a[1] - b[1]);
            settings.correlation * (-distance / settings.correlation_length).exp()
        });
        correlations.fill_diagonal(1.0);
        let inverse = correlations.clone().cholesky()?.inverse();
        // A fit may dip below 0, where a count has no variance.
        let in_spikes = |cell: &TunedCell| Sigmoid {
            baseline: settings.count_scale * cell.tuning.baseline.max(0.0),
            amplitude: settings.count_scale * cell.tuning.amplitude,
            ..cell.tuning
        };
        Some(Self {
            settings,
            tunings: cells.iter().map(in_spikes).collect(),
            coupling: DMatrix::identity(size, size) + correlations.component_mul(&inverse),
            inverse,
        })
    }

    /// N'^T Q^-1 N' + tr((Q' Q^-1)^2) / 2 (Eq. 4).
    fn information(&self, g: f64) -> f64 {
        let by_cell = |term: &dyn Fn(f64, f64, f64) -> f64| {
            let terms = self.tunings.iter().map(|tuning| {
                let (variance, growth) = self.settings.variance.at(tuning.at(g));
                term(tuning.slope(g), variance.max(f64::MIN_POSITIVE), growth)
            });
            DVector::from_iterator(self.tunings.len(), terms)
        };
        let of_means = by_cell(&|slope, variance, _| slope / variance.sqrt());
        let of_variances = by_cell(&|slope, variance, growth| 0.5 * growth * slope / variance);
        of_means.dot(&(&self.inverse * &of_means))
            + of_variances.dot(&(&self.coupling * &of_variances))
    }

    /// The integral of the information's root, for an input with this standard deviation.
    pub fn discriminability(&self, contrast: f64) -> f64 {
        const INTERVALS: u32 = 1000;

        let reach = self.settings.deviations * contrast;
        let step = 2.0 * reach / f64::from(INTERVALS);
        let middles = (0..INTERVALS).map(|index| (f64::from(index) + 0.5) * step - reach);
        step * middles.map(|g| self.information(g).sqrt()).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::synthetic::assert_near;

    const POISSON: FisherSettings = FisherSettings {
        count_scale: 1.0,
        variance: CountVariance {
            terms: [0.0, 1.0, 0.0],
            floor: 0.0,
        },
        correlation: 0.5,
        correlation_length: 2.0,
        deviations: 3.0,
    };

    fn cell(midpoint: f64, position: [f64; 2]) -> TunedCell {
        let tuning = Sigmoid {
            baseline: 0.0,
            amplitude: 4.0,
            midpoint,
            width: 1.0,
        };
        TunedCell { tuning, position }
    }

    #[test]
    fn one_and_two_cells_have_the_information_known_in_closed_form() {
        let at_0 = |cells: &[TunedCell]| {
            NoisyPopulation::new(cells, POISSON)
                .unwrap()
                .information(0.0)
        };
        assert_near(at_0(&[cell(0.0, [0.0; 2])]), 0.625, 1e-12);
        assert_near(at_0(&[cell(0.0, [0.0; 2]); 2]), 11.0 / 12.0, 1e-12);
    }

    #[test]
    fn unlike_cells_agree_with_the_equation_as_printed() {
        let cells = [cell(-1.0, [0.0, 0.0]), cell(0.7, [3.0, 4.0])];
        let covariance = |g: f64| {
            let [a, b] = cells.map(|cell| cell.tuning.at(g));
            let shared = 0.5 * (-2.5_f64).exp() * (a * b).sqrt();
            nalgebra::Matrix2::new(a, shared, shared, b)
        };
        let inverse = covariance(0.3).try_inverse().unwrap();
        let change = (covariance(0.3 + 1e-6) - covariance(0.3 - 1e-6)) / 2e-6 * inverse;
        let slopes = nalgebra::Vector2::from(cells.map(|cell| cell.tuning.slope(0.3)));
        let expected = slopes.dot(&(inverse * slopes)) + (change * change).trace() / 2.0;
        let population = NoisyPopulation::new(&cells, POISSON).unwrap();
        assert_near(population.information(0.3), expected, 1e-8);
    }

    #[test]
    fn with_constant_noise_discriminability_is_the_range_in_standard_deviations() {
        let additive = FisherSettings {
            variance: CountVariance {
                terms: [4.0, 0.0, 0.0],
                floor: 0.0,
            },
            ..POISSON
        };
        let cell = cell(0.0, [0.0; 2]);
        let range = cell.tuning.at(1.5) - cell.tuning.at(-1.5);
        let population = NoisyPopulation::new(&[cell], additive).unwrap();
        assert_near(population.discriminability(0.5), range / 2.0, 1e-6);
    }
}
