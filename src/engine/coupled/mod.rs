//! Instances that send each other numbers, as the cells of a circuit do.
//!
//! An [`Ensemble`] is a few tasks that run in step. A [`Route`] adds what one task's instances
//! record in a channel, a few steps later, to the inboxes of those that each is wired to. Most steps
//! record 0, which is not sent. Since nothing arrives sooner than the shortest delay, the tasks run
//! for a window of that many steps between two deliveries. A [`Tap`] reports a channel to the host.
//!
//! A [`Gather`] has no delay: before each step, the instances export values, and import sums of those.
//! An export may depend on an import, so that takes as many rounds as the longest such chain.
//!
//! A route's synapses may have states, and rules that change them: see [`Plasticity`].
//!
//! `host` runs ensembles on a core: `outbox` keeps what was sent, `delivery` and `arrivals` bring it to
//! its synapses, `rules` and `views` run those, `exchange` and `matrix` take the gathers, and `ports` arranges the
//! memory. `gpu` runs them on a GPU: `shader` writes its code, `mapping` spreads them over its
//! invocations, and `layout` and `tables` arrange its memory.

mod arrivals;
mod delivery;
mod exchange;
mod gather;
mod gpu;
mod host;
mod layout;
mod mapping;
mod matrix;
mod outbox;
mod plasticity;
mod ports;
mod rules;
mod shader;
mod synapses;
mod tables;
mod views;

use std::ops::ControlFlow;
use std::sync::Arc;

pub use self::gather::{Gather, Incoming, Term};
pub use self::mapping::invocations;
pub use self::plasticity::{Effect, Occasion, Operand, Plasticity, Rule, Signature, Steps};
pub use self::ports::{first_lanes, pitch};
pub use self::synapses::Synapses;
use super::kernel::{Code, Task};
use super::numbers::{HostIo, Outcome};
use crate::backend::{Activity, Executor, Halt, Watch};

/// A channel, an inbox or an import of one of an ensemble's tasks. In a [`Tap`], the routes are numbered
/// after the tasks, and their views stand for channels.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Port {
    pub task: usize,
    pub number: usize,
}

pub struct Route<'a> {
    pub channel: Port,
    /// A task. On a core, targets may go on past its lanes, as [`first_lanes`] numbers them. They then
    /// reach the inbox with the same number in a later task.
    pub target: usize,
    /// There is one, unless rules say what is added.
    pub outlets: Vec<Outlet>,
    /// The shortest delay and the longest, in steps. Both are at least 1.
    pub delay: usize,
    pub longest: usize,
    /// Multiplies what is sent.
    pub weight: f64,
    pub synapses: Arc<Synapses>,
    /// For each synapse, a further factor and its own delay.
    pub factors: Option<Arc<Vec<f32>>>,
    pub delays: Option<Arc<Vec<f32>>>,
    pub plasticity: Option<Plasticity<'a>>,
}

/// An inbox that a route adds to.
#[derive(Clone, Copy)]
pub struct Outlet {
    pub inbox: usize,
    /// The rough size of what arrives through one synapse. A GPU scales its fixed-point sums by it.
    pub typical: f64,
}

impl<'a> Route<'a> {
    fn inbox(&self, outlet: usize) -> Port {
        Port {
            task: self.target,
            number: self.outlets[outlet].inbox,
        }
    }

    fn factor(&self, synapse: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |all| all[synapse].into())
    }

    fn rules(&self) -> &[Rule<'a>] {
        self.plasticity.as_ref().map_or(&[], |own| &own.rules)
    }

    /// The words that each synapse keeps.
    fn words(&self) -> usize {
        self.plasticity.as_ref().map_or(0, |own| own.words)
    }

    fn incoming(&self) -> Option<&Arc<Synapses>> {
        self.plasticity.as_ref()?.incoming.as_ref()
    }
}

/// A value of a channel that the [`Listener`] receives in each step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tap {
    /// The sum over all instances.
    Sum(Port),
    /// The value of one instance, which is 0 in an ensemble that has fewer.
    One(Port, usize),
}

