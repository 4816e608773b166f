//! The command line. Each command has a file of its name, with its flags and its printing. The
//! other files hold what commands share: `options`, `console`, `progress`, `outcome`, `signals` and
//! `process`.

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
mod process;
mod progress;
mod run;
mod sensitivity;
mod signals;
mod submit;
mod validate;

use std::ffi::OsString;

use clap::{Parser, Subcommand};

use crate::error::ErrorKind;

/// The exit status that a shell reports for Ctrl-C.
const INTERRUPTED: u8 = 130;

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
    Check(check::CheckCommand),
    Run(run::RunCommand),
    Validate(validate::Validate),
    Submit(submit::Submit),
    Merge(merge::Merge),
    Inspect(inspect::Inspect),
    Plot(plot::Plot),
    Export(export::Export),
    Sensitivity(sensitivity::SensitivityCommand),
    Models(models::Models),
    Devices(devices::Devices),
    Analyze(analyze::Analyze),
    Fit(fit::FitCommand),
    Completions(completions::Completions),
}

/// Runs the program, and gives its exit status. It is public only for the binary and for Python.
///
/// `program` is the command by which a cluster job starts it again. `None` means this executable.
///
/// # Safety
///
/// There must be no other thread, since this changes the environment.
pub unsafe fn main(arguments: Vec<OsString>, program: Option<&[&str]>) -> u8 {
    // SAFETY: the caller has promised that there is no other thread.
    unsafe { process::prepare() };
    let outcome = match Arguments::parse_from(arguments).command {
        Command::Init(command) => command.execute(),
        Command::Check(command) => command.execute(),
        Command::Run(command) => command.execute(),
        Command::Validate(command) => command.execute(),
        Command::Submit(command) => command.execute(program),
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
        Ok(()) => 0,
        Err(error) => {
            console::error(&error);
            match error.kind() {
                ErrorKind::Failed => 1,
                ErrorKind::Input => 2,
                ErrorKind::Interrupted => INTERRUPTED,
            }
        }
    }
}
