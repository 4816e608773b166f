//! Lets a long batch show its progress and be stopped.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use crate::error::{Error, GpuFault};

/// Progress is counted in this many parts of an instance.
const PARTS: f64 = 65_536.0;

/// Why a batch has no results.
#[derive(Debug)]
pub enum Halt {
    /// The batch does not fit the device. A smaller one may.
    TooLarge(Excess),
    Stopped,
    /// The device was lost or hangs. It may work again once it is opened anew.
    Lost(Error),
    Failed(Error),
}

/// What a batch needs more of than a GPU has. Sizes are in bytes.
#[derive(Debug, Clone, Copy)]
pub enum Excess {
    Buffer {
        needed: usize,
        limit: usize,
    },
    /// The buffer through which the parts of an instance send each other numbers.
    Mailbox {
        needed: usize,
        limit: usize,
    },
    Other,
}

impl Excess {
    fn error(self) -> Error {
        let problem = "a single instance does not fit in the GPU's memory";
        let sized = |needed: usize, limit: usize| {
            let (needed, limit) = (needed.div_ceil(1 << 20), limit >> 20);
            Error::failed(format!(
                "{problem}: it needs a buffer of {needed} MiB, and the limit is {limit} MiB"
            ))
        };
        match self {
            Self::Buffer { needed, limit } => {
                sized(needed, limit).with_hint("Ask for fewer traces or cells.")
            }
            Self::Mailbox { needed, limit } => sized(needed, limit).with_hint(
                "That buffer grows with the cells, the longest delay and the states of synapses.",
            ),
            Self::Other => Error::failed(problem).with_hint("Ask for fewer traces or cells."),
        }
    }
}

impl From<Halt> for Error {
    fn from(halt: Halt) -> Self {
        match halt {
            Halt::TooLarge(excess) => excess.error().of_gpu(GpuFault::TooSmall),
            Halt::Stopped => Self::interrupted(),
            Halt::Lost(error) => error.of_gpu(GpuFault::Lost { batch: None }),
            Halt::Failed(error) => error.of_gpu(GpuFault::Failed),
        }
    }
}

/// What the batches of one run share with whoever waits for them.
#[derive(Default)]
pub struct Monitor {
    /// Set when the user interrupts the run.
    pub interrupt: Arc<AtomicBool>,
    is_abandoned: AtomicBool,
    progress: AtomicU64,
}

impl Monitor {
    pub fn interrupted_by(interrupt: Arc<AtomicBool>) -> Self {
        Self {
            interrupt,
            ..Self::default()
        }
    }

    /// Stops all batches, since the run has failed.
    pub fn abandon(&self) {
        self.is_abandoned.store(true, Relaxed);
    }

    pub fn is_stopped(&self) -> bool {
        self.interrupt.load(Relaxed) || self.is_abandoned.load(Relaxed)
    }

    pub fn watch(&self) -> Watch<'_> {
        Watch {
            monitor: self,
            reported: AtomicU64::new(0),
            least_dispatch_nanos: AtomicU64::new(0),
        }
    }

    /// The work done on batches that are still running, in instances.
    pub fn in_flight(&self) -> u64 {
        (self.progress.load(Relaxed) as f64 / PARTS) as u64
    }
}

/// One batch's link to the [`Monitor`].
pub struct Watch<'a> {
    monitor: &'a Monitor,
    reported: AtomicU64,
    least_dispatch_nanos: AtomicU64,
}

impl Watch<'_> {
    /// Reports progress equal to `instances` whole instances. Fails if the run is to stop.
    pub fn advance(&self, instances: f64) -> Result<(), Halt> {
        let parts = (instances * PARTS) as u64;
        self.reported.fetch_add(parts, Relaxed);
        self.monitor.progress.fetch_add(parts, Relaxed);
        if self.monitor.is_stopped() {
            Err(Halt::Stopped)
        } else {
            Ok(())
        }
    }

    /// Reports the time of a dispatch that only a smaller batch could make shorter.
    pub fn note_least_dispatch(&self, took: Duration) {
        self.least_dispatch_nanos
            .fetch_max(took.as_nanos() as u64, Relaxed);
    }

    /// The longest time given to [`Watch::note_least_dispatch`], or zero on the host.
    pub fn least_dispatch(&self) -> Duration {
        Duration::from_nanos(self.least_dispatch_nanos.load(Relaxed))
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.monitor
            .progress
            .fetch_sub(*self.reported.get_mut(), Relaxed);
    }
}
