//! The files that a config names, and their hashes.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::{Document, Item};
use crate::error::{Error, FileContext, Result, suggestion};

const MAX_BYTES: u64 = 64 << 30;

/// Finds files relative to a config, and remembers what was in them.
pub struct InputFiles {
    folder: PathBuf,
    hashes: BTreeMap<String, String>,
}

impl InputFiles {
    pub fn beside(document: &Document) -> Self {
        let folder = document.path().parent().unwrap_or(Path::new("")).to_owned();
        Self {
            folder,
            hashes: BTreeMap::new(),
        }
    }

    /// Reads the file that `item` names with `reader`. Any error quotes the config's line too.
    pub fn read<T>(&mut self, item: &Item, reader: impl FnOnce(&Path) -> Result<T>) -> Result<T> {
        let written = item.text()?;
        let path = self.folder.join(written);
        let unreadable = |advice: String| {
            item.error(
                format!("names {}, which cannot be read", path.display()),
                advice,
            )
        };
        match fs::metadata(&path) {
            Ok(found) if !found.is_file() => {
                return Err(unreadable("this is not a file".to_owned()));
            }
            Ok(found) if found.len() > MAX_BYTES => {
                return Err(unreadable(format!(
                    "it is past the limit of {} GiB",
                    MAX_BYTES >> 30
                )));
            }
            Ok(_) => {}
            Err(cause) => return Err(unreadable(format!("{cause}; {}", advice_on_missing(&path)))),
        }
        let content = reader(&path).map_err(|cause| item.place.error(cause, "named here"))?;
        let mut hasher = blake3::Hasher::new();
        hasher
            .update_reader(File::open(&path).reading(&path)?)
            .reading(&path)?;
        self.hashes
            .insert(written.to_owned(), format!("blake3:{}", hasher.finalize()));
        Ok(content)
    }

    /// The hash of each file read so far, by its name as written.
    pub fn hashes(&self) -> &BTreeMap<String, String> {
        &self.hashes
    }
}

/// Not even `--force` lets `output` replace the config, or a file that `hashes` names.
pub fn check_inputs_survive(
    output: &Path,
    document: &Document,
    hashes: &BTreeMap<String, String>,
) -> Result<()> {
    let Ok(target) = fs::canonicalize(output) else {
        return Ok(());
    };
    let folder = InputFiles::beside(document).folder;
    let named = hashes.keys().map(|name| folder.join(name));
    let mut inputs = named.chain([document.path().to_owned()]);
    if inputs.any(|input| fs::canonicalize(input).is_ok_and(|input| input == target)) {
        let output = output.display();
        return Err(Error::input(format!(
            "{output} is an input; choose another name with -o"
        )));
    }
    Ok(())
}

fn advice_on_missing(path: &Path) -> String {
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    let neighbours: Vec<String> = fs::read_dir(folder)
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
