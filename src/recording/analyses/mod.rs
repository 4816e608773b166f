//! The kinds of analysis that `analyze` runs on a recording.
//!
//! Each file reads the `[analysis]` settings of its kind, computes with `crate::analysis`, and
//! returns a [`Report`].

mod adaptation;
mod erls;
mod information;
mod ln;
mod population;
mod report;

pub use self::report::{Report, label};
use super::Recording;
use crate::analysis::counts::Counting;
use crate::config::{InputFiles, Section};
use crate::error::Result;

/// Runs one kind of analysis, given `[recording]` and `[analysis]`.
type Analyser = fn(Section, Section, &mut InputFiles) -> Result<Report>;

const KINDS: &[(&str, Analyser)] = &[
    ("ln", ln::model),
    ("nonlinearity", ln::curves),
    ("erls", erls::run),
    ("adaptation", adaptation::run),
    ("information", information::run),
    ("population", population::run),
];

/// Runs the analysis that a config asks for, and gives the name of its kind too.
pub fn run<'a>(config: Section<'a>, files: &mut InputFiles) -> Result<(&'a str, Report)> {
    config.allow_only(&["recording", "analysis"])?;
    let (recording, settings) = (config.section("recording")?, config.section("analysis")?);
    let kind = settings.require("kind")?;
    let analyse = kind.choice(KINDS)?;
    Ok((kind.text()?, analyse(recording, settings, files)?))
}

fn allow_only(settings: Section, keys: &[&[&str]]) -> Result<()> {
    let keys = [&["kind"], &keys.concat()[..]].concat();
    settings.allow_only(&keys).map(drop)
}

fn counting(recording: &Recording, settings: Section) -> Result<Counting> {
    Counting::read(settings, recording.data.dt, recording.unit_rate)
}
