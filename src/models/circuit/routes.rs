//! Turns an instance's projections into the engine's routes and gathers, and keeps their wiring for the next
//! instance.

use std::sync::Arc;

use super::cache::Cache;
use super::description::Circuit;
use super::projection::Projection;
use super::spiking::Receiver;
use super::wiring::{Column, Ends, Failure};
use crate::backend::Watch;
use crate::engine::Target;
use crate::engine::coupled::{
    Gather, Incoming, Occasion, Outlet, Plasticity, Port, Route, Signature, Synapses, first_lanes,
};
use crate::simulation::{Cohort, Status, Work};
use crate::sweep::Instance;

/// The wirings of up to this many repeats are cached for the next point of the grid, as far as they
/// fit in `CACHE_BYTES`.
const MOST_CACHED: f64 = 256.0;
const CACHE_BYTES: f64 = (512 << 20) as f64;

pub struct Router {
    /// By projection and then by route. A projection has at most one route for each target population.
    caches: Vec<Vec<Caches>>,
}

struct Caches {
    synapses: Cache<Synapses>,
    columns: Cache<Columns>,
    by_target: Cache<Synapses>,
    incoming: Cache<Incoming>,
}

struct Columns {
    factors: Option<Arc<Vec<f32>>>,
    largest_factor: f64,
    /// In steps, with the shortest and the longest.
    delays: Option<(Arc<Vec<f32>>, [usize; 2])>,
    /// Whether any delay was under one step.
    is_raised: bool,
}

/// The routes of an instance. Those of the circuit's `plastic` synapses come first, in their order.
#[derive(Default)]
pub struct Routes {
    /// They lack their rules, which borrow from `rules`.
    pub all: Vec<Route<'static>>,
    pub rules: Vec<Vec<(Cohort<Signature>, Occasion)>>,
    pub warnings: Vec<String>,
}

impl Router {
    pub fn new(circuit: &Circuit) -> Self {
        let room = (CACHE_BYTES / circuit.size.wiring_bytes).clamp(1.0, MOST_CACHED) as usize;
        let caches = |_: &usize| Caches {
            synapses: Cache::new(room),
            columns: Cache::new(room),
            by_target: Cache::new(room),
            incoming: Cache::new(room),
        };
        let of_projection = |one: &Projection| one.to.iter().map(caches).collect();
        Self {
            caches: circuit.projections.iter().map(of_projection).collect(),
        }
    }

    /// `channels` has the kernel's channel for each population and quantity.
    pub fn routes(
        &self,
        circuit: &Circuit,
        work: &Work,
        instance: Instance,
        channels: &[&[usize]],
    ) -> Result<Routes, Failure> {
        let (populations, mut routes) = (&circuit.populations, Routes::default());
        let firsts = first_lanes(populations.iter().map(|one| one.cells(instance)));
        // The `nth` route of a projection, to some populations, with the largest size of what it sends.
        let mut route = |number: usize, nth: usize, targets: &[usize]| -> Result<_, Failure> {
            let (projection, caches) = (&circuit.projections[number], &self.caches[number][nth]);
            let spiking = projection.spiking().expect("it is not graded");
            let ends = Vec::from_iter(targets.iter().map(|&target| Ends {
                first_target: firsts[target] - firsts[targets[0]],
                ..projection.ends(target, instance, populations)
            }));
            let draw = || projection.wiring.synapses(&ends, work.watch);
            let synapses = caches
                .synapses
                .get(projection.wiring.key(&ends, false), draw)?;
            let columns = caches.columns(circuit, projection, &ends, &synapses, work.watch)?;
            if columns.is_raised {
                routes.warnings.push(format!("`projections[{number}].delay` is under one step for some synapses, which take one step"));
            }
            let shared = [spiking.delay(&circuit.schedule, instance); 2];
            let [delay, longest] = columns.delays.as_ref().map_or(shared, |(_, range)| *range);
            let weight = spiking.weight(&populations[projection.from], instance);
            let route = Route {
                channel: Port {
                    task: projection.from,
                    number: channels[projection.from][spiking.quantity],
                },
                target: targets[0],
                outlets: Vec::new(),
                delay,
                longest,
                weight: weight.fixed,
                synapses,
                factors: columns.factors.clone(),
                delays: columns.delays.as_ref().map(|(steps, _)| Arc::clone(steps)),
                plasticity: None,
            };
            Ok((route, weight.typical * columns.largest_factor))
        };
        for plastic in &circuit.plastic {
            let (projection, target) = (&circuit.projections[plastic.projection], plastic.ends[1]);
            let nth = projection.to.partition_point(|&other| other < target);
            let ends = projection.ends(target, instance, populations);
            let (route, factor) = route(plastic.projection, nth, &[target])?;
            let (states, outlets) = plastic.start(work, ends, &route.synapses, factor)?;
            let by_target = || {
                let turn = || Ok::<_, Failure>(route.synapses.by_target(ends.targets));
                self.caches[plastic.projection][nth]
                    .by_target
                    .get(projection.wiring.key(&[ends], false), turn)
            };
            let incoming = plastic.waits_for_firings().then(by_target).transpose()?;
            let plasticity = Some(Plasticity {
                words: plastic.synapse.words(),
                states,
                rules: Vec::new(),
                incoming,
            });
            routes.all.push(Route {
                outlets,
                plasticity,
                ..route
            });
            routes.rules.push(plastic.rules(work, ends, channels));
        }
        for (number, projection) in circuit.projections.iter().enumerate() {
            let receivers = projection
                .spiking()
                .map_or(&[][..], |spiking| &spiking.receivers);
            for (nth, receivers) in joined(receivers, work.target()).enumerate() {
                let targets = Vec::from_iter(receivers.iter().map(|one| one.population));
                let (route, typical) = route(number, nth, &targets)?;
                let outlets = vec![Outlet {
                    inbox: receivers[0].inbox,
                    typical,
                }];
                routes.all.push(Route { outlets, ..route });
            }
        }
        Ok(routes)
    }

