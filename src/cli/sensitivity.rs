//! `kinsweep sensitivity`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::options::check_output;
use super::outcome::draw;
use crate::config::is_same_file;
use crate::error::{Error, Result};
use crate::report::is_input;
use crate::sensitivity::{self, COMMAND, Question};
use crate::store::{ResultFile, write_whole};

/// Ranks a sweep's parameters by how much of a measure's variance they explain
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep sensitivity gain_map.h5 gain_ratio --log --plot")]
pub struct Sensitivity {
    /// The result of `run`
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Measures or traces [default: the model's main measures]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Where to write the indices, as HDF5 [default: OUT_sensitivity.h5]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Replace a file that does not hold earlier indices
    #[arg(long)]
    force: bool,
    /// Use only the nearest value along an axis, or with FROM..TO a range; may be repeated
    #[arg(long, value_name = "AXIS=VALUE")]
    at: Vec<String>,
    /// Take the logarithm of each measure
    #[arg(long)]
    log: bool,
    /// Draw the indices as bars, beside their file
    #[arg(long)]
    plot: bool,
}

impl Sensitivity {
    pub fn execute(self) -> Result<()> {
        let file = ResultFile::open(&self.result)?;
        let output = self.output.unwrap_or_else(|| default_output(&self.result));
        check_destination(&output, &file, self.force)?;
        let question = Question {
            names: self.names,
            at: self.at,
            log: self.log,
        };
        let found = sensitivity::analyse(&file, &question)?;
        found.warnings.iter().for_each(console::warn);
        write_whole(&output, &found.schema, &found.numbers)?;
        console::print(format!("{}\n\nWrote {}", found.table, output.display()))?;
        if self.plot {
            console::print(draw(&output)?)?;
        }
        Ok(())
    }
}

fn default_output(result: &Path) -> PathBuf {
    let mut name = result.file_stem().unwrap_or_default().to_owned();
    name.push("_sensitivity.h5");
    result.with_file_name(name)
}

/// Earlier indices are replaced, since they are quickly had again. An input never is.
fn check_destination(output: &Path, result: &ResultFile, force: bool) -> Result<()> {
    let extension = output.extension().unwrap_or_default().to_ascii_lowercase();
    if matches!(extension.to_str(), Some("png" | "svg" | "csv")) {
        return Err(Error::input(format!(
            "-o names an HDF5 file, and not {}; `plot` and `export` take that file in turn",
            output.display()
        )));
    }
    let earlier = ResultFile::open(output).ok();
    let command = earlier.and_then(|earlier| earlier.attribute("command"));
    check_output(output, force || command.as_deref() == Some(COMMAND))?;
    if is_same_file(output, result.path()) || output.exists() && is_input(output, result)? {
        let output = output.display();
        return Err(Error::input(format!(
            "{output} is an input; choose another name with -o"
        )));
    }
    Ok(())
}
