//! Counts a result's failed instances by cause.

use crate::error::Result;
use crate::store::{Dataset, ResultFile};

/// Statuses are read this many at a time.
const READ_LEN: usize = 1 << 18;

/// Each cause that occurs, with the number of instances.
pub fn failures(file: &ResultFile) -> Result<Vec<(String, u64)>> {
    let status = file.dataset("status")?;
    let mut counts = [0; 256];
    for start in (0..status.size()).step_by(READ_LEN) {
        for code in status.elements(start..status.size().min(start + READ_LEN))? {
            counts[code as u8 as usize] += 1;
        }
    }
    let causes = (1..=u8::MAX)
        .zip(&counts[1..])
        .filter(|&(_, &count)| count > 0);
    Ok(causes
        .map(|(code, &count)| (cause(&status, code), count))
        .collect())
}

/// What `code` means, as the dataset's own attributes have it.
pub(super) fn cause(status: &Dataset, code: u8) -> String {
    let flags = |name| status.attribute(name).unwrap_or_default();
    let (codes, meanings) = (flags("flag_values"), flags("flag_meanings"));
    let mut flags = codes.split_whitespace().zip(meanings.split_whitespace());
    let meaning = flags.find(|(flag, _)| flag.parse() == Ok(code));
    let meaning = meaning.map_or("unknown cause", |(_, meaning)| meaning);
    format!("{} (status {code})", meaning.replace('_', " "))
}
