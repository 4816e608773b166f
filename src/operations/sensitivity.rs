//! Finds Sobol's indices of a result.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use crate::config::{check_output, is_same_file, output_is_input};
use crate::error::{Error, Result, unless_interrupted};
use crate::event::RunEvent;
use crate::report::is_input;
use crate::sensitivity::{COMMAND, Question, Sensitivity, analyse};
use crate::store::{ResultFile, write_whole};

pub fn sensitivity(
    result: &Path,
    question: &Question,
    output: Option<&Path>,
    force: bool,
    interrupt: &AtomicBool,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Sensitivity> {
    let file = ResultFile::open(result)?;
    output.map_or(Ok(()), |output| check_destination(output, &file, force))?;
    let found = analyse(&file, question)?;
    let warnings = found.warnings.iter().cloned();
    warnings.map(RunEvent::Warning).for_each(tell);
    if let Some(output) = output {
        unless_interrupted(interrupt)?;
        write_whole(output, &found.schema, &found.numbers)?;
    }
    Ok(found)
}

/// Earlier indices are replaced without `--force`, since they are quick to compute. An input is
/// never replaced.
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
        return Err(output_is_input(output));
    }
    Ok(())
}
