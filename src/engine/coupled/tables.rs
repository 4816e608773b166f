//! Packs the synapses of ensembles into tables that are small enough for a GPU to bind. Routes that
//! have the same synapses share one copy.

use std::ops::Range;
use std::sync::Arc;

use super::Synapses;
use crate::backend::{Excess, Halt};

/// The synapses of a route or of a gather, with any factors and any delays.
pub type Wires<'a> = (&'a Arc<Synapses>, [Option<&'a Arc<Vec<f32>>>; 2]);

/// One table of synapses.
pub struct SynapseTable {
    pub words: Vec<u32>,
    /// One entry for each route that was packed.
    pub parts: Vec<RoutePart>,
}

/// Some sources of one route, and where the table holds their synapses.
#[derive(Clone, Default)]
pub struct RoutePart {
    pub sources: Range<usize>,
    /// Where the table lists the position of each source's first target, and then the end of the
    /// last source's targets.
    pub starts_at: usize,
    /// The distance in words from a target to its synapse's factor and to its delay, or 0 for none.
    pub beyond: [usize; 2],
}

/// Packs the synapses of `routes` into tables of at most `room` words. There is at least one, and it
/// starts with the words that the kernels have `shared`.
pub fn pack(shared: &[u32], routes: &[Wires], room: usize) -> Result<Vec<SynapseTable>, Halt> {
    if shared.len() > room {
        return Err(too_large(shared.len(), room));
    }
    let mut order: Vec<usize> = (0..routes.len()).collect();
    let wiring = |&route: &usize| Arc::as_ptr(routes[route].0);
    let columns = |&route: &usize| routes[route].1.map(|column| column.map(Arc::as_ptr));
    order.sort_by_key(|route| (wiring(route), columns(route)));

    let empty = || SynapseTable {
        words: Vec::new(),
        parts: vec![RoutePart::default(); routes.len()],
    };
    let (mut tables, mut table) = (Vec::new(), empty());
    table.words.extend(shared);
    for sharing in order.chunk_by(|a, b| wiring(a) == wiring(b)) {
        let synapses = &**routes[sharing[0]].0;
        let variants: Vec<&[usize]> = sharing.chunk_by(|a, b| columns(a) == columns(b)).collect();
        let all_columns = variants.iter().flat_map(|same| columns(&same[0])).flatten();
        let (copies, all, mut first) = (1 + all_columns.count(), synapses.rows(), 0);
        while first < all {
            let own = |end: usize| synapses.starts[first] as usize..synapses.starts[end] as usize;
            let needed = |end: usize| end - first + 1 + copies * own(end).len();
            if needed(first + 1) > room {
                return Err(too_large(needed(first + 1), room));
            }
            let fitting =
                (first + 1..=all).take_while(|&end| table.words.len() + needed(end) <= room);
            let sources = first..fitting.last().unwrap_or(first);
            let (starts_at, targets_at) = table.add_targets(synapses, &sources);
            for same in &variants {
                let beyond = routes[same[0]].1.map(|column| {
                    column.map_or(0, |values| {
                        let distance = table.words.len() - targets_at;
                        table
                            .words
                            .extend(bytemuck::cast_slice::<f32, u32>(&values[own(sources.end)]));
                        distance
                    })
                });
                for &route in *same {
                    table.parts[route] = RoutePart {
                        sources: sources.clone(),
                        starts_at,
                        beyond,
                    };
                }
            }
            first = sources.end;
            if first < all {
                tables.push(std::mem::replace(&mut table, empty()));
            }
        }
    }
    tables.push(table);
    Ok(tables)
}

/// The failure of a table that needs so many `words`, where there is `room` for fewer.
pub fn too_large(words: usize, room: usize) -> Halt {
    let [needed, limit] = [words, room].map(|words| words * size_of::<u32>());
    Halt::TooLarge(Excess::Buffer { needed, limit })
}

impl SynapseTable {
    /// Appends the starts and the targets of `sources`, and returns the position of each list.
    fn add_targets(&mut self, synapses: &Synapses, sources: &Range<usize>) -> (usize, usize) {
        if sources.is_empty() {
            return (0, 0);
        }
        let starts = &synapses.starts[sources.start..=sources.end];
        let (starts_at, targets_at) = (self.words.len(), self.words.len() + starts.len());
        let moved = |start: &u32| targets_at as u32 + (start - starts[0]);
        self.words.extend(starts.iter().map(moved));
        let own = starts[0] as usize..starts[sources.len()] as usize;
        self.words.extend(&synapses.targets[own]);
        (starts_at, targets_at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sheets_hold_every_synapse_and_a_shared_wiring_once() {
        // Source s has the targets 3s, 3s + 1 and 3s + 2.
        let synapses = Arc::new(Synapses {
            starts: (0..=200).map(|source| 3 * source).collect(),
            targets: (0..600).collect(),
        });
        let factors = Arc::new(vec![2.0; 600]);
        let routes = [None, Some(&factors), None].map(|factors| (&synapses, [factors, None]));
        let tables = pack(&[], &routes, 500).unwrap();
        assert!(tables.len() > 2 && tables.iter().all(|table| table.words.len() <= 500));
        let words: usize = tables.iter().map(|table| table.words.len()).sum();
        assert_eq!(words, 200 + tables.len() + 2 * 600);

        let mut found = [Vec::new(), Vec::new(), Vec::new()];
        for SynapseTable { words, parts } in &tables {
            for (route, part) in parts.iter().enumerate() {
                let own = words[part.starts_at]..words[part.starts_at + part.sources.len()];
                for at in own.map(|at| at as usize) {
                    let factor = f32::from_bits(words[at + part.beyond[0]]);
                    assert_eq!(factor == 2.0, route == 1);
                    found[route].push(words[at]);
                }
            }
        }
        assert!(found.iter().all(|targets| *targets == synapses.targets));
        assert!(matches!(pack(&[], &routes, 7), Err(Halt::TooLarge(_))));
    }
}
