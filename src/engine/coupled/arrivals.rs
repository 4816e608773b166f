//! Finds the synapses of a route at which something arrives, step by step, on a core.

use super::Route;
use super::outbox::Outbox;
use crate::engine::language::op::Float;

/// A synapse, with what has been sent to it.
#[derive(Clone, Copy, Default)]
pub struct Contact<F> {
    pub synapse: u32,
    pub source: u32,
    pub sent: F,
}

/// What is still on its way after the route's shortest delay, as a ring over steps.
pub struct Arrivals<F>(Vec<Vec<Contact<F>>>);

impl<F: Float> Arrivals<F> {
    pub fn new(route: &Route) -> Self {
        Self(vec![
            Vec::new();
            (route.longest - route.delay + 1).next_power_of_two()
        ])
    }

    /// Must be called for each step in turn.
    #[inline]
    pub fn visit(
        &mut self,
        route: &Route,
        outbox: &Outbox<F>,
        step: usize,
        mut visit: impl FnMut(Contact<F>),
    ) {
        let Some(earlier) = step.checked_sub(route.delay) else {
            return;
        };
        let mask = self.0.len() - 1;
        for &(source, sent) in outbox.sent_at(earlier) {
            for synapse in route.synapses.of(source as usize) {
                let contact = Contact {
                    synapse: synapse as u32,
                    source,
                    sent,
                };
                match &route.delays {
                    Some(delays) => {
                        self.0[(earlier + delays[synapse] as usize) & mask].push(contact)
                    }
                    None => visit(contact),
                }
            }
        }
        self.0[step & mask].drain(..).for_each(visit);
    }
}
