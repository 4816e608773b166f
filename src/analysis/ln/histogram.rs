//! A nonlinearity from sums in many fine bins, which spares keeping and sorting every sample.

use super::nonlinearity::Nonlinearity;

/// Each bin holds a count, the sum of the filter's output, and the sum of the response. The bins
/// are in the order of that output.
#[derive(Clone)]
#[repr(align(16))]
pub struct Histogram([[f32; 4]; Self::BINS + UNUSED]);

/// Neighbouring instances fill the same bins at the same time. With a size that is a power of two,
/// their histograms would all compete for one set of the processor's cache.
const UNUSED: usize = 4;

impl Default for Histogram {
    fn default() -> Self {
        Self([[0.0; 4]; Self::BINS + UNUSED])
    }
}

impl Histogram {
    pub const BINS: usize = 512;

    /// Adds a sample to the bin nearest to `place`, which lies between 0 and `BINS` - 1.
    #[inline]
    pub fn add(&mut self, place: f32, output: f32, response: f32) {
        // Adding this rounds to a whole number, which the lowest bits then hold.
        const ROUNDER: f32 = (1 << 23) as f32;

        let sums = &mut self.0[(place + ROUNDER).to_bits() as usize % Self::BINS];
        for (sum, term) in sums.iter_mut().zip([1.0, output, response, 0.0]) {
            *sum += term;
        }
    }

    /// The means in `bins` of equal count, as `input` and `output` convert them. A fine bin that
    /// straddles an edge is shared out.
    pub fn binned(
        &self,
        bins: usize,
        input: impl Fn(f64) -> f64,
        output: impl Fn(f64) -> f64,
    ) -> Nonlinearity {
        let size = self.0.iter().map(|sums| f64::from(sums[0])).sum::<f64>() / bins as f64;
        let (mut means, mut before) = (vec![[0.0; 2]; bins], 0.0);
        for [count, outputs, responses, _] in self
            .0
            .iter()
            .filter(|sums| sums[0] > 0.0)
            .map(|sums| sums.map(f64::from))
        {
            let (start, end) = (before / size, (before + count) / size);
            for (bin, mean) in means
                .iter_mut()
                .enumerate()
                .take(end.ceil() as usize)
                .skip(start as usize)
            {
                let overlap = end.min(bin as f64 + 1.0) - start.max(bin as f64);
                *mean = [
                    mean[0] + overlap * outputs / count,
                    mean[1] + overlap * responses / count,
                ];
            }
            before += count;
        }
        if input(1.0) < input(0.0) {
            means.reverse();
        }
        Nonlinearity {
            input: means.iter().map(|mean| input(mean[0])).collect(),
            output: means.iter().map(|mean| output(mean[1])).collect(),
        }
    }
}
