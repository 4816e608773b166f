//! An open device: its pipelines, its errors, and waiting for it.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};
use std::time::Duration;

use wgpu::{
    BindGroupLayout, BindGroupLayoutEntry, BufferBindingType, ComputePipeline, ErrorFilter,
    SubmissionIndex,
};

use super::adapter::{describe, is_hardware};
use crate::backend::{Excess, Halt};
use crate::error::{Error, FileContext, Result};

/// Dispatches last a fraction of a second, so a device that is silent for this long has hung.
/// A software driver also compiles the shader within this time.
const PATIENCE: Duration = Duration::from_secs(120);

/// The variable that names a folder for the WGSL of every shader that runs.
const DUMP: &str = "KINSWEEP_SHADERS";

/// The bindings of `shaders/runtime.wgsl`, in order.
pub(super) const BINDINGS: [BufferBindingType; 9] = {
    let (read, write) = (
        BufferBindingType::Storage { read_only: true },
        BufferBindingType::Storage { read_only: false },
    );
    [
        BufferBindingType::Uniform,
        read,
        read,
        write,
        write,
        write,
        write,
        read,
        write,
    ]
};

pub struct Gpu {
    adapter: wgpu::Adapter,
    pub(super) device: wgpu::Device,
    pub(super) queue: wgpu::Queue,
    pub(super) layout: BindGroupLayout,
    description: String,
    is_hardware: bool,
    /// Whether kernels are left out, so that the host's share of the work can be timed.
    pub(super) is_idle: bool,
    /// The compiled pipelines, keyed by source text and entry point.
    pipelines: Mutex<HashMap<(String, &'static str), ComputePipeline>>,
    /// Held while a job dispatches, so that it times its own work alone.
    turn: Mutex<()>,
    /// The first error that no caller was there to catch, such as the loss of the device.
    fault: Arc<Mutex<Option<Fault>>>,
    counts: Mutex<Counts>,
}

/// What a device has been asked for. Tests judge from it how well a large GPU would be used.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub shaders: usize,
    pub submissions: usize,
    pub dispatches: usize,
    /// The most instances that ran together.
    pub widest: usize,
    pub table_words: usize,
}

enum Fault {
    Lost(String),
    Other(String),
}

