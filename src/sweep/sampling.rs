//! Points in the unit cube, each computed from its index.

use sobol::Sobol;
use sobol::params::JoeKuoD6;

use crate::random::Stream;

/// The dimensions for which the smallest table of Joe and Kuo has direction numbers.
const MAX_DIMENSIONS: usize = 100;

#[derive(Debug, Clone, Copy)]
pub enum SampleDesign {
    Sobol,
    Latin,
    Random,
    /// Saltelli's design, for Sobol's indices of k parameters. Each Sobol point in 2k dimensions
    /// has the halves A and B, and gives k + 2 points: A, B, and then A with each coordinate in
    /// turn taken from B.
    Saltelli,
}

/// One coordinate of a design's points.
pub enum Sampler {
    Sobol {
        directions: Vec<u32>,
        shift: u32,
    },
    Latin {
        stream: Stream,
        points: u64,
    },
    Random {
        stream: Stream,
    },
    Saltelli {
        halves: Box<[Sampler; 2]>,
        dimension: u32,
        group: u32,
    },
}

impl SampleDesign {
    pub fn most_dimensions(self) -> usize {
        match self {
            Self::Saltelli => MAX_DIMENSIONS / 2,
            _ => MAX_DIMENSIONS,
        }
    }

    /// The number of points in a design whose `n` is `size`.
    pub fn points(self, dimensions: usize, size: u64) -> u64 {
        match self {
            Self::Saltelli => size * (dimensions as u64 + 2),
            _ => size,
        }
    }

    /// One sampler for each dimension.
    pub fn samplers(self, dimensions: usize, points: u64, stream: Stream) -> Vec<Sampler> {
        let streams = (0..dimensions as u32).map(|dimension| stream.child(dimension));
        match self {
            // A random digital shift keeps the sequence's evenness and moves it off the corner.
            Self::Sobol => Sobol::<u32>::init_direction_vals(dimensions, 32, &JoeKuoD6::minimal())
                .into_iter()
                .zip(streams)
                .map(|(directions, stream)| Sampler::Sobol {
                    directions,
                    shift: stream.bits(0),
                })
                .collect(),
            Self::Latin => streams
                .map(|stream| Sampler::Latin { stream, points })
                .collect(),
            Self::Random => streams.map(|stream| Sampler::Random { stream }).collect(),
            Self::Saltelli => {
                let mut a = Self::Sobol.samplers(2 * dimensions, points, stream);
                let b = a.split_off(dimensions);
                let sampler = |(dimension, (a, b))| Sampler::Saltelli {
                    halves: Box::new([a, b]),
                    dimension,
                    group: self.points(dimensions, 1) as u32,
                };
                (0..).zip(a.into_iter().zip(b)).map(sampler).collect()
            }
        }
    }
}

impl Sampler {
    /// This coordinate of point `index`, strictly between 0 and 1.
    pub fn at(&self, index: u32) -> f64 {
        let fraction = |bits: u32| (f64::from(bits) + 0.5) / 2f64.powi(32);
        match self {
            Self::Sobol { directions, shift } => {
                let gray = index ^ (index >> 1);
                let used = (0..u32::BITS - gray.leading_zeros()).filter(|bit| gray >> bit & 1 == 1);
                fraction(used.fold(*shift, |bits, bit| bits ^ directions[bit as usize]))
            }
            Self::Latin { stream, points } => {
                (shuffle(index, *points, stream.child(0)) as f64 + fraction(stream.bits(index)))
                    / *points as f64
            }
            Self::Random { stream } => fraction(stream.bits(index)),
            Self::Saltelli {
                halves,
                dimension,
                group,
            } => {
                let is_from_b = [1, dimension + 2].contains(&(index % group));
                halves[usize::from(is_from_b)].at(index / group)
            }
        }
    }
}

/// Where a random permutation of `0..len` sends `index`: a Feistel network on the next power of
/// four, applied until it lands within range.
fn shuffle(index: u32, len: u64, stream: Stream) -> u64 {
    const ROUNDS: u32 = 6;
    let half = len.next_power_of_two().ilog2().div_ceil(2);
    let mask = (1 << half) - 1;
    let mut value = index;
    loop {
        let (mut left, mut right) = (value >> half, value & mask);
        for round in 0..ROUNDS {
            (left, right) = (right, left ^ (stream.bits(round << 16 | right) & mask));
        }
        value = left << half | right;
        if u64::from(value) < len {
            return value.into();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many of the boxes of a `rows` x `columns` grid hold a point.
    fn boxes_hit(design: SampleDesign, points: u32, rows: u32, columns: u32) -> usize {
        let samplers = design.samplers(2, points.into(), Stream::new(3, 0));
        let cell = |dimension: usize, index, cells| {
            (samplers[dimension].at(index) * f64::from(cells)) as u32
        };
        let hit: std::collections::HashSet<_> = (0..points)
            .map(|index| (cell(0, index, rows), cell(1, index, columns)))
            .collect();
        hit.len()
    }

    #[test]
    fn sobol_points_form_a_net() {
        for rows in [1, 2, 16, 64, 256] {
            assert_eq!(boxes_hit(SampleDesign::Sobol, 256, rows, 256 / rows), 256);
        }
    }

    #[test]
    fn latin_points_fill_every_row_and_column_but_not_a_line() {
        for points in [1, 2, 7, 1000] {
            assert_eq!(
                boxes_hit(SampleDesign::Latin, points, points, 1),
                points as usize
            );
            assert_eq!(
                boxes_hit(SampleDesign::Latin, points, 1, points),
                points as usize
            );
        }
        assert_eq!(boxes_hit(SampleDesign::Latin, 1000, 8, 8), 64);
    }
}
