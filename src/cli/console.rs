//! Prints to the terminal: results go to stdout, and progress, notes and warnings to stderr.

use std::fmt::Display;
use std::io::{self, Write};

use clap::builder::styling::{AnsiColor, Style};

use crate::error::{Error, Result};

/// Prints a result. A closed pipe, as when `head` has read enough, is not an error.
pub fn print(text: impl Display) -> Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Error::failed(format!("cannot write to stdout: {cause}")))
        }
        _ => Ok(()),
    }
}

pub fn note(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

pub fn warn(text: impl Display) {
    labelled(AnsiColor::Yellow.on_default(), "warning", text);
}

pub fn error(text: impl Display) {
    labelled(AnsiColor::Red.on_default(), "error", text);
}

/// `anstream` drops the colour for a pipe, a log or `NO_COLOR`.
fn labelled(style: Style, label: &str, text: impl Display) {
    let style = style.bold();
    let _ = writeln!(anstream::stderr(), "{style}{label}:{style:#} {text}");
}
