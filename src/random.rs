//! Counter-based random numbers. `shaders/network/numbers.wgsl` has the same generator for the GPU.
//!
//! A draw is a hash of a key and a counter, in 32-bit integers, so every backend makes the same
//! draws in any order.

/// The key of one stream of draws.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stream(pub [u32; 2]);

impl Stream {
    pub fn new(seed: u64, repeat: u64) -> Self {
        let key = mix64(mix64(seed).wrapping_add(repeat));
        Self([key as u32, (key >> 32) as u32])
    }

    #[inline(always)]
    pub fn bits(self, counter: u32) -> u32 {
        mix(mix(counter.wrapping_add(self.0[0])) ^ self.0[1])
    }

    /// An independent stream.
    #[inline(always)]
    pub fn child(self, index: u32) -> Self {
        let swapped = Self([self.0[1], self.0[0]]);
        Self([
            swapped.bits(index.wrapping_mul(2)),
            swapped.bits(index.wrapping_mul(2) | 1),
        ])
    }

    /// A number strictly between 0 and 1 that is exact in f32.
    #[inline(always)]
    pub fn uniform(self, counter: u32) -> f64 {
        f64::from((self.bits(counter) >> 8) as i32 | 1) / f64::from(1 << 24)
    }
}

/// The finaliser of MurmurHash3.
#[inline(always)]
pub fn mix(mut x: u32) -> u32 {
    x = (x ^ (x >> 16)).wrapping_mul(0x85eb_ca6b);
    x = (x ^ (x >> 13)).wrapping_mul(0xc2b2_ae35);
    x ^ (x >> 16)
}

/// One round of SplitMix64.
fn mix64(x: u64) -> u64 {
    let mut x = x.wrapping_add(0x9e37_79b9_7f4a_7c15);
    x = (x ^ (x >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    x = (x ^ (x >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    x ^ (x >> 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Chi-squared of pairs of draws on a 16 x 16 grid, which has mean 255 and SD 22.6.
    fn chi_squared(pair: impl Fn(u32) -> [f64; 2]) -> f64 {
        const DRAWS: u32 = 256_000;
        let mut counts = [0.0; 256];
        for [x, y] in (0..DRAWS).map(pair) {
            counts[(x * 16.0) as usize * 16 + (y * 16.0) as usize] += 1.0;
        }
        counts
            .iter()
            .map(|count: &f64| (count - 1000.0).powi(2) / 1000.0)
            .sum()
    }

    #[test]
    fn draws_are_uniform_and_independent() {
        let stream = Stream::new(0, 0);
        let statistics = [
            chi_squared(|n| [stream.uniform(2 * n), stream.uniform(2 * n + 1)]),
            chi_squared(|n| [stream.uniform(n), Stream::new(0, 1).uniform(n)]),
            chi_squared(|n| [Stream::new(1, 0).uniform(n), Stream::new(0, 1).uniform(n)]),
            chi_squared(|n| [stream.uniform(n), stream.child(0).uniform(n)]),
            chi_squared(|n| {
                [
                    stream.child(2 * n).uniform(0),
                    stream.child(2 * n + 1).uniform(0),
                ]
            }),
        ];
        for statistic in statistics {
            assert!((statistic - 255.0).abs() < 4.0 * 22.6, "{statistics:?}");
        }
    }
}
