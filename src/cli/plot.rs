//! `kinsweep plot`: draws a result as PNG or SVG, or writes its page.

use std::path::PathBuf;

use clap::Args;

use super::console;
use super::options::QueryOptions;
use super::outcome::write_figure;
use crate::error::Result;
use crate::plot;

/// Draws a result, choosing the kind of figure from the shape of the data
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep plot gain_map.h5 gain_ratio --at kfr_ratio=0.1 -o slice.svg"
)]
pub struct Plot {
    /// The result of `run`, `analyze` or `fit`
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Measures, traces, or formulas of them [default: the main measures, and what [output] names]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Where to write the figure, as .png or .svg, or a page to explore as .html [default: OUT.png]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    #[command(flatten)]
    query: QueryOptions,
    /// Draw a dot for each instance, with this measure, axis or formula along x
    #[arg(long, value_name = "NAME", conflicts_with = "contour")]
    against: Option<String>,
    /// Draw level lines at this value; may be repeated, or a list with commas
    #[arg(
        long,
        value_name = "VALUE",
        value_delimiter = ',',
        allow_hyphen_values = true
    )]
    contour: Vec<String>,
}

impl Plot {
    pub fn execute(self) -> Result<()> {
        let output = self
            .output
            .unwrap_or_else(|| self.result.with_extension("png"));
        let request = plot::FigureRequest {
            names: self.names,
            query: self.query.into(),
            against: self.against,
            contours: self.contour,
        };
        write_figure(&self.result, &request, &output)?;
        console::print(format!("Wrote {}", output.display()))
    }
}