impl Gpu {
    /// Opens the adapter with WebGPU's default limits, so that what runs on one runs on all.
    pub fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let description = describe(adapter);
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: compute_limits(adapter),
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|cause| Error::failed(format!("cannot open {description}: {cause}")))?;

        let fault = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| {
            lock(&on_error).get_or_insert(Fault::Other(error.to_string()));
        }));
        device.set_device_lost_callback(move |_, message| {
            *lock(&on_loss) = Some(Fault::Lost(message));
        });

        let entries: Vec<BindGroupLayoutEntry> = (0..)
            .zip(BINDINGS)
            .map(|(binding, ty)| BindGroupLayoutEntry {
                binding,
                visibility: wgpu::ShaderStages::COMPUTE,
                ty: wgpu::BindingType::Buffer {
                    ty,
                    has_dynamic_offset: ty == BufferBindingType::Uniform,
                    min_binding_size: None,
                },
                count: None,
            })
            .collect();
        let layout = device.create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        Ok(Self {
            adapter: adapter.clone(),
            device,
            queue,
            layout,
            description,
            is_hardware: is_hardware(adapter),
            is_idle: false,
            pipelines: Mutex::default(),
            turn: Mutex::default(),
            fault,
            counts: Mutex::default(),
        })
    }

    /// A new device on the same adapter, for when this one is lost.
    pub fn reopen(&self) -> Result<Self> {
        Self::open(&self.adapter)
    }

    /// Stands in for an infinitely fast GPU. All its results are zeros.
    pub fn idle(self) -> Self {
        Self {
            is_idle: true,
            is_hardware: true,
            ..self
        }
    }

    /// A software driver that is treated as hardware. Its loops must not pass Mesa's budget.
    #[cfg(test)]
    pub fn posing_as_hardware(self) -> Self {
        Self {
            is_hardware: true,
            ..self
        }
    }

    #[cfg(test)]
    pub fn counts(&self) -> Counts {
        *lock(&self.counts)
    }

    pub(super) fn count(&self, add: impl FnOnce(&mut Counts)) {
        add(&mut lock(&self.counts));
    }

    pub fn description(&self) -> &str {
        &self.description
    }

    pub fn is_hardware(&self) -> bool {
        self.is_hardware
    }

    pub(super) fn take_turn(&self) -> MutexGuard<'_, ()> {
        lock(&self.turn)
    }

    pub(super) fn pipeline(
        &self,
        source: &str,
        entry_point: &'static str,
    ) -> Result<ComputePipeline, Halt> {
        let mut pipelines = lock(&self.pipelines);
        let key = (source.to_owned(), entry_point);
        if let Some(pipeline) = pipelines.get(&key) {
            return Ok(pipeline.clone());
        }
        self.count(|counts| counts.shaders += 1);
        #[cfg(test)]
        super::portability::check(source);
        dump(source, entry_point).map_err(Halt::Failed)?;
        let pipeline = self.checked(|| self.compile(source, entry_point))?;
        pipelines.insert(key, pipeline.clone());
        Ok(pipeline)
    }

    fn compile(&self, source: &str, entry_point: &str) -> ComputePipeline {
        let label = Some(entry_point);
        let descriptor = wgpu::ShaderModuleDescriptor {
            label,
            source: wgpu::ShaderSource::Wgsl(source.into()),
        };
        // wgpu's guard against endless loops costs a 64-bit counter in each, and stops unrolling.
        let checks = wgpu::ShaderRuntimeChecks {
            force_loop_bounding: false,
            ..wgpu::ShaderRuntimeChecks::checked()
        };
        // SAFETY: every loop in our shaders ends, since each counts up to a bound.
        let module = unsafe { self.device.create_shader_module_trusted(descriptor, checks) };
        let layout = self
            .device
            .create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                label,
                bind_group_layouts: &[Some(&self.layout)],
                immediate_size: 0,
            });
        self.device
            .create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label,
                layout: Some(&layout),
                module: &module,
                entry_point: Some(entry_point),
                compilation_options: Default::default(),
                cache: None,
            })
    }

    /// Runs calls to wgpu and turns what they report into an error.
    pub(super) fn checked<T>(&self, calls: impl FnOnce() -> T) -> Result<T, Halt> {
        let filters = [
            ErrorFilter::Internal,
            ErrorFilter::Validation,
            ErrorFilter::OutOfMemory,
        ];
        let scopes = filters.map(|filter| self.device.push_error_scope(filter));
        let value = calls();
        let errors: Vec<wgpu::Error> = scopes
            .into_iter()
            .rev()
            .filter_map(|scope| pollster::block_on(scope.pop()))
            .collect();
        if !errors.is_empty() {
            // Only a poll tells whether they come from the loss of the device.
            catch_quietly(|| self.device.poll(wgpu::PollType::Poll));
        }
        self.check_health()?;
        // A failed allocation comes first, since it makes what follows invalid too.
        match errors.first() {
            Some(wgpu::Error::OutOfMemory { .. }) => Err(Halt::TooLarge(Excess::Other)),
            Some(error) => Err(self.failure(error)),
            None => Ok(value),
        }
    }

    pub(super) fn wait_for(&self, submission_index: Option<SubmissionIndex>) -> Result<(), Halt> {
        let wait = wgpu::PollType::Wait {
            submission_index,
            timeout: Some(PATIENCE),
        };
        // wgpu panics when the driver loses the device during a wait.
        let polled = catch_quietly(|| self.device.poll(wait));
        self.check_health()?;
        match polled {
            Some(Ok(_)) => Ok(()),
            Some(Err(wgpu::PollError::Timeout)) => {
                let silence = format!("no answer for {} s", PATIENCE.as_secs());
                Err(Halt::Lost(self.error(silence)))
            }
            Some(Err(cause)) => Err(self.failure(cause)),
            None => Err(Halt::Lost(self.error("the device was lost"))),
        }
    }

    fn check_health(&self) -> Result<(), Halt> {
        match &*lock(&self.fault) {
            None => Ok(()),
            Some(Fault::Lost(message)) => Err(Halt::Lost(
                self.error(format!("the device was lost. {message}")),
            )),
            Some(Fault::Other(message)) => Err(self.failure(message)),
        }
    }

    pub(super) fn failure(&self, cause: impl Display) -> Halt {
        Halt::Failed(self.error(cause))
    }

    fn error(&self, cause: impl Display) -> Error {
        Error::failed(format!("the GPU failed ({}): {cause}", self.description))
    }
}

/// Saves a shader in the folder that [`DUMP`] names, if it names one.
fn dump(source: &str, entry_point: &str) -> Result<()> {
    let Some(folder) = std::env::var_os(DUMP) else {
        return Ok(());
    };
    let hash = blake3::hash(source.as_bytes()).to_hex();
    let path = Path::new(&folder).join(format!("{entry_point}-{}.wgsl", &hash[..12]));
    std::fs::write(&path, source).writing(&path)
}

/// Gives `None` if `call` panics, and keeps that panic's message off stderr.
fn catch_quietly<T>(call: impl FnOnce() -> T) -> Option<T> {
    static HOOKED: Once = Once::new();
    thread_local!(static IS_QUIET: Cell<bool> = const { Cell::new(false) });

    HOOKED.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_QUIET.get() {
                usual(panic);
            }
        }));
    });
    IS_QUIET.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_QUIET.set(false);
    outcome.ok()
}

/// WebGPU's defaults for all that compute shaders use. Limits on drawing are left to the adapter,
/// since some drivers fall short of those.
fn compute_limits(adapter: &wgpu::Adapter) -> wgpu::Limits {
    wgpu::Limits::defaults().or_worse_values_from(&adapter.limits())
}

/// Locks `mutex` even if it is poisoned: what these locks guard stays valid after a panic.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
