//! Analyses a recording.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use super::origin;
use crate::config::{Document, InputFiles, check_inputs_survive, check_output};
use crate::error::{Result, unless_interrupted};
use crate::event::RunEvent;
use crate::recording::analyses::{self, Report};
use crate::store::{Attribute, write_whole};

pub fn analyze(
    document: &Document,
    output: Option<&Path>,
    force: bool,
    interrupt: &AtomicBool,
    tell: &mut dyn FnMut(RunEvent),
) -> Result<Report> {
    output.map_or(Ok(()), |output| check_output(output, force))?;
    let mut files = InputFiles::beside(document);
    let (kind, mut report) = analyses::run(document.root(), &mut files)?;
    report.schema.attributes = vec![
        ("analysis".to_owned(), kind.into()),
        ("seed".to_owned(), Attribute::Integer(0)),
    ];
    let place = ["reference", "host"];
    origin::complete(&mut report, "analyze", document, &files, place, tell);
    if let Some(output) = output {
        unless_interrupted(interrupt)?;
        check_inputs_survive(output, document, files.hashes())?;
        write_whole(output, &report.schema, &report.numbers)?;
    }
    Ok(report)
}
