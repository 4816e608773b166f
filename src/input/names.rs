//! Which of a file's names a config means.

use std::borrow::Borrow;

/// The name among `known` that `wanted` means. It may also be a name's `short` form, and may be in
/// another letter case, but a closer match wins. The error lists the names that match equally well.
pub fn meant<'a>(
    wanted: &str,
    known: &'a [impl AsRef<str>],
    short: impl Fn(&str) -> String,
) -> Result<Option<&'a str>, String> {
    let (wanted, lower) = (wanted.trim(), wanted.trim().to_lowercase());
    let distance = |name: &str| {
        let forms = [name.to_owned(), short(name)];
        let exact = forms.iter().map(|form| form == wanted);
        let folded = forms.iter().map(|form| form.to_lowercase() == lower);
        exact.chain(folded).position(|matches| matches)
    };
    let known = known.iter().map(AsRef::as_ref);
    let matches = Vec::from_iter(known.filter_map(|name| Some((distance(name)?, name))));
    let least = matches.iter().map(|&(distance, _)| distance).min();
    let closest = matches.iter().filter(|one| Some(one.0) == least);
    match closest.map(|one| one.1).collect::<Vec<_>>()[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        ref several => Err(format!("`{wanted}` could be `{}`", several.join("` or `"))),
    }
}

/// The names for a message, cut short if they are many.
pub fn listed(names: &[impl Borrow<str>]) -> String {
    const MOST_LISTED: usize = 60;

    match names.len() {
        ..=MOST_LISTED => names.join(", "),
        _ => format!("{}, ...", names[..MOST_LISTED].join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::meant;

    #[test]
    fn the_closest_match_wins_and_a_tie_is_an_error() {
        let known = ["v", "V (mV)", "Light", "LIGHT", "u", "u (Hz)"];
        let meant = |wanted| meant(wanted, &known, |name| name.replace(" (mV)", ""));
        for (wanted, name) in [("v", "v"), ("V", "V (mV)"), ("Light", "Light"), ("U", "u")] {
            assert_eq!(meant(wanted), Ok(Some(name)));
        }
        assert_eq!(meant("w"), Ok(None));
        let tie = meant("light").unwrap_err();
        assert_eq!(tie, "`light` could be `Light` or `LIGHT`");
    }
}
