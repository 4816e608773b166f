//! `kinsweep analyze`.

use clap::Args;

use super::console;
use super::options::{ConfigOptions, OutputOptions, check_output};
use crate::config::{InputFiles, check_inputs_survive};
use crate::error::Result;
use crate::format;
use crate::recording::analyses;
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
}

impl Analyze {
    pub fn execute(self) -> Result<()> {
        let document = self.config.document()?;
        let output = self.output.path(&self.config);
        check_output(&output, self.output.force)?;
        let mut files = InputFiles::beside(&document);
        let (kind, mut report) = analyses::run(document.root(), &mut files)?;
        check_inputs_survive(&output, &document, files.hashes())?;

        let attributes = [
            ("analysis", kind.into()),
            ("backend", "reference".into()),
            ("device", "host".into()),
            ("seed", Attribute::Integer(0)),
            ("main_measures", report.main_measures.into()),
            ("sweep_dimensions", "".into()),
        ];
        report.schema.attributes = config_attributes("analyze", &document, files.hashes());
        let attributes = attributes.map(|(name, value)| (name.to_owned(), value));
        report.schema.attributes.extend(attributes);
        write_whole(&output, &report.schema, &report.numbers)?;
        report.warnings.iter().for_each(console::warn);
        console::print(format!(
            "{}\n{}\nWrote {}",
            report.description,
            format::columns(&report.figures()),
            output.display()
        ))
    }
}