    pub fn gathers(
        &self,
        circuit: &Circuit,
        instance: Instance,
        watch: &Watch,
    ) -> Result<Vec<Gather>, Failure> {
        let mut gathers = Vec::new();
        for (projection, caches) in circuit.projections.iter().zip(&self.caches) {
            let (Some(graded), wiring) = (projection.graded(), &projection.wiring) else {
                continue;
            };
            for (&target, caches) in projection.to.iter().zip(caches) {
                let ends = [projection.ends(target, instance, &circuit.populations)];
                let incoming = caches.incoming.get(wiring.key(&ends, true), || {
                    let synapses = wiring.synapses(&ends, watch)?;
                    let factors = wiring.values(Column::Factor, &ends, &synapses, watch)?;
                    let incoming = Incoming::new(&synapses, factors.as_deref(), ends[0].targets);
                    Ok::<_, Failure>(incoming)
                })?;
                let own = graded.imports.iter().filter(|one| one.population == target);
                gathers.extend(own.map(|import| Gather {
                    import: Port {
                        task: target,
                        number: import.number,
                    },
                    source: projection.from,
                    operands: import.operands.clone(),
                    term: import.term.clone(),
                    round: import.round,
                    incoming: Arc::clone(&incoming),
                }));
            }
        }
        Ok(gathers)
    }
}

/// The receivers of each of a projection's routes. A core delivers one long list of targets faster
/// than several short ones, since it mispredicts where each ends.
fn joined(receivers: &[Receiver], target: Target) -> impl Iterator<Item = &[Receiver]> {
    receivers.chunk_by(move |a, b| a.inbox == b.inbox && !target.is_gpu())
}

impl Caches {
    fn columns(
        &self,
        circuit: &Circuit,
        Projection { wiring, .. }: &Projection,
        ends: &[Ends],
        synapses: &Synapses,
        watch: &Watch,
    ) -> Result<Arc<Columns>, Failure> {
        let draw = || {
            let factors = wiring.values(Column::Factor, ends, synapses, watch)?;
            let largest = |all: &Vec<f32>| all.iter().copied().map(f32::abs).fold(0.0, f32::max);
            let mut delays = wiring.values(Column::Delay, ends, synapses, watch)?;
            let (clock, mut is_raised) = (circuit.schedule.clock, false);
            let (mut least, mut most) = (circuit.longest + 1, 1);
            for delay in delays.iter_mut().flatten() {
                if *delay < 0.0 {
                    return Err(Failure::Instance(Status::OutOfRange));
                }
                // A spike that would arrive after the end never matters, and a longer delay takes memory.
                let steps = clock.round((*delay).into()).min(circuit.longest + 1);
                is_raised |= steps == 0;
                *delay = steps.max(1) as f32;
                (least, most) = (least.min(*delay as usize), most.max(*delay as usize));
            }
            Ok(Columns {
                largest_factor: factors.as_ref().map_or(1.0, largest).into(),
                factors: factors.map(Arc::new),
                delays: delays.map(|steps| (Arc::new(steps), [least.min(most), most])),
                is_raised,
            })
        };
        self.columns.get(wiring.key(ends, true), draw)
    }
}
