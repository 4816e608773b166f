//! Finds and opens GPUs, in the background if need be. That takes about half a second.

use std::panic::resume_unwind;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use wgpu::Adapter;

use super::Gpu;
use super::adapter::choose_adapters;
use super::device::Device;
use crate::backend::lock;
use crate::error::{Error, GpuFault, Result};

pub struct Opening {
    search: Arc<Search>,
    thread: Mutex<Option<JoinHandle<Result<Gpu>>>>,
}

struct Search {
    wanted: Option<String>,
    /// The adapters, and the time that it took to find them.
    found: OnceLock<(Result<Vec<Adapter>>, Duration)>,
}

impl Opening {
    /// `wanted` is as for [`choose_adapters`]. Nothing happens yet.
    pub fn new(wanted: Option<&str>) -> Self {
        Self {
            search: Arc::new(Search {
                wanted: wanted.map(str::to_owned),
                found: OnceLock::new(),
            }),
            thread: Mutex::default(),
        }
    }

    pub fn adapters(&self) -> &Result<Vec<Adapter>> {
        &self.search.found().0
    }

    /// Begins in the background. If no thread is to be had, [`Opening::finish`] does the work.
    pub fn start(&self) {
        let search = Arc::clone(&self.search);
        *lock(&self.thread) = thread::Builder::new().spawn(move || search.open()).ok();
    }

    pub fn finish(&self) -> Result<Gpu> {
        match lock(&self.thread).take() {
            Some(thread) => thread.join().unwrap_or_else(|panic| resume_unwind(panic)),
            None => self.search.open(),
        }
    }
}

/// A process that ends while a driver is starting up may crash.
impl Drop for Opening {
    fn drop(&mut self) {
        lock(&self.thread).take().map(JoinHandle::join);
    }
}

impl Search {
    fn found(&self) -> &(Result<Vec<Adapter>>, Duration) {
        self.found.get_or_init(|| {
            let began = Instant::now();
            (choose_adapters(self.wanted.as_deref()), began.elapsed())
        })
    }

    fn open(&self) -> Result<Gpu> {
        let (adapters, took) = self.found();
        let absent = |error: &Error| error.clone().of_gpu(GpuFault::Absent);
        open(adapters.as_ref().map_err(absent)?, *took)
    }
}

/// Opens `adapters` side by side. `earlier` is the time that has gone into them already.
pub(super) fn open(adapters: &[Adapter], earlier: Duration) -> Result<Gpu> {
    let began = Instant::now();
    let devices: Result<Vec<Device>> = thread::scope(|scope| {
        let start = |adapter| scope.spawn(move || Device::open(adapter));
        let threads: Vec<_> = adapters.iter().map(start).collect();
        let ended = threads.into_iter().map(|thread| thread.join());
        ended
            .map(|ended| ended.unwrap_or_else(|panic| resume_unwind(panic)))
            .collect()
    });
    let devices = devices.map_err(|error| error.of_gpu(GpuFault::Failed))?;
    Ok(Gpu {
        largest_buffer: (devices.iter().map(Device::largest_buffer)).fold(usize::MAX, usize::min),
        devices,
        running: Mutex::new(vec![0; adapters.len()]),
        opening: earlier + began.elapsed(),
    })
}
