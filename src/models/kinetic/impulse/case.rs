//! Prepares instances for a kernel. On a fast GPU this is much of the work, so it allocates nothing.

use super::walk::Pace;
use super::{Impulse, Levels};
use crate::models::core::{Status, Work};
use crate::models::scheme::{ClosedClass, LEAST_DRIVE, Rates, Topology, halvings};
use crate::sweep::Instance;

/// An instance, ready for a kernel. Pairs are by condition.
pub struct Case<'a> {
    pub position: usize,
    pub rates: Rates<'a>,
    pub drive: [f64; 2],
    pub root: [u8; 2],
    pub octaves: [u8; 2],
    /// Negative for the steady state.
    pub delay: f64,
    pub delay_halvings: u8,
}

/// What is kept from one instance to the next.
struct Preparation {
    exact: bool,
    class: ClosedClass,
    /// By condition and transition.
    rates: [Vec<f64>; 2],
}

impl Impulse {
    pub(super) fn prepare<'a, 'w: 'a>(&'a self, work: &mut Work<'w>, exact: bool) -> Vec<Case<'a>> {
        let topology = self.scheme.topology();
        let kept = &mut Preparation {
            exact,
            class: ClosedClass::default(),
            rates: [(); 2].map(|()| vec![0.0; topology.transitions.len()]),
        };
        if topology == Topology::COMPILED {
            work.prepare(|position, instance| {
                self.case(Topology::COMPILED, position, instance, kept)
            })
        } else {
            work.prepare(|position, instance| self.case(topology, position, instance, kept))
        }
    }

    #[inline(always)]
    fn case<'a>(
        &'a self,
        topology: Topology,
        position: usize,
        instance: Instance<'a>,
        kept: &mut Preparation,
    ) -> Result<Case<'a>, Status> {
        let Levels {
            u_low,
            u_high,
            probe_delay,
        } = instance.group(&self.levels);
        let (rates, edges) = (self.kinetics.of(instance), topology.transitions.len());
        let [low, high] = kept.rates.each_mut().map(|rates| &mut rates[..edges]);
        for edge in 0..edges {
            let (fixed, driven) = (rates.fixed(edge), rates.driven(edge));
            low[edge] = fixed + u_low.max(LEAST_DRIVE) * driven;
            high[edge] = fixed + u_high.max(LEAST_DRIVE) * driven;
        }

        let (slow, fast) = (topology.radius(low), topology.radius(high));
        let low_root = kept.class.lowest_state(topology, low)?;
        let (high_root, delay, delay_halvings) = if probe_delay.is_infinite() {
            (kept.class.lowest_state(topology, high)?, -1.0, 0)
        } else {
            // Several squarings fill in the entries for states that are many transitions apart.
            (
                0,
                probe_delay,
                halvings(fast * probe_delay, kept.exact)?.max(8),
            )
        };
        let pace = Pace::new(topology, kept.exact);
        let octaves = |radius| Ok(pace.octaves(radius, self.window)? as u8);
        Ok(Case {
            position,
            rates,
            drive: [u_low, u_high],
            root: [low_root, high_root],
            octaves: [octaves(slow)?, octaves(fast)?],
            delay,
            delay_halvings: delay_halvings as u8,
        })
    }
}
