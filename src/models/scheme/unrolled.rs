//! Goes through a scheme's transitions so that the compiler knows their states.
//!
//! An array that is indexed by constants stays in registers. So every possible transition of a small
//! scheme gets code of its own, behind a branch that the processor soon predicts.

use super::topology::Topology;

/// Larger schemes would not fit in the registers anyway.
const MOST_UNROLLED: usize = 8;

/// Repeats `$body` for each `$state` below `$states` and [`MOST_UNROLLED`].
macro_rules! each_state {
    ($state:ident < $states:ident => $body:expr) => {
        each_state!($state < $states => $body; 0 1 2 3 4 5 6 7)
    };
    ($state:ident < $states:ident => $body:expr; $($value:literal)*) => {{
        $(if const { $value < $states } {
            let $state: usize = $value;
            $body;
        })*
    }};
}

/// The transitions among up to `N` states.
#[derive(Clone, Copy)]
pub struct Transitions<'a, const N: usize> {
    topology: Topology<'a>,
    /// If they are unrolled, a bit for each.
    present: u64,
}

impl<'a, const N: usize> Transitions<'a, N> {
    pub fn of(topology: Topology<'a>) -> Self {
        let unrolled = topology.transitions.iter().filter(|_| N <= MOST_UNROLLED);
        let present = unrolled.map(|transition| bit(transition.from, transition.to));
        Self {
            topology,
            present: present.sum(),
        }
    }

    /// Gives `visit` the number of each transition, and the states that it leads from and to.
    #[inline(always)]
    pub fn for_each(self, mut visit: impl FnMut(usize, usize, usize)) {
        if const { N > MOST_UNROLLED } {
            for (edge, transition) in self.topology.transitions.iter().enumerate() {
                visit(edge, transition.from, transition.to);
            }
        } else {
            let mut edges = 0..;
            each_state!(from < N => each_state!(to < N => {
                if from != to && self.present & bit(from, to) != 0 {
                    visit(edges.next().unwrap_or_default(), from, to);
                }
            }));
        }
    }
}

#[inline(always)]
fn bit(from: usize, to: usize) -> u64 {
    1 << (from * MOST_UNROLLED + to)
}
