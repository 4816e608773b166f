//! Keeps figures and tables from replacing data.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Error, FileContext, Result};
use crate::store::{ResultFile, folder_of};

const HDF5_SIGNATURE: &[u8] = b"\x89HDF\r\n\x1a\n";

/// Refuses a path that cannot take a file, or that holds HDF5 or an input of `result`.
pub fn check_destination(path: &Path, result: &ResultFile) -> Result<()> {
    let refuse = |why: &str| {
        Err(Error::input(format!(
            "will not write {}: {why}",
            path.display()
        )))
    };
    if !folder_of(path).is_dir() {
        return refuse("its folder does not exist");
    }
    if !path.exists() {
        return Ok(());
    }
    if !path.is_file() {
        return refuse("it is not a plain file");
    }
    let mut start = Vec::new();
    File::open(path)
        .and_then(|file| file.take(8).read_to_end(&mut start))
        .reading(path)?;
    if start == HDF5_SIGNATURE {
        return refuse("it is an HDF5 file");
    }
    if is_input(path, result)? {
        return refuse(&format!("it is an input of {}", result.path().display()));
    }
    Ok(())
}

fn is_input(path: &Path, result: &ResultFile) -> Result<bool> {
    let hashes = result.attribute("input_hashes").unwrap_or_default();
    if !hashes.contains("blake3:") {
        return Ok(false);
    }
    let mut hasher = blake3::Hasher::new();
    let file = File::open(path).reading(path)?;
    hasher.update_reader(file).reading(path)?;
    Ok(hashes.contains(hasher.finalize().to_hex().as_str()))
}
