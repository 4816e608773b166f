//! Finds where a thread's time goes, for `run --timings`.

use std::cell::Cell;
use std::time::{Duration, Instant};

/// What a thread does, when it is not doing the host's share of a batch.
#[derive(Clone, Copy)]
pub enum Activity {
    Compiling,
    /// Running a kernel on its own core.
    Integrating,
    /// Waiting for a GPU, or for another thread to compile.
    Waiting,
}

/// The time of each [`Activity`], in their order.
type Spent = [Duration; 3];

thread_local!(static SPENT: Cell<Spent> = const { Cell::new([Duration::ZERO; 3]) });

impl Activity {
    /// Does `work`, and counts its time for this activity.
    pub fn time<T>(self, work: impl FnOnce() -> T) -> T {
        let (mut spent, began) = (SPENT.get(), Instant::now());
        let outcome = work();
        spent[self as usize] += began.elapsed();
        SPENT.set(spent);
        outcome
    }

    /// Does `work`, and returns the time that each activity took in it.
    pub fn during<T>(work: impl FnOnce() -> T) -> (T, Spent) {
        let before = SPENT.take();
        (work(), SPENT.replace(before))
    }
}
