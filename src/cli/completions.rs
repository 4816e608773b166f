//! `kinsweep completions`.

use clap::{Args, CommandFactory};
use clap_complete::Shell;

use super::{Arguments, console};
use crate::error::Result;

/// Prints a script that completes commands and options in a shell
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep completions bash > ~/.local/share/bash-completion/completions/kinsweep"
)]
pub struct Completions {
    /// The shell that will read the script
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(
            self.shell,
            &mut Arguments::command(),
            "kinsweep",
            &mut script,
        );
        console::print(String::from_utf8_lossy(&script).trim_end())
    }
}
