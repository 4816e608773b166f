//! Normal draws between two bounds, by inversion. They hold far out in a tail too, where rejection would
//! never end.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, TAU};

use super::draws::Draws;
use super::value::{Value, Word};

/// In SDs. Beyond this, a bound counts as that far.
const FARTHEST: f64 = 1e3;

impl<'g> Draws<'g> {
    /// `mean` and `sd` are those before the truncation. It is NaN unless they and the bounds make sense.
    pub fn truncated_normal(
        self,
        counter: Word<'g>,
        [mean, sd, low, high]: [Value<'g>; 4],
    ) -> Value<'g> {
        let standard =
            |bound: Value<'g>| ((bound - mean) / sd.max(1e-30)).clamp(-FARTHEST, FARTHEST);
        let [from, to] = [low, high].map(standard);
        // Mirrored, the interval lies mostly above 0.
        let is_mirrored = (from + to).below(0.0);
        let [from, to] = [is_mirrored.select(-to, from), is_mirrored.select(-from, to)];
        let (share, beyond_from) = (self.uniform(counter), log_tail(from.abs()));
        let above_from = from
            .below(0.0)
            .select((-beyond_from.exp()).ln_1p(), beyond_from);
        let ratio = (log_tail(to) - above_from).exp().min(1.0);
        let above = above_from + (ratio + share * (1.0 - ratio)).ln();
        let below = (beyond_from.exp() + (1.0 - share) * (1.0 - ratio) * above_from.exp()).ln();
        let is_upper = above.at_most(-LN_2);
        let size = quantile(is_upper.select(above, below));
        let drawn = mean + is_mirrored.select(-sd, sd) * is_upper.select(size, -size);
        let is_sound = sd.at_least(0.0) & low.at_most(high) & mean.is_finite_in_f32();
        is_sound.select(drawn.max(low).min(high), f64::NAN)
    }
}

/// The logarithm of the chance of exceeding `z`, which is at least about 0.
fn log_tail(z: Value<'_>) -> Value<'_> {
    log_scaled_tail(z) - z * z * 0.5
}

/// That plus z^2 / 2, to 1.2e-7, by the Chebyshev fit to erfc of Press et al. (1992).
fn log_scaled_tail(z: Value<'_>) -> Value<'_> {
    const FIT: [f64; 10] = [
        -1.265_512_23,
        1.000_023_68,
        0.374_091_96,
        0.096_784_18,
        -0.186_288_06,
        0.278_868_07,
        -1.135_203_98,
        1.488_515_87,
        -0.822_152_23,
        0.170_872_77,
    ];

    let t = 1.0 / (z * (0.5 * FRAC_1_SQRT_2) + 1.0);
    (t * 0.5).ln() + t.polynomial(&FIT)
}

/// The inverse of [`log_tail`]: Abramowitz & Stegun's 26.2.23, and then Newton's method.
fn quantile(logarithm: Value<'_>) -> Value<'_> {
    let t = (logarithm * -2.0).sqrt();
    let guess = t - t.polynomial(&[2.515_517, 0.802_853, 0.010_328])
        / t.polynomial(&[1.0, 1.432_788, 0.189_269, 0.001_308]);
    guess + (log_tail(guess) - logarithm) * log_scaled_tail(guess).exp() * TAU.sqrt()
}
