//! `kinsweep export`: writes a result as a CSV table.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console;
use super::options::QueryOptions;
use crate::display::counted;
use crate::error::{Error, FileContext, Result};
use crate::report::{Query, ResultTable, check_destination, check_replaceable_table};
use crate::store::{ResultFile, Staged};

/// Writes a result as a tidy CSV table, with a column for each dimension and measure
#[derive(Args)]
#[command(
    after_help = "Example:\n  kinsweep export gain_map.h5 gain_ratio tau_ratio -o gain_map.csv"
)]
pub struct Export {
    /// The result of `run`, `analyze` or `fit`
    #[arg(value_name = "OUT.h5")]
    result: PathBuf,
    /// Measures, traces, or formulas of them [default: the measures that fit one table, and the status]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// Where to write the table [default: stdout]
    #[arg(short, long, value_name = "FILE.csv")]
    output: Option<PathBuf>,
    #[command(flatten)]
    query: QueryOptions,
}

impl Export {
    pub fn execute(self) -> Result<()> {
        let file = ResultFile::open(&self.result)?;
        let query = Query::new(&file, &self.query.into())?;
        let table = ResultTable::new(&file, &self.names, &query)?;
        match &self.output {
            Some(path) => save(&table, &file, path)?,
            None => print(&table)?,
        }
        table.notes.into_iter().for_each(console::note);
        Ok(())
    }
}

fn save(table: &ResultTable, file: &ResultFile, path: &Path) -> Result<()> {
    check_destination(path, file)?;
    if !path
        .extension()
        .is_some_and(|end| end.eq_ignore_ascii_case("csv"))
    {
        let path = path.display();
        return Err(Error::input(format!(
            "the name of a table must end in .csv, and {path} does not"
        )));
    }
    check_replaceable_table(path)?;
    let staged = Staged::beside(path);
    let sink = File::create(staged.path()).writing(path)?;
    let rows = table.write(sink)?.writing(path)?;
    staged.commit()?;
    console::print(format!(
        "Wrote {} to {}",
        counted(rows, "row"),
        path.display()
    ))
}

/// Prints the table. A closed pipe, as when `head` has read enough, is not an error.
fn print(table: &ResultTable) -> Result<()> {
    let has_left = |error: &csv::Error| match error.kind() {
        csv::ErrorKind::Io(cause) => cause.kind() == io::ErrorKind::BrokenPipe,
        _ => false,
    };
    match table.write(io::stdout().lock())? {
        Err(error) if !has_left(&error) => Err(error).writing(Path::new("to stdout")),
        _ => Ok(()),
    }
}
