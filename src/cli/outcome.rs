//! The closing messages of the commands that write a result.

use std::path::Path;

use indicatif::HumanBytes;

use super::console;
use crate::display::{counted, shell_words};
use crate::error::Result;
use crate::event::RunOutcome;
use crate::experiment::failures;
use crate::store::ResultFile;
use crate::{page, plot};

/// The line that names the file. Warns of any failed instances in it.
pub fn conclude(outcome: RunOutcome, out: &Path) -> Result<String> {
    let name = out.display();
    let line = match outcome {
        RunOutcome::ShardFinished => {
            let merge = merge_command(out);
            return Ok(format!("The shard is finished. Once all are, run: {merge}"));
        }
        RunOutcome::AlreadyFinished => format!("{name} is already finished"),
        RunOutcome::Merged => {
            let size = HumanBytes(out.metadata().map_or(0, |file| file.len()));
            format!("Wrote {name} ({size})")
        }
    };
    let failed = failures::warn_of(&ResultFile::open(out)?, console::warn)?;
    if failed == 0 {
        return Ok(line);
    }
    let instances = counted(failed, "instance");
    Ok(format!("{line}; {instances} failed, see `status`"))
}

/// The command that joins the parts of `out`, ready to be pasted into a shell.
pub fn merge_command(out: &Path) -> String {
    shell_words(&["kinsweep", "merge", &out.to_string_lossy()])
}

/// Draws the default figure beside a result, and gives the line that says so.
pub fn draw(result: &Path, format: &str) -> Result<String> {
    let figure = result.with_extension(format);
    write_figure(result, &plot::FigureRequest::default(), &figure)?;
    Ok(format!("Drew {}", figure.display()))
}

/// Writes a picture or a page, as the name of `out` says.
pub fn write_figure(result: &Path, request: &plot::FigureRequest, out: &Path) -> Result<()> {
    if !page::is_page(out) {
        return plot::draw(result, request, out);
    }
    let page = page::write(result, request, Some(out))?;
    page.omissions.iter().for_each(console::warn);
    Ok(())
}