/// Tasks that run in step, and the routes between them. Ensembles that run together must have the
/// same kernels, and routes between the same ports.
pub struct Ensemble<'a> {
    /// All tasks have the same number of steps, and take a sample at every step.
    pub tasks: Vec<Task<'a>>,
    pub routes: Vec<Route<'a>>,
    pub gathers: Vec<Gather>,
}

impl<'a> Ensemble<'a> {
    fn steps(&self) -> usize {
        self.tasks[0].steps
    }

    /// The states of each route's synapses, which are left empty.
    fn take_states(&mut self) -> Vec<Vec<f32>> {
        let own = |route: &mut Route| match &mut route.plasticity {
            Some(own) => std::mem::take(&mut own.states),
            None => Vec::new(),
        };
        self.routes.iter_mut().map(own).collect()
    }

    /// How far ahead each kind of coupling fills an inbox on a GPU: at least and at most.
    fn leads(&self) -> impl Iterator<Item = [usize; 2]> {
        let of_route = |route: &Route| match route.plasticity {
            Some(_) => [1, 1],
            None => [route.delay, route.longest],
        };
        self.routes
            .iter()
            .map(of_route)
            .chain(self.gathers.first().map(|_| [1, 1]))
    }

    fn rounds(&self) -> usize {
        let has_exports = self.tasks.iter().any(|task| task.kernel.exports > 0);
        let of_gathers = self.gathers.iter().map(|gather| gather.round + 1);
        of_gathers.fold(has_exports.into(), usize::max)
    }

    /// The rules of all routes, each with the number of its route.
    fn rules(&self) -> impl Iterator<Item = (usize, &Rule<'a>)> {
        let routes = self.routes.iter().enumerate();
        routes.flat_map(|(number, route)| route.rules().iter().map(move |rule| (number, rule)))
    }

    /// The channels that cells send, each with the steps until it is first used.
    fn sent(&self) -> impl Iterator<Item = (Port, usize)> {
        let firings = self.rules().filter_map(|(_, rule)| match rule.occasion {
            Occasion::Firing(channel) => Some((channel, 1)),
            _ => None,
        });
        self.routes
            .iter()
            .map(|route| (route.channel, route.delay))
            .chain(firings)
    }

    /// The number of the route whose view this is, if it is one.
    fn viewed(&self, port: Port) -> Option<usize> {
        port.task.checked_sub(self.tasks.len())
    }
}

/// Receives the taps of running ensembles. As a [`HostIo`], it identifies a task by its position
/// in its ensemble.
pub trait Listener: HostIo {
    /// Takes one value for each tap, step after step, and says whether the ensemble is to go on.
    fn hear(&mut self, ensemble: usize, step: usize, values: &[f64]) -> ControlFlow<()>;
}

pub enum Ending {
    /// The ensemble ran to its end. There is one outcome for each task, and the values of each rule
    /// that waits for [the end](Occasion::End).
    Finished(Vec<Outcome<'static>>, Vec<Vec<f32>>),
    /// The listener stopped the ensemble early.
    Stopped,
    /// A rule's effect was not finite. These are the positions of the route, the rule and the effect.
    NotFinite([usize; 3]),
    /// The amounts sent were too large or too small for a GPU's fixed-point inboxes.
    OutOfRange,
}

/// Runs `ensembles` to their ends, and takes the states of their synapses. A GPU runs them together, and
/// a core one after another.
pub fn run(
    executor: &Executor,
    ensembles: &mut [Ensemble],
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Vec<Ending>, Halt> {
    if let Executor::Gpu(gpu) = executor {
        return gpu::run(gpu, ensembles, taps, listener, watch);
    }
    let run_one = |(number, ensemble): (usize, &mut Ensemble)| match ensemble.tasks[0].kernel.code {
        Code::Double(_) => host::run::<f64>(ensemble, number, taps, listener, watch),
        _ => host::run::<f32>(ensemble, number, taps, listener, watch),
    };
    Activity::Integrating.time(|| ensembles.iter_mut().enumerate().map(run_one).collect())
}
