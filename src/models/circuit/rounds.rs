//! Orders the graded projections of a circuit. What a cell shows to others may depend on what it
//! gets from them in the same moment, and then takes a later round.

use std::collections::BTreeMap;

use super::population::Population;
use super::projection::{Projection, Transmission};
use crate::config::Expression;
use crate::error::Result;

/// A population and one of its imports.
type Key = (usize, usize);

/// Sets the round of each import. Filters must have been expanded, since they break a loop.
pub fn assign(projections: &mut [Projection], populations: &[Population]) -> Result<()> {
    let mut needs = BTreeMap::new();
    for projection in &*projections {
        let Some(graded) = projection.graded() else {
            continue;
        };
        for import in &graded.imports {
            let (ends, mut own) = ([projection.from, import.population], Vec::new());
            for (population, exports) in ends.into_iter().zip(&import.operands) {
                let system = &populations[population].cell.system;
                for &export in exports {
                    let value = Expression::variable(&system.exports[export]);
                    own.extend(system.imports_in(&value).map(|number| (population, number)));
                }
            }
            needs.insert((import.population, import.number), (graded, own));
        }
    }
    let mut rounds = BTreeMap::<Key, usize>::new();
    for round in 0..needs.len() {
        let is_ready = |key: &&Key| {
            !rounds.contains_key(key) && needs[key].1.iter().all(|need| rounds.contains_key(need))
        };
        let ready = Vec::from_iter(needs.keys().filter(is_ready).copied());
        rounds.extend(ready.into_iter().map(|key| (key, round)));
    }
    let is_waiting = |key: &&Key| !rounds.contains_key(key);
    let mut path: Vec<Key> = Vec::new();
    let mut next = needs.keys().find(is_waiting);
    while let Some(key) = next {
        if let Some(start) = path.iter().position(|earlier| earlier == key) {
            let name = |key: &Key| populations[key.0].qualified(&needs[key].0.input);
            return needs[key]
                .0
                .refuse_loop(&Vec::from_iter(path[start..].iter().chain([key]).map(name)));
        }
        path.push(*key);
        next = needs[key].1.iter().find(is_waiting);
    }
    for projection in projections {
        if let Transmission::Graded(graded) = &mut projection.transmission {
            for import in &mut graded.imports {
                import.round = rounds[&(import.population, import.number)];
            }
        }
    }
    Ok(())
}
