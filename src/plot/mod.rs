//! Draws a result. A figure has a chart for each variable. A chart is a grid of panels, each
//! with its own axes, and a panel holds marks such as lines and cells. There are four steps:
//!
//! 1. [`plan`] gives each dimension of a variable a role, such as the x axis or a line per entry.
//! 2. [`chart`] reads the numbers and reduces them to the marks of a [`figure`].
//! 3. [`layout`] turns the figure into a [`drawing`] of strokes, text and images.
//! 4. [`svg`] or [`png`] writes the drawing.

mod against;
mod bars;
mod chart;
mod colour;
mod constant;
mod contour;
mod drawing;
mod facets;
mod figure;
mod fit;
mod font;
mod form;
mod influence;
mod layout;
mod legend;
mod lines;
mod map;
mod panel;
mod plan;
mod png;
mod pool;
mod raster;
pub mod ruler;
pub mod scale;
mod scatter;
mod svg;
#[cfg(test)]
mod tests;
mod values;

use std::path::Path;

pub use self::chart::FigureRequest;
use crate::error::{Error, Result};
use crate::report::check_destination;
use crate::store::{ResultFile, Staged};

/// Draws a result as the PNG or SVG file `out`.
pub fn draw(result: &Path, request: &FigureRequest, out: &Path) -> Result<()> {
    let file = ResultFile::open(result)?;
    check_destination(out, &file)?;
    let extension = out.extension().unwrap_or_default().to_ascii_lowercase();
    let encode = match extension.to_str() {
        Some("png") => png::encode,
        Some("svg") => svg::encode,
        _ => {
            return Err(Error::input(format!(
                "the name of a figure must end in .png or .svg, or .html for a page, and {} does not",
                out.display()
            )));
        }
    };
    let figure = chart::compose(&file, request)?;
    Staged::holding(out, encode(&layout::arrange(&figure))?)?.commit()
}
