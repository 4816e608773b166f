//! A nonlinearity from sums in many fine bins, which spares keeping and sorting every sample.

use super::nonlinearity::Nonlinearity;

/// A count, the sum of the filter's output, the sum of the response, and a 0 that fills the vector.
type Bin = [f32; 4];

/// The histograms of some instances, indexed by bin and then instance. Neighbouring instances fill
/// about the same bins at the same time, and so share lines of the processor's cache.
pub struct Histograms {
    bins: Vec<Bin>,
    stride: usize,
}

/// One instance's bins, in the order of the filter's output.
pub struct Histogram(Vec<Bin>);

impl Histograms {
    pub const BINS: usize = 512;
    pub const BYTES_EACH: usize = Self::BINS * size_of::<Bin>();

    pub fn new(instances: usize) -> Self {
        const BINS_PER_LINE: usize = 4;

        // At a round stride, an instance's bins would crowd into a few sets of the cache.
        let stride = match instances.is_multiple_of(4 * BINS_PER_LINE) {
            true => instances + BINS_PER_LINE,
            false => instances,
        };
        Self {
            bins: vec![Bin::default(); Self::BINS * stride],
            stride,
        }
    }

    /// Adds a sample to each instance from `first` on, in the bin nearest to its place, which lies
    /// between 0 and `BINS` - 1.
    #[inline]
    pub fn add(&mut self, first: usize, places: &[f32], outputs: &[f32], responses: &[f32]) {
        // Adding this rounds to a whole number, which the lowest bits then hold.
        const ROUNDER: f32 = (1 << 23) as f32;

        let (bins, stride) = (&mut self.bins[first..], self.stride);
        let samples = places.iter().zip(outputs).zip(responses);
        for (instance, ((place, &output), &response)) in samples.enumerate() {
            let bin = (place + ROUNDER).to_bits() as usize % Self::BINS;
            let sums = &mut bins[bin * stride + instance];
            for (sum, term) in sums.iter_mut().zip([1.0, output, response, 0.0]) {
                *sum += term;
            }
        }
    }

    pub fn of(&self, instance: usize) -> Histogram {
        let own = self.bins[instance..].iter().step_by(self.stride);
        Histogram(own.copied().collect())
    }
}

impl Histogram {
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
        for sums in self.0.iter().filter(|sums| sums[0] > 0.0) {
            let [count, outputs, responses, _] = sums.map(f64::from);
            let (start, end) = (before / size, (before + count) / size);
            let reached = means.iter_mut().enumerate().take(end.ceil() as usize);
            for (bin, mean) in reached.skip(start as usize) {
                let overlap = end.min(bin as f64 + 1.0) - start.max(bin as f64);
                mean[0] += overlap * outputs / count;
                mean[1] += overlap * responses / count;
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
