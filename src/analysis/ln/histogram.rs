//! A nonlinearity from sums in many fine bins, which spares keeping and sorting every sample.

use super::nonlinearity::Nonlinearity;

/// By rising output of the filter: the count, and the sums of that output and of the response.
#[derive(Clone)]
#[repr(align(16))]
pub struct Histogram([[f32; 4]; Self::BINS]);

impl Default for Histogram {
    fn default() -> Self {
        Self([[0.0; 4]; Self::BINS])
    }
}

impl Histogram {
    pub const BINS: usize = 512;

    #[inline]
    pub fn add(&mut self, bin: f32, output: f32, response: f32) {
        let sums = &mut self.0[(bin as u16 as usize).min(Self::BINS - 1)];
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
