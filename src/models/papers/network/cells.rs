//! The cells of one network, in vector lanes. They must match `shaders/network/cells.wgsl`.

use std::ops::Range;

use super::constants::constants;
use super::membrane::{Conductance, Membrane};
use super::parameters::Spiking;
use crate::backend::{Mask, Real, Sum};
use crate::simulation::Clock;

constants! {
    pub struct Firing {
        /// The threshold and the reset potential, in mV from rest.
        v_threshold,
        v_reset,
        /// The refractory period, in steps.
        refractory,
    }
}

impl Firing {
    pub fn new(spiking: Spiking, e_rest: f64, clock: Clock) -> Self {
        Self {
            v_threshold: (spiking.v_threshold - e_rest).clamp(-1e30, 1e30),
            v_reset: spiking.v_reset - e_rest,
            refractory: clock.round(spiking.refractory) as f64,
        }
    }
}

#[derive(Clone, Copy)]
struct CellStates<V> {
    conductance: Conductance<V>,
    potential: V,
    spike_free: V,
    /// Steps of the refractory period that are left.
    wait: V,
    /// The spike-free potential times 1, sin and cos of the grating.
    sums: [Sum<V>; 3],
}

pub struct Cells<V> {
    count: usize,
    membrane: Membrane<V>,
    firing: Firing<V>,
    lanes: Vec<CellStates<V>>,
    /// Ring buffers over steps: `mail` has what arrives at each cell, and `broadcast` what arrives
    /// at all of them.
    mail: Vec<V>,
    broadcast: Vec<f64>,
}

impl<V: Real> Cells<V> {
    /// Mail can be posted up to `ahead` steps ahead.
    pub fn new(
        isa: V::Isa,
        membrane: &Membrane,
        firing: &Firing,
        count: usize,
        ahead: usize,
    ) -> Self {
        let zero = V::splat(isa, 0.0);
        let vectors = count.div_ceil(V::WIDTH);
        let ring = ahead.next_power_of_two();
        let lanes = CellStates {
            conductance: Conductance { g: zero, x: zero },
            potential: zero,
            spike_free: zero,
            wait: zero,
            sums: [Sum::new(zero); 3],
        };
        Self {
            count,
            membrane: membrane.splat(isa),
            firing: firing.splat(isa),
            lanes: vec![lanes; vectors],
            mail: vec![zero; ring * vectors],
            broadcast: vec![0.0; ring],
        }
    }

    #[inline(always)]
    fn slot(&self, n: usize) -> usize {
        n & (self.broadcast.len() - 1)
    }

    /// Adds `amount` to the x of `cell` at step `n`.
    #[inline(always)]
    pub fn post(&mut self, n: usize, cell: usize, amount: f64) {
        let at = self.slot(n) * self.lanes.len() + cell / V::WIDTH;
        let (mail, lane) = (&mut self.mail[at], cell % V::WIDTH);
        mail.set_lane(lane, mail.lane(lane) + amount);
    }

    /// As [`Cells::post`], to every cell but the sender.
    #[inline(always)]
    pub fn post_to_others(&mut self, n: usize, sender: usize, amount: f64) {
        let slot = self.slot(n);
        self.broadcast[slot] += amount;
        self.post(n, sender, -amount);
    }

    /// Runs `steps`, within which no cell can hear of another's spike, and adds each spike's step
    /// and cell to `spikes`. `wave` has sin and cos for each step, or is empty if none is measured.
    #[inline(always)]
    pub fn advance(
        &mut self,
        steps: Range<usize>,
        wave: &[[f64; 2]],
        spikes: &mut Vec<(usize, usize)>,
    ) {
        let (membrane, firing, vectors) = (self.membrane, self.firing, self.lanes.len());
        let zero = firing.v_reset.constant(0.0);
        for vector in 0..vectors {
            let CellStates {
                mut conductance,
                mut potential,
                mut spike_free,
                mut wait,
                ..
            } = self.lanes[vector];
            let mut sums = [zero; 3];
            for n in steps.clone() {
                let slot = self.slot(n);
                let mail = std::mem::replace(&mut self.mail[slot * vectors + vector], zero);
                let step = membrane.step(&mut conductance, mail + self.broadcast[slot]);
                spike_free = step.apply(spike_free);
                if let Some(&[sin, cos]) = wave.get(n - steps.start) {
                    sums = [
                        sums[0] + spike_free,
                        spike_free.mul_add(zero.constant(sin), sums[1]),
                        spike_free.mul_add(zero.constant(cos), sums[2]),
                    ];
                }

                let is_free = zero.at_least(wait);
                potential = is_free.select(step.apply(potential), firing.v_reset);
                let fires = is_free & potential.at_least(firing.v_threshold);
                wait = wait + -1.0;
                let mut firing_lanes = fires.bits();
                if firing_lanes != 0 {
                    potential = fires.select(firing.v_reset, potential);
                    wait = fires.select(firing.refractory, wait);
                    while firing_lanes != 0 {
                        let cell = vector * V::WIDTH + firing_lanes.trailing_zeros() as usize;
                        spikes.extend((cell < self.count).then_some((n, cell)));
                        firing_lanes &= firing_lanes - 1;
                    }
                }
            }
            let lanes = &mut self.lanes[vector];
            (
                lanes.conductance,
                lanes.potential,
                lanes.spike_free,
                lanes.wait,
            ) = (conductance, potential, spike_free, wait);
            if !wave.is_empty() {
                for (total, sum) in lanes.sums.iter_mut().zip(sums) {
                    total.add(sum);
                }
            }
        }
        for n in steps {
            let slot = self.slot(n);
            self.broadcast[slot] = 0.0;
        }
    }

    /// Each cell's potential and spike-free potential.
    pub fn potentials(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.count).map(|cell| {
            let lanes = &self.lanes[cell / V::WIDTH];
            [&lanes.potential, &lanes.spike_free].map(|potential| potential.lane(cell % V::WIDTH))
        })
    }

    /// The sums over all cells since the last call.
    pub fn take_sums(&mut self) -> [f64; 3] {
        let total = |moment: usize| {
            (0..self.count)
                .map(|cell| self.lanes[cell / V::WIDTH].sums[moment].lane(cell % V::WIDTH))
                .sum()
        };
        let totals = [0, 1, 2].map(total);
        for lanes in &mut self.lanes {
            lanes.sums = [Sum::new(lanes.wait.constant(0.0)); 3];
        }
        totals
    }
}
