//! Keeps figures and tables from replacing data.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

use crate::config::{check_output_path, folder_of, hash_of, is_same_file};
use crate::error::{Error, FileContext, Result};
use crate::input::signature::Format;
use crate::store::ResultFile;

/// Refuses a path that cannot take a file, or that holds HDF5 or an input of `result`.
pub fn check_destination(path: &Path, result: &ResultFile) -> Result<()> {
    check_output_path(path)?;
    let content = if !path.exists() {
        return Ok(());
    } else if is_hdf5(path)? {
        "an HDF5 file".to_owned()
    } else if is_input(path, result)? {
        format!("an input of {}", result.path().display())
    } else {
        return Ok(());
    };
    let path = path.display();
    Err(Error::input(format!(
        "will not write {path}: it is {content}"
    )))
}

/// Refuses a file that `export` cannot have written: its first line is always a list of names.
pub fn check_replaceable_table(path: &Path) -> Result<()> {
    const LONGEST_HEADER: u64 = 1 << 20;

    if !path.is_file() {
        return Ok(());
    }
    let file = File::open(path).reading(path)?;
    let mut header = Vec::new();
    let mut head = BufReader::new(file.take(LONGEST_HEADER));
    head.read_until(b'\n', &mut header).reading(path)?;
    let header = String::from_utf8_lossy(&header);
    let is_name = |cell: &str| {
        cell.starts_with(|first: char| first.is_alphabetic() || first == '_')
            && cell
                .chars()
                .all(|next| next.is_alphanumeric() || next == '_')
    };
    if header.is_empty() || header.trim_end().split(',').all(is_name) {
        return Ok(());
    }
    Err(Error::input(format!(
        "will not write {}: it is not an earlier export; remove it, or choose another name",
        path.display()
    )))
}

fn is_hdf5(path: &Path) -> Result<bool> {
    let format = Format::of_file(path)?;
    Ok(matches!(format, Some(Format::Hdf5 | Format::Matlab73)))
}

/// Whether `path` is an input of `result`. One that has moved is known by its content, and one that
/// was edited by its name.
pub fn is_input(path: &Path, result: &ResultFile) -> Result<bool> {
    let inputs = result.attribute("input_hashes").unwrap_or_default();
    let inputs: BTreeMap<String, String> = serde_json::from_str(&inputs).unwrap_or_default();
    if inputs.is_empty() {
        return Ok(false);
    }
    // Names are relative to the config, which is most often in one of these folders.
    for folder in [Path::new("."), folder_of(result.path())] {
        let mut names = inputs.keys();
        if names.any(|name| is_same_file(&folder.join(name), path)) {
            return Ok(true);
        }
    }
    let hash = hash_of(path)?;
    Ok(inputs.values().any(|known| *known == hash))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hdf5_is_known_behind_a_user_block() {
        let file = tempfile::NamedTempFile::new().unwrap();
        for (block, expected) in [(0, true), (512, true), (100, false)] {
            let bytes = [vec![0; block], b"\x89HDF\r\n\x1a\n".to_vec()].concat();
            std::fs::write(file.path(), bytes).unwrap();
            assert_eq!(is_hdf5(file.path()).unwrap(), expected);
        }
    }
}
