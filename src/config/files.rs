//! The files that a config names, their hashes, and the paths that an output may take.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use tempfile::NamedTempFile;

use super::{Document, Item};
use crate::error::{Error, FileContext, Result, suggestion};
use crate::input::arrays::Arrays;
use crate::input::table::{Naming, Table};

const MAX_BYTES: u64 = 64 << 30;

/// Finds files relative to a config, and remembers what was in them.
#[derive(Default)]
pub struct InputFiles {
    folder: PathBuf,
    arrays: BTreeMap<String, Arc<Arrays>>,
    contents: BTreeMap<String, Arc<[u8]>>,
    /// Temporary files with such content. Readers may come back to them.
    copies: Vec<NamedTempFile>,
    hashes: BTreeMap<String, String>,
    warnings: Vec<String>,
}

impl InputFiles {
    pub fn beside(document: &Document) -> Self {
        Self {
            folder: document.folder().to_owned(),
            arrays: document.arrays.clone(),
            contents: document.contents.clone(),
            ..Self::default()
        }
    }

    /// The arrays that stand in for the file that `item` names, if any do.
    pub fn arrays(&mut self, item: &Item) -> Option<Arc<Arrays>> {
        let (name, arrays) = self.arrays.get_key_value(item.text().ok()?)?;
        let hash = self.hashes.entry(name.clone());
        hash.or_insert_with(|| arrays.hash());
        Some(Arc::clone(arrays))
    }

    /// Reads the file that `item` names with `reader`. Any error quotes the config's line too.
    pub fn read<T>(&mut self, item: &Item, reader: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let written = item.text()?;
        let path = self.locate(written)?;
        let obstacle = match fs::metadata(&path) {
            Ok(found) if !found.is_file() => Some("this is not a file".to_owned()),
            Ok(found) if found.len() > MAX_BYTES => {
                Some(format!("it is past the limit of {} GiB", MAX_BYTES >> 30))
            }
            Ok(_) => None,
            Err(cause) => Some(format!("{cause}; {}", advice_on_missing(&path))),
        };
        if let Some(advice) = obstacle {
            let problem = format!("names {}, which cannot be read", path.display());
            return Err(item.error(problem, advice));
        }
        let content = reader(&path).map_err(|cause| item.place.error(cause, "named here"))?;
        self.hashes.insert(written.to_owned(), hash_of(&path)?);
        Ok(content)
    }

    /// The path to read. It leads to a copy if the file no longer has the content that was kept.
    fn locate(&mut self, written: &str) -> Result<PathBuf> {
        let path = self.folder.join(written);
        match self.contents.get(written) {
            Some(kept) if !fs::read(&path).is_ok_and(|now| now == **kept) => {
                let copy = NamedTempFile::new().writing(&std::env::temp_dir())?;
                let path = copy.path().to_owned();
                self.copies.push(copy);
                fs::write(&path, kept).writing(&path).map(|()| path)
            }
            _ => Ok(path),
        }
    }

    /// Reads the table that `item` names, and keeps what its reader had to guess as warnings.
    pub fn table(&mut self, item: &Item) -> Result<Table> {
        if let Some(arrays) = self.arrays(item) {
            let table = Table::of_arrays(item.text()?, &arrays);
            return table.map_err(|cause| item.place.error(cause, "given here"));
        }
        let table = self.read(item, |path| Table::read(path, Naming::ByHeader))?;
        table.warnings().iter().for_each(|text| self.warn(text));
        Ok(table)
    }

    /// Counts the files with these `hashes` as read.
    pub fn add_hashes(&mut self, hashes: &BTreeMap<String, String>) {
        self.hashes.extend(hashes.clone());
    }

    /// Adds a warning, unless it is there already.
    pub fn warn(&mut self, warning: &str) {
        if !self.warnings.iter().any(|known| known == warning) {
            self.warnings.push(warning.to_owned());
        }
    }

    /// What was accepted in the files read so far, but may have been misread.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The hash of each file read so far, by its name as written.
    pub fn hashes(&self) -> &BTreeMap<String, String> {
        &self.hashes
    }
}

/// The hash of a file's content, as a result records it.
pub fn hash_of(path: &Path) -> Result<String> {
    let file = File::open(path).reading(path)?;
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(file).reading(path)?;
    Ok(format!("blake3:{}", hasher.finalize()))
}

fn advice_on_missing(path: &Path) -> String {
    let neighbours: Vec<String> = fs::read_dir(folder_of(path))
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .filter(|neighbour| neighbour.extension() == path.extension())
        .filter_map(|neighbour| Some(neighbour.file_name()?.to_string_lossy().into_owned()))
        .collect();
    match path.file_name() {
        Some(name) if !neighbours.is_empty() => suggestion(&name.to_string_lossy(), neighbours),
        _ => "paths are relative to the config".to_owned(),
    }
}

/// Refuses a path at which no file can be written.
pub fn check_output_path(output: &Path) -> Result<()> {
    // `Path` overlooks the ending of `results/` and of `results/.`.
    let ends_in_name = output.file_name().is_some_and(|name| {
        let written = output.as_os_str().as_encoded_bytes();
        written.ends_with(name.as_encoded_bytes())
    });
    let problem = if !ends_in_name || (output.exists() && !output.is_file()) {
        "it is not a plain file; give the output a file name"
    } else if !folder_of(output).is_dir() {
        "its folder does not exist"
    } else {
        return Ok(());
    };
    let output = output.display();
    Err(Error::input(format!("cannot write {output}: {problem}")))
}

/// Refuses an `output` that exists, unless `force` is set. It is for commands that cannot resume.
pub fn check_output(output: &Path, force: bool) -> Result<()> {
    check_output_path(output)?;
    if output.exists() && !force {
        return Err(Error::input(format!(
            "{} exists; replace it with --force, or choose another name with -o",
            output.display()
        )));
    }
    Ok(())
}

/// Refuses an `output` that is the config or a file that `hashes` names, even with `--force`.
pub fn check_inputs_survive(
    output: &Path,
    document: &Document,
    hashes: &BTreeMap<String, String>,
) -> Result<()> {
    let named = hashes.keys().map(|name| document.folder().join(name));
    let mut inputs = named.chain([document.path().to_owned()]);
    if inputs.any(|input| is_same_file(&input, output)) {
        return Err(output_is_input(output));
    }
    Ok(())
}

pub fn output_is_input(output: &Path) -> Error {
    let output = output.display();
    Error::input(format!("{output} is an input; choose another name with -o"))
}

/// Whether both paths lead to one file that exists.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!([a, b].map(fs::canonicalize), [Ok(a), Ok(b)] if a == b)
}

/// The folder that holds `path`, which is `.` for a bare file name.
pub fn folder_of(path: &Path) -> &Path {
    path.parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."))
}
