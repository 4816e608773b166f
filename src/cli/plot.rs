//! `kinsweep plot`: draws a result as PNG or SVG.

use std::path::PathBuf;

use clap::Args;

use super::console;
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
    /// Measures or traces [default: the model's main measures, and the traces that the config names]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Where to write the figure, as .png or .svg [default: OUT.png]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Draw only the nearest value along an axis, or with FROM..TO a range; may be repeated
    #[arg(long, value_name = "AXIS=VALUE")]
    at: Vec<String>,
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
            at: self.at,
            contours: self.contour,
        };
        plot::draw(&self.result, &request, &output)?;
        console::print(format!("Wrote {}", output.display()))
    }
}
