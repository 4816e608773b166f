//! `kinsweep completions`: prints a completion script for a shell.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Arguments, console};
use crate::error::Result;

/// Prints a script that completes commands and options in a shell
#[derive(Args)]
#[command(after_help = "Example:\n  source <(kinsweep completions bash)")]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> Result<()> {
        let (mut command, mut script) = (Arguments::command(), Vec::new());
        clap_complete::generate(self.shell, &mut command, "kinsweep", &mut script);
        console::print(String::from_utf8_lossy(&script).trim_end())
    }
}
