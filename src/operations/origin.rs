//! Completes the report of `analyze` or `fit` with the attributes that say how it was made.

use crate::config::{Document, InputFiles};
use crate::event::RunEvent;
use crate::experiment::config_attributes;
use crate::recording::analyses::Report;

/// Adds the attributes that every result has, and passes the warnings to `tell`.
pub fn complete(
    report: &mut Report,
    command: &str,
    document: &Document,
    files: &InputFiles,
    [backend, device]: [&str; 2],
    tell: &mut dyn FnMut(RunEvent),
) {
    let texts = [
        ("backend", backend),
        ("device", device),
        ("main_measures", &report.main_measures),
        ("sweep_dimensions", ""),
    ];
    let attributes = &mut report.schema.attributes;
    attributes.splice(0..0, config_attributes(command, document, files.hashes()));
    attributes.extend(texts.map(|(name, text)| (name.to_owned(), text.into())));
    let warnings = files.warnings().iter().chain(&report.warnings);
    warnings.cloned().map(RunEvent::Warning).for_each(tell);
}
