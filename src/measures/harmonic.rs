//! The least-squares fit of samples to 1, sin and cos, from three sums.

use std::f64::consts::TAU;

pub struct SinusoidFit {
    sine: f64,
    cosine: f64,
}

impl SinusoidFit {
    /// `sums` are those of y, y sin and y cos. Sample n has the phase `(n + offset) * per_step`, in
    /// turns.
    pub fn fit(
        [sum, by_sine, by_cosine]: [f64; 3],
        per_step: f64,
        offset: f64,
        samples: usize,
    ) -> Self {
        let count = samples as f64;
        // The sums of sin and cos, at a multiple of the frequency.
        let waves = |multiple: f64| {
            let half = multiple * TAU * per_step / 2.0;
            let (size, middle) = (
                (half * count).sin() / half.sin(),
                half * (count - 1.0 + 2.0 * offset),
            );
            (size * middle.sin(), size * middle.cos())
        };
        let ((sines, cosines), (double_sines, double_cosines)) = (waves(1.0), waves(2.0));
        let sine_sine = (count - double_cosines) / 2.0 - sines * sines / count;
        let cosine_cosine = (count + double_cosines) / 2.0 - cosines * cosines / count;
        let sine_cosine = double_sines / 2.0 - sines * cosines / count;
        let (with_sine, with_cosine) = (
            by_sine - sum * sines / count,
            by_cosine - sum * cosines / count,
        );
        // Three numbers cannot be fitted to fewer samples.
        let determinant = if samples < 3 {
            f64::NAN
        } else {
            sine_sine * cosine_cosine - sine_cosine * sine_cosine
        };
        Self {
            sine: (with_sine * cosine_cosine - with_cosine * sine_cosine) / determinant,
            cosine: (with_cosine * sine_sine - with_sine * sine_cosine) / determinant,
        }
    }

    pub fn amplitude(&self) -> f64 {
        self.sine.hypot(self.cosine)
    }

    /// The phase lead over a sine, in degrees.
    pub fn phase(&self) -> f64 {
        if self.amplitude() > 0.0 {
            self.cosine.atan2(self.sine).to_degrees()
        } else {
            f64::NAN
        }
    }
}
