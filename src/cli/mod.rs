//! The command line: one file for each command.

mod analyze;
mod check;
mod completions;
mod console;
mod devices;
mod export;
mod fit;
mod init;
mod inspect;
mod merge;
mod models;
mod options;
mod outcome;
mod plot;
mod progress;
mod run;
mod sensitivity;
mod signals;
mod submit;
mod validate;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::ErrorKind;

/// Parameter sweeps of contrast-adaptation models, from a TOML file to a labelled HDF5 file.
#[derive(Parser)]
#[command(
    name = "kinsweep",
    version,
    after_help = "Example:\n  kinsweep init gain_map && kinsweep run gain_map.toml --plot"
)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Init(init::Init),
    Check(check::Check),
    Run(run::Run),
    Validate(validate::Validate),
    Submit(submit::Submit),
    Merge(merge::Merge),
    Inspect(inspect::Inspect),
    Plot(plot::Plot),
    Export(export::Export),
    Sensitivity(sensitivity::Sensitivity),
    Models(models::Models),
    Devices(devices::Devices),
    Analyze(analyze::Analyze),
    Fit(fit::Fit),
    Completions(completions::Completions),
}

/// Runs the program. It is public only so that the binary can call it.
pub fn main() -> ExitCode {
    let outcome = match Arguments::parse().command {
        Command::Init(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Validate(command) => command.execute(),
        Command::Submit(command) => command.execute(),
        Command::Merge(command) => command.execute(),
        Command::Inspect(command) => command.execute(),
        Command::Plot(command) => command.execute(),
        Command::Export(command) => command.execute(),
        Command::Sensitivity(command) => command.execute(),
        Command::Models(command) => command.execute(),
        Command::Devices(command) => command.execute(),
        Command::Analyze(command) => command.execute(),
        Command::Fit(command) => command.execute(),
        Command::Completions(command) => command.execute(),
    };
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            console::error(&error);
            match error.kind() {
                ErrorKind::Failed => ExitCode::from(1),
                ErrorKind::Input => ExitCode::from(2),
                // What a shell reports for Ctrl-C.
                ErrorKind::Interrupted => ExitCode::from(130),
            }
        }
    }
}
