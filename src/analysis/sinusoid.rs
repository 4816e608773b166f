//! The least-squares fit of y = mean + S sin + K cos to evenly spaced samples, from three sums.

use std::f64::consts::TAU;

#[derive(Clone, Copy)]
pub struct Sinusoid {
    pub mean: f64,
    pub sine: f64,
    pub cosine: f64,
    /// That of the covariance of sin and cos: 1/4 over whole cycles, and 0.047 over half of one.
    pub determinant: f64,
}

impl Sinusoid {
    /// `sums` are those of y, y sin and y cos over `divisor`, which is `samples` if they are means.
    /// Sample n has the phase `(first + n) * per_sample`, in turns. Fewer than three give NaN.
    pub fn fit(sums: [f64; 3], divisor: f64, samples: usize, first: f64, per_sample: f64) -> Self {
        let (count, weight) = (samples as f64, samples as f64 / divisor);
        // The like sums of sin and cos, as a geometric series.
        let waves = |turn: f64| {
            let size = (count * turn / 2.0).sin() / (divisor * (turn / 2.0).sin());
            let (sin, cos) = (turn * (first + (count - 1.0) / 2.0)).sin_cos();
            (size * sin, size * cos)
        };
        let [(sin, cos), (sin_twice, cos_twice)] =
            [TAU, 2.0 * TAU].map(|turn| waves(turn * per_sample));
        let var_sin = (weight - cos_twice) / 2.0 - sin * sin / weight;
        let var_cos = (weight + cos_twice) / 2.0 - cos * cos / weight;
        let covariance = sin_twice / 2.0 - sin * cos / weight;
        let determinant = match samples {
            3.. => var_sin * var_cos - covariance * covariance,
            _ => f64::NAN,
        };
        let [y, y_sin, y_cos] = sums;
        let (along_sin, along_cos) = (y_sin - y * sin / weight, y_cos - y * cos / weight);
        let sine = (along_sin * var_cos - along_cos * covariance) / determinant;
        let cosine = (along_cos * var_sin - along_sin * covariance) / determinant;
        Self {
            mean: (y - sine * sin - cosine * cos) / weight,
            sine,
            cosine,
            determinant: determinant / (weight * weight),
        }
    }

    /// The fit to `values`, whose first has the phase 0.
    pub fn of(values: &[f64], per_sample: f64) -> Self {
        let add = |[y, y_sin, y_cos]: [f64; 3], (sample, value): (usize, &f64)| {
            let (sin, cos) = (TAU * per_sample * sample as f64).sin_cos();
            [y + value, y_sin + value * sin, y_cos + value * cos]
        };
        let sums = values.iter().enumerate().fold([0.0; 3], add);
        Self::fit(sums, 1.0, values.len(), 0.0, per_sample)
    }

    pub fn amplitude(self) -> f64 {
        self.sine.hypot(self.cosine)
    }

    /// The lead over a sine, in degrees. It is NaN if there is no amplitude.
    pub fn phase(self) -> f64 {
        match self.amplitude() > 0.0 {
            true => self.cosine.atan2(self.sine).to_degrees(),
            false => f64::NAN,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sinusoid_is_recovered_from_a_broken_number_of_cycles() {
        let wave = |n: i32| 3.0 + 2.0 * (TAU * 2e-4 * f64::from(n) + 0.5).sin();
        let fit = Sinusoid::of(&Vec::from_iter((0..6656).map(wave)), 2e-4);
        let errors = [
            fit.mean - 3.0,
            fit.amplitude() - 2.0,
            fit.phase().to_radians() - 0.5,
        ];
        assert!(errors.iter().all(|error| error.abs() < 1e-9), "{errors:?}");
    }
}
