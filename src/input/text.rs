//! The one reader for text files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::error::{Error, FileContext, Result};

/// Reads a text file of at most `max_bytes`, with its line ends turned into `\n`.
pub fn read(path: &Path, max_bytes: u64) -> Result<String> {
    let mut bytes = Vec::new();
    let file = File::open(path).reading(path)?;
    file.take(max_bytes + 1)
        .read_to_end(&mut bytes)
        .reading(path)?;
    if bytes.len() as u64 > max_bytes {
        return Err(Error::input(format!(
            "{} is past the limit of {} MiB",
            path.display(),
            max_bytes >> 20
        )));
    }
    let encoding = match Encoding::for_bom(&bytes) {
        Some((encoding, _)) => encoding,
        None if str::from_utf8(&bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let (text, _, _) = encoding.decode(&bytes);
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
