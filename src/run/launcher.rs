//! Opens the executor that some work is to run on, and deals with a GPU that fails.
//!
//! A lost device gets one more try. After any other failure `auto` moves to `cpu`, unless that
//! would throw finished work away, and a backend that the user named ends with advice.

use std::sync::Arc;

use super::choice::{self, EarlierBackend, Workload};
use super::options::RunOptions;
use crate::backend::gpu::{self, Gpu, Opening};
use crate::backend::{Backend, Executor, Host};
use crate::display;
use crate::error::{Error, GpuFault, Result};
use crate::event::RunEvent;

/// After a device is lost, batches are smaller than the fatal one by this factor.
const CAUTION: u64 = 4;

/// One try at the work.
pub struct Attempt<'a> {
    pub executor: &'a Executor,
    /// The most instances in one batch, after a larger one has lost the device.
    pub batch: Option<u64>,
    pub tell: &'a mut dyn FnMut(RunEvent),
}

impl<'a> Attempt<'a> {
    pub fn first(executor: &'a Executor, tell: &'a mut dyn FnMut(RunEvent)) -> Self {
        Self {
            executor,
            batch: None,
            tell,
        }
    }
}

/// A backend that is settled, and is opened when there is work.
pub struct Launcher {
    backend: Backend,
    is_auto: bool,
    opening: Arc<Opening>,
    /// The GPU that earlier work has left open and in working order.
    gpu: Option<Executor>,
}

impl Launcher {
    /// Settles the backend. For `auto`, it tells the caller what was chosen and why.
    pub fn new(
        options: &RunOptions,
        workload: Workload,
        earlier_backend: Option<EarlierBackend>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<Self> {
        Self::with(options.opening(), options, workload, earlier_backend, tell)
    }

    /// As [`Launcher::new`], with what [`RunOptions::opening`] gave earlier.
    pub fn with(
        opening: Arc<Opening>,
        options: &RunOptions,
        workload: Workload,
        earlier_backend: Option<EarlierBackend>,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<Self> {
        let backend = match (options.backend, &options.device) {
            (Backend::Auto, None) => {
                let mut missing = None;
                let look = || {
                    let is_promising = gpu::is_promising(opening.adapters());
                    if !is_promising {
                        missing = gpu::missing_driver(&gpu::adapters());
                    }
                    is_promising
                };
                let (backend, why) =
                    choice::choose(workload, options.core_count(), earlier_backend, look);
                tell(RunEvent::Note(format!(
                    "backend auto chose {backend}: {why}"
                )));
                missing
                    .into_iter()
                    .map(RunEvent::Warning)
                    .for_each(&mut *tell);
                backend
            }
            (Backend::Auto | Backend::Gpu, Some(_)) => {
                opening.adapters().as_ref().map_err(Error::clone)?;
                Backend::Gpu
            }
            (backend, None) => backend,
            (backend, Some(_)) => {
                let problem = format!("--device picks a GPU, but the backend is {backend}");
                return Err(Error::input(problem));
            }
        };
        Ok(Self {
            backend,
            is_auto: options.backend == Backend::Auto && options.device.is_none(),
            opening,
            gpu: None,
        })
    }

    pub fn backend(&self) -> Backend {
        self.backend
    }

    /// Does work that leaves nothing behind if it fails. The device stays open.
    pub fn launch<T>(
        &mut self,
        tell: &mut dyn FnMut(RunEvent),
        work: impl FnMut(Attempt) -> Result<T>,
    ) -> Result<T> {
        self.launch_resumable(tell, || false, work)
    }

    /// Does work that may leave results behind. `is_tied_to_gpu` tells whether it has stored
    /// numbers that only a GPU may add to.
    pub fn launch_resumable<T>(
        &mut self,
        tell: &mut dyn FnMut(RunEvent),
        is_tied_to_gpu: impl FnOnce() -> bool,
        mut work: impl FnMut(Attempt) -> Result<T>,
    ) -> Result<T> {
        let host = match self.backend {
            Backend::Reference => Host::Reference,
            Backend::Gpu => match self.on_gpu(tell, &mut work) {
                Err(error) if error.gpu_fault().is_some() => {
                    self.give_up_gpu(error, is_tied_to_gpu(), tell)?;
                    self.backend = Backend::Cpu;
                    Host::cpu()?
                }
                outcome => return outcome,
            },
            Backend::Auto | Backend::Cpu => Host::cpu()?,
        };
        work(Attempt::first(&Executor::Host(host), tell))
    }

    fn on_gpu<T>(
        &mut self,
        tell: &mut dyn FnMut(RunEvent),
        work: &mut impl FnMut(Attempt) -> Result<T>,
    ) -> Result<T> {
        let open = |gpu: Gpu| Executor::Gpu(Box::new(gpu));
        let executor = match self.gpu.take() {
            Some(executor) => executor,
            None => open(
                self.opening
                    .finish()
                    .inspect(|gpu| warn_of_devices(gpu, tell))?,
            ),
        };
        let error = match work(Attempt::first(&executor, tell)) {
            Err(error) if error.gpu_fault().is_some() => error,
            outcome => {
                self.gpu = Some(executor);
                return outcome;
            }
        };
        let (Some(GpuFault::Lost { batch }), Executor::Gpu(lost)) = (error.gpu_fault(), executor)
        else {
            return Err(error);
        };
        let batch = batch.map(|fatal| fatal.div_ceil(CAUTION));
        let limit = batch.map_or(String::new(), |most| {
            format!(", with {} at a time", display::counted(most, "instance"))
        });
        tell(RunEvent::Warning(format!(
            "{error}\nTrying once more{limit}."
        )));
        work(Attempt {
            executor: &open(lost.reopen()?),
            batch,
            tell,
        })
    }

    /// Returns `Ok` if the work is to move to `cpu`, and otherwise `error` with advice added.
    fn give_up_gpu(
        &self,
        error: Error,
        is_tied: bool,
        tell: &mut dyn FnMut(RunEvent),
    ) -> Result<()> {
        if self.is_auto && !is_tied {
            tell(RunEvent::Warning(format!("{error}\nUsing cpu instead.")));
            return Ok(());
        }
        let error = match error.gpu_fault() {
            Some(GpuFault::Absent | GpuFault::TooSmall) => error,
            Some(GpuFault::Lost { .. }) => error.with_hint(
                "A display's watchdog may have reset it. Use a GPU without a display, or a smaller `run --batch`.",
            ),
            _ => error.with_hint(
                "Update its driver, or pick another adapter of `kinsweep devices` with --device.",
            ),
        };
        Err(error.with_hint(if is_tied {
            "To do without a GPU, start again with --backend cpu --force."
        } else {
            "To do without a GPU, use --backend cpu."
        }))
    }
}

fn warn_of_devices(gpu: &Gpu, tell: &mut dyn FnMut(RunEvent)) {
    if gpu.is_mixed() {
        tell(RunEvent::Warning(format!(
            "the GPUs differ ({}), so an instance's last digits depend on which one runs it; \
             validate each by itself",
            gpu.description()
        )));
    }
}
