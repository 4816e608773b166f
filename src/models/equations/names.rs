//! What each name in a system's equations stands for. No name can stand for two things.

use std::collections::BTreeMap;

use super::lines::{Equation, LineForm};
use crate::config::{Place, is_name};
use crate::error::Result;
use crate::simulation::{ELAPSED, TIME};

pub const MAX_STATES: usize = 256;

/// What a name stands for, unless it is a parameter. Numbers are positions in the system's lists.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Symbol {
    State(usize),
    /// The occupancy of a state of the scheme.
    Share(usize),
    Definition(usize),
    Input(usize),
    Time,
    Elapsed,
    Arrivals,
    /// A cell's position in its population.
    Index,
    /// The output of the delay with this number.
    Delayed(usize),
    /// A `uniform()` or `normal()` draw, with the number of its stream.
    Uniform(u32),
    Normal(u32),
}

#[derive(Default)]
pub struct NameTable(pub BTreeMap<String, Symbol>);

impl NameTable {
    pub fn add(&mut self, name: &str, symbol: Symbol, place: &Place) -> Result<()> {
        let taken_by = match self.0.insert(name.to_owned(), symbol) {
            _ if !is_name(name) || ["and", "or", "not"].contains(&name) => {
                return Err(place.error(
                    format!("`{name}` cannot be a name"),
                    "use letters, digits and _, and start with a letter",
                ));
            }
            _ if [TIME, ELAPSED].contains(&name) => "a time that the protocol gives",
            None => return Ok(()),
            Some(Symbol::Input(_)) => "an input of the protocol",
            Some(Symbol::Share(_)) => "a state of the scheme",
            Some(Symbol::State(_)) => "a state",
            Some(Symbol::Index) => "the cell's index",
            Some(_) => "defined",
        };
        Err(place.error(
            format!("`{name}` is {taken_by} already"),
            "choose another name, or remove one of the two",
        ))
    }

    fn starts_the_scheme(&self, line: &Equation) -> bool {
        line.form == LineForm::Start && matches!(self.0.get(&line.name), Some(Symbol::Share(_)))
    }

    /// Adds the names that `lines` define. Returns the states' names, and the number of
    /// definitions.
    pub fn add_lines(&mut self, lines: &[Equation]) -> Result<(Vec<String>, usize)> {
        let (mut states, mut definitions) = (Vec::new(), 0);
        for (number, line) in lines.iter().enumerate() {
            if line.form == LineForm::Definition {
                self.add(&line.name, Symbol::Definition(definitions), &line.place)?;
                definitions += 1;
            } else if lines[..number]
                .iter()
                .any(|earlier| earlier.form == line.form && earlier.name == line.name)
            {
                return Err(line.place.error(
                    format!("`{}` has such a line already", line.name),
                    "remove one of the two",
                ));
            } else if !states.contains(&line.name) && !self.starts_the_scheme(line) {
                self.add(&line.name, Symbol::State(states.len()), &line.place)?;
                states.push(line.name.clone());
            }
            if states.len() > MAX_STATES {
                return Err(line.place.error(
                    "there are too many states",
                    format!("the limit is {MAX_STATES}"),
                ));
            }
        }
        Ok((states, definitions))
    }
}
