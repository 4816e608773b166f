//! Instances that send each other numbers, as the cells of a circuit do.
//!
//! An *ensemble* is a few tasks that run in step. A *route* takes what one task's instances record
//! in a channel, and adds it, a few steps later, to the inboxes of those that each is wired to.
//! Most steps record 0, which is not sent. Since nothing arrives sooner than the shortest delay,
//! the tasks go through a *window* of that many steps between two deliveries.

mod device;
mod host;
mod layout;
mod sheets;

use std::ops::ControlFlow;
use std::sync::Arc;

use super::kernel::{Code, Task};
use super::numbers::{Exchange, Outcome};
use crate::backend::{Engine, Halt, Watch};

/// A channel or an inbox of one of an ensemble's tasks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Port {
    pub task: usize,
    pub number: usize,
}

/// Whom each source is wired to.
pub struct Synapses {
    /// Where each source's targets start, and where the last one's end.
    pub starts: Vec<u32>,
    pub targets: Vec<u32>,
}

impl Synapses {
    fn of(&self, source: usize) -> std::ops::Range<usize> {
        self.starts[source] as usize..self.starts[source + 1] as usize
    }
}

pub struct Route {
    pub channel: Port,
    pub inbox: Port,
    /// In steps, and at least 1.
    pub delay: usize,
    /// Multiplies what is sent.
    pub weight: f64,
    /// The rough size of what arrives through one synapse, from which a GPU takes its fixed point.
    pub typical: f64,
    pub synapses: Arc<Synapses>,
    /// A further factor for each synapse.
    pub factors: Option<Arc<Vec<f32>>>,
}

/// What the host hears of a channel in each step.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tap {
    /// The sum over all instances.
    Sum(Port),
    One(Port, usize),
}

/// Ensembles that run together have the same kernels, and routes between the same ports.
pub struct Ensemble<'a> {
    /// They have the same steps, and take a sample at each.
    pub tasks: Vec<Task<'a>>,
    pub routes: Vec<Route>,
}

impl Ensemble<'_> {
    fn steps(&self) -> usize {
        self.tasks[0].steps
    }

    fn delays(&self) -> impl Iterator<Item = usize> {
        self.routes.iter().map(|route| route.delay)
    }
}

/// The host's side of running ensembles. It knows a task by its position in its ensemble.
pub trait Listener: Exchange {
    /// Takes one value for each tap, step after step, and says whether the ensemble is to go on.
    fn hear(&mut self, ensemble: usize, step: usize, values: &[f64]) -> ControlFlow<()>;
}

pub enum Ending {
    /// By task.
    Finished(Vec<Outcome>),
    /// By the listener.
    Stopped,
    /// What was sent did not suit a GPU's fixed point.
    OutOfRange,
}

/// A GPU runs the ensembles together, and a core one after another.
pub fn run(
    engine: &Engine,
    ensembles: &[Ensemble],
    taps: &[Tap],
    listener: &mut dyn Listener,
    watch: &Watch,
) -> Result<Vec<Ending>, Halt> {
    if let Engine::Gpu(gpu) = engine {
        return device::run(gpu, ensembles, taps, listener, watch);
    }
    let run_one = |(number, ensemble): (usize, &Ensemble)| match ensemble.tasks[0].kernel.code {
        Code::Double(_) => host::run::<f64>(ensemble, number, taps, listener, watch),
        _ => host::run::<f32>(ensemble, number, taps, listener, watch),
    };
    ensembles.iter().enumerate().map(run_one).collect()
}
