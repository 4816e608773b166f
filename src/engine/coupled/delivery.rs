//! Adds what a route carries to its targets' inboxes, on a core.

use std::ops::Range;

use super::arrivals::Arrivals;
use super::outbox::Outbox;
use super::ports::Ports;
use super::{Route, Synapses};
use crate::engine::language::op::Float;

/// A sum of so many equal terms in f32 is off by at most 0.05 %. Where more sources send at once,
/// their sums are taken in f64.
const MOST_ADDED_PLAINLY: usize = 1 << 14;

/// What arrives by one route in one window.
pub struct Delivery<'a, F> {
    pub route: &'a Route<'a>,
    /// That of the route's channel.
    pub outbox: &'a Outbox<F>,
    pub window: &'a Range<usize>,
}

impl<F: Float> Delivery<'_, F> {
    /// Asks the cache for the first targets of each source, so that their misses overlap.
    pub fn fetch_targets(&self) {
        const WORDS_PER_LINE: usize = 16;
        /// The processor's own prefetcher takes over after so many cache lines.
        const LINES: usize = 6;

        let Synapses { starts, targets } = &*self.route.synapses;
        for (_, sent) in self.by_step() {
            for &(source, _) in sent {
                let (first, end) = (starts[source as usize], starts[source as usize + 1]);
                // A fixed count leaves no branch to mispredict.
                for line in 0..LINES {
                    let position = (first as usize + line * WORDS_PER_LINE).min(end as usize);
                    prefetch(targets.as_ptr().wrapping_add(position));
                }
            }
        }
    }

    pub fn add_to(&self, ports: &mut Ports<F>, arrivals: &mut Arrivals<F>) {
        let route = self.route;
        for (offset, sent) in self.by_step() {
            let inboxes = ports.line(route.inbox(0), offset);
            if route.delays.is_some() {
                arrivals.visit(route, self.outbox, self.window.start + offset, |contact| {
                    let synapse = contact.synapse as usize;
                    let amount = contact.sent * F::nearest(route.weight * route.factor(synapse));
                    add(inboxes, route.synapses.targets[synapse], amount);
                });
                continue;
            }
            if sent.len() <= MOST_ADDED_PLAINLY {
                self.add_each(sent, inboxes);
                continue;
            }
            let mut sums = vec![0.0f64; inboxes.len()];
            self.add_each(sent, &mut sums);
            for (inbox, sum) in inboxes.iter_mut().zip(sums) {
                *inbox = *inbox + F::nearest(sum);
            }
        }
    }

    /// Adds what each source has `sent` to the `sums` of its targets.
    fn add_each<S: Float>(&self, sent: &[(u32, F)], sums: &mut [S]) {
        let route = self.route;
        let (synapses, weight) = (&*route.synapses, F::nearest(route.weight));
        for &(source, value) in sent {
            let amount = S::nearest((value * weight).into());
            let own = synapses.of(source as usize);
            let targets = &synapses.targets[own.clone()];
            match &route.factors {
                None => add_equally(sums, targets, amount),
                Some(factors) => {
                    for (&target, &factor) in targets.iter().zip(&factors[own]) {
                        add(sums, target, amount * S::nearest(factor.into()));
                    }
                }
            }
        }
    }

    /// Each offset in the window, with the sources whose values arrive then, and those values.
    fn by_step(&self) -> impl Iterator<Item = (usize, &[(u32, F)])> {
        let (&Range { start, end }, delay) = (self.window, self.route.delay);
        (start.max(delay)..end).map(move |step| (step - start, self.outbox.sent_at(step - delay)))
    }
}

fn add_equally<F: Float>(inboxes: &mut [F], targets: &[u32], amount: F) {
    // Reading several targets first keeps their loads from waiting for a store.
    let (eights, rest) = targets.as_chunks::<8>();
    for &eight in eights {
        for target in eight {
            add(inboxes, target, amount);
        }
    }
    for &target in rest {
        add(inboxes, target, amount);
    }
}

fn add<F: Float>(inboxes: &mut [F], target: u32, amount: F) {
    let inbox = &mut inboxes[target as usize];
    *inbox = *inbox + amount;
}

fn prefetch(_address: *const u32) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this hint, which takes any address and changes nothing.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(_address.cast());
    }
}
