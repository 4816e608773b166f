//! The kinds of cell and of synapse, which populations and projections name.

use crate::config::{Item, Section};
use crate::error::{Result, suggestion};

/// The entry of the top-level `table` that is `named`.
pub fn find<'a>(root: Section<'a>, table: &'static str, named: &Item) -> Result<&'a Item> {
    let (kinds, name) = (root.section(table)?, named.text()?);
    kinds.get(name).ok_or_else(|| {
        let advice = suggestion(name, kinds.entries().iter().map(|kind| &kind.name));
        named.error(format!("names `{name}`, which is not in [{table}]"), advice)
    })
}

/// Refuses any of the `kinds` that none of the `tables` has under this `key`. Each of those states a `user`.
pub fn refuse_unused(kinds: Section, tables: &[Section], user: &str, key: &str) -> Result<()> {
    let names = tables.iter().filter_map(|one| one.get(key)?.text().ok());
    let is_unused = |kind: &&Item| names.clone().all(|name| name != kind.name);
    match kinds.entries().iter().find(is_unused) {
        Some(unused) => Err(unused.name_place.error(
            format!("no {user} has the {key} `{}`", unused.name),
            "use it, or remove it",
        )),
        None => Ok(()),
    }
}
