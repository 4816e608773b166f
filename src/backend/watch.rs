//! Lets a long batch show its progress and be stopped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::error::Error;

/// Progress is counted in this many parts of an instance.
const PARTS: f64 = 65_536.0;

/// Why a batch has no results.
#[derive(Debug)]
pub enum Halt {
    /// It does not fit the device. A smaller one may.
    TooLarge,
    Stopped,
    Failed(Error),
}

/// What the batches of one run share with whoever waits for them.
#[derive(Default)]
pub struct Signals {
    pub stop: Arc<AtomicBool>,
    progress: AtomicU64,
}

impl Signals {
    pub fn stopped_by(stop: Arc<AtomicBool>) -> Self {
        Self { stop, ..Self::default() }
    }

    pub fn watch(&self) -> Watch<'_> {
        Watch { signals: self, reported: AtomicU64::new(0) }
    }

    /// The work done on batches that are still running, in instances.
    pub fn in_flight(&self) -> u64 {
        (self.progress.load(Relaxed) as f64 / PARTS) as u64
    }
}

/// One batch's link to the [`Signals`].
pub struct Watch<'a> {
    signals: &'a Signals,
    reported: AtomicU64,
}

impl Watch<'_> {
    /// Reports work worth `instances`, and says whether to go on.
    pub fn advance(&self, instances: f64) -> Result<(), Halt> {
        let parts = (instances * PARTS) as u64;
        self.reported.fetch_add(parts, Relaxed);
        self.signals.progress.fetch_add(parts, Relaxed);
        if self.signals.stop.load(Relaxed) { Err(Halt::Stopped) } else { Ok(()) }
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        self.signals.progress.fetch_sub(*self.reported.get_mut(), Relaxed);
    }
}
