//! Finds the column of a stimulus file for each input of the equations.
//!
//! A column is the input of its name. The key `column`, a header in another letter case and an
//! array without a name all need to know which names the equations use and nothing else defines.

use std::collections::BTreeSet;

use super::coupling::Surroundings;
use super::system::{ConfigPart, System};
use crate::config::{Dimension, Heading, Item, Place, TomlValue, is_name};
use crate::error::{Result, one_of, suggestion};
use crate::protocols::frames::FrameTable;
use crate::simulation::{Declarations, Setup};

pub struct FileInput {
    pub name: String,
    /// Where the config gives it.
    pub place: Place,
    pub values: Vec<f64>,
    pub dimension: Dimension,
}

pub fn read(setup: &mut Declarations, table: &FrameTable) -> Result<Vec<FileInput>> {
    let names = Names::of(setup)?;
    let has_units = setup.root.get("time_unit").is_none();
    let input = |name: &str, source: &Item, header: &str, values| {
        let stated = table.heading_with_unit(header).filter(|_| has_units);
        let heading = stated.unwrap_or_else(|| table.heading(header));
        FileInput {
            name: name.to_owned(),
            place: source.name_place.clone(),
            values: heading.convert(values),
            dimension: heading.dimension.unwrap_or(Dimension::NONE),
        }
    };
    let mut headers = match table.column {
        // A header that could be data lists no names, but `column` may still pick one.
        Some(_) => table.signals().unwrap_or_default(),
        None => table.signals()?,
    };
    let (mut inputs, mut taken) = (Vec::new(), Vec::new());
    for (name, choice) in choices(table, &names)? {
        let (header, values) = table.chosen(choice, &name)?;
        inputs.push(input(&name, choice, &header, values));
        taken.push(header);
    }
    let is_given = |name: &str| inputs.iter().any(|input| input.name == name);
    headers.retain(|header| {
        let name = table.heading(header).name;
        // With `column`, a file may hold what the model computes, such as a recorded response.
        let is_spare = table.column.is_some() && names.defined.contains(&name);
        let is_moved = taken.contains(header) && !names.used.contains(&name);
        !(is_spare || is_moved || is_given(&name))
    });
    let mut named = name_columns(table, &names, &headers, is_given)?;
    // The columns that are needed come first, since the first decides how many frames there are.
    let is_needed = |name: &str| names.needed.contains(name) || setup.wants_trace(name);
    named.sort_by_key(|(name, _)| (!is_needed(name), !names.used.contains(name)));
    for (name, header) in named {
        match table.numbers(header) {
            Ok(values) => inputs.push(input(&name, table.file, header, values)),
            Err(error) if is_needed(&name) => return Err(error),
            Err(_) => {}
        }
    }
    if inputs.is_empty() {
        return Err(table.file.error(
            "names a table with no inputs",
            "expected a header that gives each column the name of one, or the key `column`",
        ));
    }
    Ok(inputs)
}

/// What the key `column` picks for each input.
fn choices<'a>(table: &FrameTable<'a>, names: &Names) -> Result<Vec<(String, &'a Item)>> {
    let Some(column) = table.column else {
        return Ok(Vec::new());
    };
    let entries = column.section().map_or(&[][..], |table| table.entries());
    let is_of_one_column =
        |key: &Item| ["name", "index"].contains(&&*key.name) && !names.used.contains(&key.name);
    if !entries.iter().all(is_of_one_column) {
        let choice = |entry: &'a Item| match names.used.contains(&entry.name) {
            true => Ok((entry.name.clone(), entry)),
            false => Err(entry.name_place.error(
                format!("`{}` is not an input that the config lacks", entry.name),
                suggestion(&entry.name, &names.needed),
            )),
        };
        return entries.iter().map(choice).collect();
    }
    match Vec::from_iter(&names.needed)[..] {
        [only] => Ok(vec![(only.clone(), column)]),
        _ => Err(column.error(
            "does not say which input it gives",
            format!(
                "write column = {{ INPUT = ... }}; {}",
                one_of(names.needed.iter().map(String::as_str))
            ),
        )),
    }
}

