//! What a caller may choose about a run, apart from its config.

use std::num::NonZeroUsize;
use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::backend::Backend;
use crate::backend::gpu::Opening;
use crate::error::{Error, Result};

/// The most threads that a user may ask for.
pub const MAX_THREADS: u64 = 4096;

/// How to run a sweep. Start from `RunOptions::default()` and set what you need.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// What does the work.
    pub backend: Backend,
    /// A GPU adapter, by its number or by a part of its name. It may be a list with commas, or
    /// `all`.
    pub device: Option<String>,
    /// The host threads to use, or `None` for all cores.
    pub threads: Option<NonZeroUsize>,
    /// Whether to replace whatever is at the output's path.
    pub force: bool,
}

impl RunOptions {
    pub(crate) fn thread_count(&self) -> usize {
        self.threads.map_or_else(all_cores, NonZeroUsize::get)
    }

    /// The GPUs of these options. If they are sure to be needed, they begin to open.
    pub(crate) fn opening(&self) -> Arc<Opening> {
        let opening = Opening::new(self.device.as_deref());
        if self.backend == Backend::Gpu || self.backend == Backend::Auto && self.device.is_some() {
            opening.start();
        }
        Arc::new(opening)
    }

    pub(crate) fn start_threads(&self) -> Result<ThreadPool> {
        let threads = ThreadPoolBuilder::new().num_threads(self.thread_count());
        threads
            .build()
            .map_err(|cause| Error::failed(format!("cannot start threads: {cause}")))
    }

    /// The cores that those threads can keep busy.
    pub(crate) fn core_count(&self) -> usize {
        self.thread_count().min(all_cores())
    }
}

fn all_cores() -> usize {
    std::thread::available_parallelism().map_or(1, NonZeroUsize::get)
}
