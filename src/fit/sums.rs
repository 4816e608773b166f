//! The three sums from which the cost of an output follows, with its best scale and offset.

/// An output with a smaller variance counts as constant.
const LEAST_VARIANCE: f64 = 1e-14;
/// So does one whose variance is a smaller share of its mean square, which f32 cannot resolve.
const LEAST_RESOLVED: f64 = 1e-4;

/// Weighted sums of the output x, of its square, and of its product with the target.
#[derive(Clone, Copy, Default)]
pub struct FitSums(pub [f64; 3]);

impl FitSums {
    pub fn of(output: &[f64], samples: &[(f64, f64)]) -> Self {
        let mut sums = Self::default();
        for (x, (weight, target)) in output.iter().zip(samples) {
            sums.add([1.0, *x, *target].map(|factor| weight * x * factor));
        }
        sums
    }

    pub fn add(&mut self, terms: [f64; 3]) {
        for (sum, term) in self.0.iter_mut().zip(terms) {
            *sum += term;
        }
    }

    /// The sums for the output plus `shift`, given the sums of the weights and of the weighted
    /// target.
    pub fn shifted(self, shift: f64, [weight, target]: [f64; 2]) -> Self {
        let [mean, square, product] = self.0;
        Self([
            mean + shift * weight,
            square + shift * (2.0 * mean + shift * weight),
            product + shift * target,
        ])
    }

    /// The slope and the intercept of the line that takes the output closest to the target.
    pub fn line(self) -> (f64, f64) {
        let [mean, square, product] = self.0;
        let variance = square - mean * mean;
        if variance > LEAST_VARIANCE.max(LEAST_RESOLVED * square) {
            (product / variance, -mean * product / variance)
        } else {
            (0.0, 0.0)
        }
    }

    /// The share of the target's variance that the best [`FitSums::line`] leaves unexplained.
    pub fn cost(self) -> f64 {
        let [.., product] = self.0;
        let cost = 1.0 - self.line().0 * product;
        if cost.is_finite() {
            cost
        } else {
            f64::INFINITY
        }
    }
}

/// Subtracts its first value from `output`, as [`FitSums::line`] expects, and gives that value.
pub fn subtract_first(output: &mut [f64]) -> f64 {
    let first = output.first().copied().unwrap_or(0.0);
    output.iter_mut().for_each(|x| *x -= first);
    first
}
