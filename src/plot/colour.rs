//! The colours of lines, and the maps from numbers to colours.

pub use colorous::Color as Colour;

use super::scale::{Extent, Scale, Transform};

pub const PAPER: Colour = hex(0xffffff);
pub const INK: Colour = hex(0x222222);
pub const FAINT_INK: Colour = hex(0x666666);
pub const GRID: Colour = hex(0xebebeb);
/// Pale, so that a fit shows on top of it.
pub const RECORDING: Colour = hex(0x8fb4cf);
pub const FAILED: Colour = hex(0x999999);
pub const SKIPPED: Colour = hex(0xd9d9d9);

/// Okabe and Ito's colours, which colour-blind readers tell apart, then four of Paul Tol's.
/// Grey is kept for failed instances.
const CATEGORIES: [Colour; 10] = [
    hex(0x0072b2),
    hex(0xd55e00),
    hex(0x009e73),
    hex(0xcc79a7),
    hex(0xe69f00),
    hex(0x56b4e9),
    hex(0x332288),
    hex(0x882255),
    hex(0x999933),
    hex(0x117733),
];
pub const MOST_CATEGORIES: usize = CATEGORIES.len();

const fn hex(code: u32) -> Colour {
    let [_, r, g, b] = code.to_be_bytes();
    Colour { r, g, b }
}

pub fn category(index: usize) -> Colour {
    CATEGORIES[index % MOST_CATEGORIES]
}

/// The colour of one of several lines that have an order. It stops short of pale yellow.
pub fn ranked(rank: usize, count: usize) -> Colour {
    colorous::VIRIDIS.eval_continuous(0.88 * rank as f64 / (count - 1).max(1) as f64)
}

pub struct ColourMap {
    pub scale: Scale,
    /// The value that is white on a diverging map.
    centre: Option<f64>,
    /// The low and the high limit past which values are outliers, off the scale. Each is set only
    /// if there are such values.
    pub outlier_limits: [Option<f64>; 2],
}

impl ColourMap {
    pub fn sequential(extent: Extent, transform: Transform) -> Self {
        Self {
            scale: Scale::tight(extent, transform),
            centre: None,
            outlier_limits: [None; 2],
        }
    }

    /// A ratio is coloured by its logarithm, so that a half is as strong as a double.
    pub fn diverging(mut extent: Extent, centre: f64) -> Self {
        extent.include(centre);
        Self {
            scale: Scale::tight(extent, extent.transform_beyond(1.0)),
            centre: Some(centre),
            outlier_limits: [None; 2],
        }
    }

    pub fn of(&self, value: f64) -> Colour {
        match self.outlier_limits {
            [Some(low), _] if value < low => self.outlier(0.0),
            [_, Some(high)] if value > high => self.outlier(1.0),
            _ => self.at(self.scale.fraction(value)),
        }
    }

    /// The colour of outliers past an `end`, 0 or 1: the deepest, even if the scale stops short of
    /// it.
    pub fn outlier(&self, end: f64) -> Colour {
        match self.centre {
            Some(_) => colorous::RED_BLUE.eval_continuous(1.0 - end),
            None => self.at(end),
        }
    }

    /// The colour at a fraction of the way along the scale.
    pub fn at(&self, fraction: f64) -> Colour {
        let Some(centre) = self.centre else {
            return colorous::VIRIDIS.eval_continuous(fraction);
        };
        let centre = self.scale.fraction(centre);
        let reach = centre.max(1.0 - centre);
        colorous::RED_BLUE.eval_continuous(0.5 - (fraction - centre) / (2.0 * reach))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diverging_map_is_even_about_its_centre() {
        let shade = |at| colorous::RED_BLUE.eval_continuous(at).as_tuple();
        let ratio = ColourMap::diverging([0.25, 2.0].into_iter().collect(), 1.0);
        assert_eq!(ratio.of(0.25).as_tuple(), shade(1.0));
        assert_eq!(ratio.of(1.0).as_tuple(), shade(0.5));
        assert_eq!(ratio.of(2.0).as_tuple(), shade(0.25));

        let index = ColourMap::diverging([0.1, 0.4].into_iter().collect(), 0.0);
        assert_eq!(index.of(0.0).as_tuple(), shade(0.5));
        assert_eq!(index.of(0.4).as_tuple(), shade(0.0));
    }
}