/// The input that each header gives: that of its name, unless the config uses that name only in
/// another letter case.
fn name_columns<'h>(
    table: &FrameTable,
    names: &Names,
    headers: &'h [String],
    is_given: impl Fn(&str) -> bool,
) -> Result<Vec<(String, &'h str)>> {
    let own = |header: &String| table.heading(header).name;
    let mut named = Vec::from_iter(headers.iter().map(|header| (own(header), &**header)));
    if let ([(name, _)], [only]) = (&mut named[..], &Vec::from_iter(&names.needed)[..])
        && name.is_empty()
        && !is_given(only)
    {
        name.clone_from(only);
    }
    let is_spare = |header: &&String| {
        let name = own(header);
        !names.used.contains(&name) && !names.defined.contains(&name)
    };
    let spare = Vec::from_iter(headers.iter().filter(is_spare).cloned());
    for name in &names.used {
        if is_given(name) || named.iter().any(|(known, _)| known == name) {
            continue;
        }
        let header = table.meant(name, &spare)?;
        if let Some((known, header)) = named.iter_mut().find(|one| Some(one.1) == header) {
            if names.used.contains(known) {
                return Err(table.file.error(
                    format!("has a column `{header}`, which could be `{known}` or `{name}`"),
                    "say which with `column`",
                ));
            }
            known.clone_from(name);
        }
    }
    named.retain(|(name, _)| is_name(name));
    Ok(named)
}

/// The names in a config, before any input is known.
#[derive(Default)]
struct Names {
    /// States, definitions, events, parameters and measures.
    defined: BTreeSet<String>,
    /// What equations use and nothing defines.
    needed: BTreeSet<String>,
    /// Those, and any other undefined words in measures, traces and projections.
    used: BTreeSet<String>,
}

impl Names {
    fn of(setup: &mut Declarations) -> Result<Self> {
        let (root, mut names) = (setup.root, Self::default());
        for key in ["parameters", "sweep"] {
            for item in root.section(key)?.entries() {
                names.add_parameters(setup, item);
            }
        }
        let parameters = names.defined.clone();
        let (mut parts, surroundings) = (vec![ConfigPart::Whole], Surroundings::default());
        for cell in root.section("cells")?.entries() {
            parts.push(ConfigPart::Cell(cell.section()?, &surroundings));
        }
        for part in parts {
            // A trial reading, which must leave no trace in the setup.
            let (values, warnings) = (std::mem::take(&mut setup.values), setup.warnings.len());
            let system = System::read(setup, part, setup.clock()?, &[])?;
            setup.values = values;
            setup.warnings.truncate(warnings);
            let vocabulary = &system.vocabulary;
            let used = vocabulary.all().flat_map(|one| vocabulary[one].names());
            let is_open = |name: &&String| {
                is_name(name) && !vocabulary.is_variable(name) && !parameters.contains(*name)
            };
            names.needed.extend(used.filter(is_open).cloned());
            names.defined.extend(system.event_names());
            names.defined.extend(system.symbols.into_keys());
        }
        let measures = root.section("measures")?.entries().iter();
        names.defined.extend(measures.map(|one| one.name.clone()));
        let users = ["measures", "output", "projections", "synapses"].map(|key| root.get(key));
        for (_, text) in users.into_iter().flatten().flat_map(Item::leaves) {
            let words = text.split(|sign: char| !sign.is_alphanumeric() && sign != '_');
            let open = words.filter(|word| is_name(word) && !names.defined.contains(*word));
            names.used.extend(open.map(str::to_owned));
        }
        names.used.extend(names.needed.iter().cloned());
        Ok(names)
    }

    /// Adds the parameters that an entry of `[parameters]` or `[sweep]` gives values.
    fn add_parameters(&mut self, setup: &mut Setup, item: &Item) {
        self.defined.insert(item.name.clone());
        for form in item.section().map_or(&[][..], |table| table.entries()) {
            if let TomlValue::Table(parameters) = &form.value {
                (self.defined).extend(parameters.iter().map(|one| one.name.clone()));
            } else if form.name == "table"
                && let Ok(table) = setup.files.table(form)
            {
                for column in table.columns() {
                    let name = Heading::read(column.name()).name;
                    self.defined.extend([name.to_lowercase(), name]);
                }
            }
        }
    }
}
