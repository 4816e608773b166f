//! Counts a result's failed instances by cause.

use crate::error::Result;
use crate::store::{Dataset, ResultFile};

/// Statuses are read this many at a time.
const READ_LEN: usize = 1 << 18;

/// Each cause that occurs and its remedy, with the number of instances.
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
    let explained = |code| match remedy(&meaning(&status, code)) {
        Some(remedy) => format!("{}; {remedy}", cause(&status, code)),
        None => cause(&status, code),
    };
    Ok(causes
        .map(|(code, &count)| (explained(code), count))
        .collect())
}

fn remedy(meaning: &str) -> Option<&'static str> {
    Some(match meaning {
        "not_finite" => "keep the parameters to less extreme values",
        "several_steady_states" => {
            "keep enough rates above 0 that the scheme can end up in only one set of states"
        }
        "parameter_out_of_range" => "narrow the axes to the ranges that `kinsweep models` lists",
        "rates_too_fast" => "lower the fastest rate, or shorten the step, window or delay",
        "too_many_spikes" => "raise `protocol.spike_room`, or leave out the trace `spike_times`",
        _ => return None,
    })
}

pub(super) fn cause(status: &Dataset, code: u8) -> String {
    format!(
        "{} (status {code})",
        meaning(status, code).replace('_', " ")
    )
}

/// What `code` means, as the dataset's own attributes have it.
fn meaning(status: &Dataset, code: u8) -> String {
    let flags = |name| status.attribute(name).unwrap_or_default();
    let (codes, meanings) = (flags("flag_values"), flags("flag_meanings"));
    let mut flags = codes.split_whitespace().zip(meanings.split_whitespace());
    let meaning = flags.find(|(flag, _)| flag.parse() == Ok(code));
    meaning
        .map_or("unknown cause", |(_, meaning)| meaning)
        .to_owned()
}

#[cfg(test)]
mod tests {
    use super::remedy;
    use crate::models::core::Status;
    use crate::store::Attribute;

    #[test]
    fn every_cause_has_a_remedy() {
        let attributes = Status::variable().attributes;
        let meanings = attributes.iter().find(|(name, _)| name == "flag_meanings");
        let Some((_, Attribute::Text(meanings))) = meanings else {
            panic!("the status has no meanings");
        };
        for meaning in meanings.split(' ') {
            assert_eq!(remedy(meaning).is_some(), meaning != "good", "{meaning}");
        }
    }
}
