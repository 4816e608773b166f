//! `kinsweep analyze`.

use std::path::Path;

use clap::Args;

use super::console;
use super::options::{ConfigOptions, OutputOptions, check_output};
use super::outcome::draw;
use crate::config::{Document, InputFiles, check_inputs_survive};
use crate::error::Result;
use crate::format;
use crate::recording::analyses::{self, Report};
use crate::run::config_attributes;
use crate::store::{Attribute, write_whole};

/// Analyses a recording: an LN model, ERLS, adaptation, information or a population
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep analyze cell.toml --set analysis.filter_length=0.5")]
pub struct Analyze {
    #[command(flatten)]
    config: ConfigOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Draw the default figure beside the result
    #[arg(long)]
    plot: bool,
}

impl Analyze {
    pub fn execute(self) -> Result<()> {
        let document = self.config.document()?;
        let output = self.output.path(&self.config);
        check_output(&output, self.output.force)?;
        let mut files = InputFiles::beside(&document);
        let (kind, mut report) = analyses::run(document.root(), &mut files)?;
        check_inputs_survive(&output, &document, files.hashes())?;

        report.schema.attributes = vec![
            ("analysis".to_owned(), kind.into()),
            ("seed".to_owned(), Attribute::Integer(0)),
        ];
        let origin = Origin {
            command: "analyze",
            document: &document,
            files: &files,
            backend: "reference",
            device: "host",
        };
        origin.write(&mut report, &output)?;
        console::print(format!(
            "{}\n{}\nWrote {}",
            report.description,
            format::columns(&report.figures()),
            output.display()
        ))?;
        if self.plot {
            console::print(draw(&output)?)?;
        }
        Ok(())
    }
}

/// Where a report on a recording comes from.
pub(super) struct Origin<'a> {
    pub command: &'a str,
    pub document: &'a Document,
    pub files: &'a InputFiles,
    pub backend: &'a str,
    pub device: &'a str,
}

impl Origin<'_> {
    /// Writes a report with the attributes that every result has, and gives its warnings.
    pub fn write(&self, report: &mut Report, output: &Path) -> Result<()> {
        let texts = [
            ("backend", self.backend),
            ("device", self.device),
            ("main_measures", report.main_measures),
            ("sweep_dimensions", ""),
        ];
        let of_config = config_attributes(self.command, self.document, self.files.hashes());
        let attributes = &mut report.schema.attributes;
        attributes.splice(0..0, of_config);
        attributes.extend(texts.map(|(name, text)| (name.to_owned(), text.into())));
        let warnings = self.files.warnings().iter().chain(&report.warnings);
        warnings.for_each(console::warn);
        write_whole(output, &report.schema, &report.numbers)
    }
}
