//! A finite number of molecules, each of which follows a scheme on its own.
//!
//! In a step, those of each state are dealt out by a multinomial draw from that state's row of the
//! propagator. For rates that are constant within the step, that is exact at any step.

use super::propagator::Propagator;
use super::topology::Topology;
use crate::config::{Item, Section, TomlValue, Unit};
use crate::engine::{BINOMIAL_COUNTERS, Draws, MOST_TRIALS, Value, Variable};
use crate::error::Result;
use crate::simulation::{Declarations, Scope, Status};
use crate::sweep::{Range, Slot};

/// A kernel has the code of a draw for each state and each other one.
const MOST_STATES: usize = 12;

pub struct Molecules<'g> {
    scope: &'g Scope,
    topology: &'g Topology,
    draws: Draws<'g>,
    total: Value<'g>,
    counts: Vec<Variable<'g>>,
}

impl<'g> Molecules<'g> {
    /// `item` is the `count` of the `scheme`.
    pub fn read_count(setup: &mut Declarations, scheme: Section, item: &Item) -> Result<Slot> {
        if scheme.require("states")?.list()?.len() > MOST_STATES {
            return Err(item.error(
                "does not suit so many states",
                format!("the limit is {MOST_STATES}"),
            ));
        }
        if !matches!(item.value, TomlValue::Text(_)) {
            item.count(1..=MOST_TRIALS as u64)?;
        }
        setup
            .values
            .level(item, Unit::One, Range::Between(1.0, MOST_TRIALS))
    }

    /// Each molecule starts in a state with the chance that `start` gives it.
    pub fn new(
        scope: &'g Scope,
        topology: &'g Topology,
        count: Slot,
        start: &[Value<'g>],
        draws: Draws<'g>,
    ) -> Self {
        let total = scope.computed(move |instance| instance.value(count).round());
        let is_whole = scope.computed(move |instance| {
            let count = instance.value(count);
            f64::from((count - count.round()).abs() <= 1e-9 * count)
        });
        scope.fail_if(Status::OutOfRange, || is_whole.equals(0.0));
        let counts = Vec::from_iter(start.iter().map(|_| scope.state(0.0)));
        scope.at_start(|| {
            let dealt = multinomial(scope, draws.child(0), total, start);
            counts
                .iter()
                .zip(dealt)
                .for_each(|(count, dealt)| count.set(dealt));
        });
        Self {
            scope,
            topology,
            draws,
            total,
            counts,
        }
    }

    pub fn shares(&self) -> Vec<Value<'g>> {
        self.counts
            .iter()
            .map(|count| count.get() / self.total)
            .collect()
    }

    /// `rates` are multiplied by dt already.
    pub fn advance(&self, rates: &[Value<'g>]) {
        let (scope, states) = (self.scope, self.topology.states);
        let propagator = Propagator::following(scope, self.topology, rates);
        let draws = self.draws.child(scope.step() + 1);
        let mut after = vec![scope.value(0.0); states];
        for (from, count) in self.counts.iter().enumerate() {
            // Those that stay come last, and need no draw.
            let order = || (1..=states).map(|ahead| (from + ahead) % states);
            let chances = Vec::from_iter(order().map(|to| propagator.entry(from, to)));
            let dealt = multinomial(scope, draws.child(from as u32), count.get(), &chances);
            for (to, dealt) in order().zip(dealt) {
                after[to] = after[to] + dealt;
            }
        }
        self.counts
            .iter()
            .zip(after)
            .for_each(|(count, after)| count.set(after));
    }
}

/// Deals out `count` by `chances`: each outcome takes a binomial share of what the earlier ones leave.
fn multinomial<'g>(
    scope: &'g Scope,
    draws: Draws<'g>,
    mut count: Value<'g>,
    chances: &[Value<'g>],
) -> Vec<Value<'g>> {
    let mut dealt = Vec::new();
    for (at, &own) in chances[..chances.len() - 1].iter().enumerate() {
        let later = scope.sum(chances[at + 1..].iter().copied());
        let both = [own, later].map(|chance| chance / (own + later).max(1e-30));
        dealt.push(draws.binomial(
            scope,
            count,
            both,
            scope.value(at as u32 * BINOMIAL_COUNTERS),
        ));
        count = count - dealt[at];
    }
    dealt.push(count);
    dealt
}
