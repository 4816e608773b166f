//! Puts the operations of a pass in the order in which their operands will be ready.
//!
//! A processor does that too, but sees only about a hundred operations at a time. In the order
//! written, those are a few long chains such as an exponential's, and most of them wait.
//!
//! With many registers, each operation comes as late as its chain allows, and the vectors of a pass
//! are staggered evenly over one step, as in software pipelining. They then need their registers,
//! and each unit of the processor, at different times. Otherwise each operation comes as early as it
//! can, while the registers last.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::unroll::PassShape;
use crate::engine::language::op::Op;

/// The time between two starts in one unit. Times are in quarters of a cycle.
const GAP: usize = 2;
/// The next operation is chosen among so many, which bounds the time for a long block.
const CANDIDATES: usize = 64;
/// With so many registers, as AVX-512 has, a few spills cost less than waits.
const MANY_REGISTERS: usize = 32;

/// Each `usize` is the number of a value.
#[derive(Debug, Clone)]
pub struct Operation {
    pub result: usize,
    pub op: Op,
    pub operands: Vec<usize>,
    /// Which of the pass's vectors it serves.
    pub vector: usize,
}

/// What is known of an operation while the order is chosen. Operations are named by their written
/// positions.
#[derive(Default)]
struct Links {
    /// The operations whose results it uses, and those that use its own.
    sources: Vec<usize>,
    users: Vec<usize>,
    /// How many of each have no place yet.
    sources_left: usize,
    users_left: usize,
    /// The time from its start to the end of the longest chain that depends on it.
    chain: usize,
    /// The time at which the results of its placed sources are ready.
    earliest: usize,
}

struct Sequencer<'a> {
    written: &'a [Operation],
    links: Vec<Links>,
    /// The operations that have no place yet, although all their sources have.
    possible: BTreeSet<usize>,
    /// The number of results that wait in registers for a user.
    live: usize,
    /// The time from which each [`Unit`] can start another operation.
    free_from: [usize; 2],
}

/// `written` is sorted by result, and has each operation after its sources.
pub fn reorder(written: &[Operation], registers: usize, shape: PassShape) -> Vec<Operation> {
    let links = link(written);
    let longest = links.iter().map(|one| one.chain).max().unwrap_or(0);
    let lag = longest / (shape.steps * shape.vectors);
    let mut latest = Vec::from_iter(0..written.len());
    latest.sort_by_key(|&one| longest - links[one].chain + lag * written[one].vector);
    // Two vectors that take several steps were timed to be faster in the other order.
    let suits = shape.vectors > 2 || shape.steps == 1;
    if suits && registers >= MANY_REGISTERS && mean_live(&latest, &links) <= registers * 3 / 2 {
        return latest.iter().map(|&one| written[one].clone()).collect();
    }

    // The last fifth is for constants and other values from memory.
    let room = registers - registers / 5;
    let mut sequencer = Sequencer {
        written,
        possible: (0..written.len())
            .filter(|&one| links[one].sources.is_empty())
            .collect(),
        links,
        live: 0,
        free_from: [0; 2],
    };
    let mut ordered = Vec::with_capacity(written.len());
    while let Some(next) = sequencer.choose(room) {
        sequencer.place(next);
        ordered.push(written[next].clone());
    }
    ordered
}

/// How many results wait for a user on average, in this `order`.
fn mean_live(order: &[usize], links: &[Links]) -> usize {
    let mut places = vec![0; order.len()];
    for (place, &one) in order.iter().enumerate() {
        places[one] = place;
    }
    let life = |&one: &usize| {
        let last_use = links[one].users.iter().map(|&user| places[user]).max();
        last_use.map_or(0, |place| place - places[one])
    };
    order.iter().map(life).sum::<usize>() / order.len().max(1)
}

