//! Smooth functions that a filter is built from.

use std::f64::consts::PI;

use nalgebra::DMatrix;

/// The usual number of functions.
pub const DEFAULT_SIZE: usize = 15;

/// Orthonormal columns of `lags` taps that span sin(pi j (2x - x^2)), for j in 1..=`size`.
///
/// With no more lags than functions, every tap is free.
pub fn smooth(lags: usize, size: usize) -> DMatrix<f64> {
    if lags <= size {
        return DMatrix::identity(lags, lags);
    }
    let function = |lag: usize, index: usize| {
        let x = (lag + 1) as f64 / lags as f64;
        (PI * (index + 1) as f64 * (2.0 * x - x * x)).sin()
    };
    DMatrix::from_fn(lags, size, function).qr().q()
}

#[cfg(test)]
mod tests {
    use nalgebra::DVector;

    use super::*;

    #[test]
    fn is_orthonormal_and_spans_the_sines() {
        let basis = smooth(200, 15);
        assert!(basis.tr_mul(&basis).is_identity(1e-12));
        let x = DVector::from_fn(200, |lag, _| (lag + 1) as f64 / 200.0);
        let sine = x.map(|x| (15.0 * PI * (2.0 * x - x * x)).sin());
        assert!((&basis * basis.tr_mul(&sine) - sine).norm() < 1e-10);
    }
}
