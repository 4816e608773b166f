//! The one reader for text files.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::signature::Format;
use crate::error::{Error, FileContext, Result};

/// The content of a text file, with its line ends turned into `\n`.
#[derive(Debug)]
pub struct Decoded {
    pub text: String,
    /// Whether the bytes were not Unicode, so that Windows-1252 was assumed.
    pub is_code_page_guessed: bool,
}

/// Reads a text file of at most `max_bytes`.
pub fn read(path: &Path, max_bytes: u64) -> Result<Decoded> {
    let file = File::open(path).reading(path)?;
    let mut size = file.metadata().reading(path)?.len();
    let mut bytes = Vec::new();
    if size <= max_bytes {
        // The read is limited too, since a pipe reports no size.
        bytes.reserve_exact(size as usize);
        let read = file.take(max_bytes + 1).read_to_end(&mut bytes);
        size = read.reading(path)? as u64;
    }
    if size > max_bytes {
        return Err(Error::input(format!(
            "{} is past the limit of {} MiB",
            path.display(),
            max_bytes >> 20
        )));
    }
    decode(bytes).reading(path)
}

fn decode(mut bytes: Vec<u8>) -> Result<Decoded, String> {
    if let Some(format) = Format::of(&bytes) {
        return Err(format.refusal());
    }
    let (encoding, mark) = Encoding::for_bom(&bytes).unwrap_or_else(|| (unmarked(&bytes), 0));
    bytes.drain(..mark);
    if encoding == WINDOWS_1252 && !bytes.contains(&0) {
        refuse_mixed_encodings(&bytes)?;
    }
    let text = if encoding == UTF_8 {
        String::from_utf8(bytes).ok()
    } else {
        let decoded = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        decoded.map(String::from)
    };
    let mut text = text.ok_or_else(|| {
        let name = encoding.name();
        format!("it starts as {name}, but is cut short or damaged; save it again as UTF-8")
    })?;
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    // DOS programs end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\x1A').len());
    let is_binary = |byte: u8| byte < b' ' && !byte.is_ascii_whitespace();
    match text.bytes().position(is_binary) {
        None => Ok(Decoded {
            text,
            is_code_page_guessed: encoding == WINDOWS_1252,
        }),
        Some(at) => Err(format!(
            "it is not a text file: line {} holds the control character 0x{:02X}",
            text[..at].matches('\n').count() + 1,
            text.as_bytes()[at]
        )),
    }
}

/// Text that is in part UTF-8 would turn into other letters if read as Windows-1252.
fn refuse_mixed_encodings(bytes: &[u8]) -> Result<(), String> {
    if bytes.utf8_chunks().all(|chunk| chunk.valid().is_ascii()) {
        return Ok(());
    }
    let sound = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let line = sound.matches('\n').count() + 1;
    Err(format!(
        "it is partly UTF-8, but line {line} is not; save it again as UTF-8"
    ))
}

/// The encoding of text with no byte-order mark. In UTF-16, every other byte of ASCII is zero.
fn unmarked(bytes: &[u8]) -> &'static Encoding {
    let start = &bytes[..bytes.len().min(4096)];
    let is_mostly_zero = |parity: usize| {
        let zeros = start.iter().skip(parity).step_by(2).filter(|&&b| b == 0);
        4 * zeros.count() > start.len()
    };
    match (is_mostly_zero(0), is_mostly_zero(1)) {
        (true, false) => UTF_16BE,
        (false, true) => UTF_16LE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "# 5 µs\nka = 3\n";

    fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(order).collect()
    }

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let marked = format!("\u{FEFF}{TEXT}");
        for bytes in [
            TEXT.into(),
            marked.clone().into(),
            TEXT.replace('\n', "\r\n").into(),
            TEXT.replace('\n', "\r").into(),
            format!("{TEXT}\x1A").into(),
            b"# 5 \xB5s\nka = 3\n".to_vec(),
            utf16(TEXT, u16::to_le_bytes),
            utf16(TEXT, u16::to_be_bytes),
            utf16(&marked, u16::to_le_bytes),
            utf16(&marked, u16::to_be_bytes),
        ] {
            assert_eq!(decode(bytes).unwrap().text, TEXT);
        }
    }

    #[test]
    fn what_is_not_text_is_refused_with_the_cause() {
        let cause = |bytes: &[u8]| decode(bytes.to_vec()).unwrap_err();
        assert!(cause(b"\xC3\xA9\xE9\n\0\0").contains("not a text file: line 2"));
        assert!(cause(b"\xC3\xA9\n\xE9").contains("partly UTF-8, but line 2"));
        assert!(cause(b"PK\x03\x04").contains("workbook"));
        assert!(cause(b"\xFF\xFEa\0b").contains("UTF-16LE, but is cut short"));
        assert!(cause(b"\xFF\xFE\0\xD8a\0").contains("damaged"));
    }

    #[test]
    fn a_file_past_the_limit_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        file.as_file().set_len((1 << 20) + 1).unwrap();
        let error = read(file.path(), 1 << 20).unwrap_err();
        assert!(error.to_string().contains("limit of 1 MiB"));
    }
}