impl Sequencer<'_> {
    /// The operation that can start first, and among equals the one with the longest chain. With no
    /// `room` for another result, it must free a register or be next in the written order.
    fn choose(&self, room: usize) -> Option<usize> {
        let frees_a_register = |one: usize| {
            let mut sources = self.links[one].sources.iter();
            sources.any(|&source| self.links[source].users_left == 1)
        };
        let first = *self.possible.first()?;
        (self.possible.iter().copied().take(CANDIDATES))
            .filter(|&one| self.live < room || one == first || frees_a_register(one))
            .min_by_key(|&one| (self.start_of(one), Reverse(self.links[one].chain)))
    }

    fn start_of(&self, one: usize) -> usize {
        let (unit, _) = timing(self.written[one].op);
        self.links[one].earliest.max(self.free_from[unit as usize])
    }

    fn place(&mut self, one: usize) {
        let (start, (unit, latency)) = (self.start_of(one), timing(self.written[one].op));
        self.free_from[unit as usize] = start + GAP;
        self.possible.remove(&one);
        self.live += usize::from(self.links[one].users_left > 0);
        for source in std::mem::take(&mut self.links[one].sources) {
            self.links[source].users_left -= 1;
            self.live -= usize::from(self.links[source].users_left == 0);
        }
        for user in std::mem::take(&mut self.links[one].users) {
            let waiting = &mut self.links[user];
            waiting.earliest = waiting.earliest.max(start + latency);
            waiting.sources_left -= 1;
            if waiting.sources_left == 0 {
                self.possible.insert(user);
            }
        }
    }
}

fn link(written: &[Operation]) -> Vec<Links> {
    let mut links: Vec<Links> = written.iter().map(|_| Links::default()).collect();
    for (user, operation) in written.iter().enumerate().rev() {
        let maker = |value: &usize| written.binary_search_by_key(value, |one| one.result).ok();
        let sources: BTreeSet<usize> = operation.operands.iter().filter_map(maker).collect();
        let (_, latency) = timing(operation.op);
        let chain = links[user].chain + latency;
        for &source in &sources {
            links[source].users.push(user);
            links[source].users_left += 1;
            links[source].chain = links[source].chain.max(chain);
        }
        links[user].chain = chain;
        links[user].sources_left = sources.len();
        links[user].sources = Vec::from_iter(sources);
    }
    links
}

/// The parts of a processor that work side by side.
enum Unit {
    Adder,
    Multiplier,
}

/// Where an operation runs, and the time until its result is ready, roughly as on recent
/// processors.
fn timing(op: Op) -> (Unit, usize) {
    match op {
        Op::Div | Op::Sqrt => (Unit::Multiplier, 48),
        Op::Mul | Op::MulAdd | Op::MulSub | Op::SubMul | Op::WordMul => (Unit::Multiplier, 16),
        Op::Less | Op::AtMost | Op::Equal | Op::WordLess | Op::WordEqual => (Unit::Adder, 28),
        _ => (Unit::Adder, 12),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// So many chains of three multiplications, one after another, shared out among `vectors`. Each
    /// starts from value 0.
    fn results(chains: usize, vectors: usize, registers: usize) -> Vec<usize> {
        let link = |result: usize| Operation {
            result,
            op: Op::Mul,
            operands: vec![if result % 3 == 1 { 0 } else { result - 1 }; 2],
            vector: (result - 1) / 3 % vectors,
        };
        let written = Vec::from_iter((1..=3 * chains).map(link));
        let ordered = reorder(&written, registers, PassShape { vectors, steps: 1 });
        ordered.iter().map(|one| one.result).collect()
    }

    #[test]
    fn vectors_are_staggered_over_a_step() {
        assert_eq!(results(3, 3, 32), [1, 2, 4, 3, 5, 7, 6, 8, 9]);
    }

    #[test]
    fn chains_take_turns_as_far_as_the_registers_allow() {
        for registers in [16, 32] {
            assert_eq!(results(3, 1, registers), [1, 4, 7, 2, 5, 8, 3, 6, 9]);
        }
        for (registers, room) in [(5, 4), (32, 26)] {
            let (mut begun, mut most) = (0, 0);
            for result in results(200, 1, registers) {
                begun = begun + usize::from(result % 3 == 1) - usize::from(result % 3 == 0);
                most = most.max(begun);
            }
            assert_eq!((begun, most), (0, room));
        }
    }
}
