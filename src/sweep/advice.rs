//! What to tell a user whose config sets something to no effect.

use std::collections::BTreeSet;

use super::definitions::Definitions;
use crate::error::suggestion;

/// Each row has a stimulus level that users may take for a parameter, a key that identifies the
/// protocols with that level, and advice on how to vary it there.
const LEVELS: [(&str, &str, &str); 5] = [
    (
        "contrast",
        "blocks",
        "use it in a block of `protocol.blocks`, as in contrast = \"contrast\"",
    ),
    (
        "level",
        "blocks",
        "use it in a block of `protocol.blocks`, as in level = \"level\"",
    ),
    (
        "u",
        "steps",
        "use it in a step of `protocol.steps`, as in u = \"u\"",
    ),
    (
        "contrast",
        "contrast",
        "use it in [protocol], as in contrast = \"contrast\"",
    ),
    (
        "contrast",
        "contrasts",
        "list the contrasts to test in `protocol.contrasts`",
    ),
];

/// Advises an axis of repeats if `name` suggests that the user wants runs with different noise.
pub fn on_repeats(name: &str) -> Option<&'static str> {
    let singular = name.strip_suffix('s').unwrap_or(name);
    matches!(singular, "seed" | "repeat" | "trial")
        .then_some("for runs with different noise, write `trial = { repeats = 3 }` in [sweep]")
}

/// Advice on a name that the config gives a value, but that is not among the `usable` ones.
pub fn on_unused(name: &str, definitions: &Definitions, usable: &BTreeSet<String>) -> String {
    let is_setting = |key: &str| definitions.settings.contains(&key);
    let mut levels = LEVELS.iter();
    if definitions.is_declared(name) {
        "the model has it, but not with this protocol or scheme".to_owned()
    } else if let Some((.., how)) = levels.find(|(level, key, _)| *level == name && is_setting(key))
    {
        (*how).to_owned()
    } else if is_setting(name) {
        "it is the same for all instances, so it belongs in [protocol]".to_owned()
    } else {
        on_repeats(name).map_or_else(|| suggestion(name, usable), str::to_owned)
    }
}
