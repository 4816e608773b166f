//! An open device: its limits, its errors, and waiting for it.

use std::cell::Cell;
use std::collections::HashMap;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

use wgpu::{
    BindGroupLayout, BindGroupLayoutEntry, BufferBindingType, ComputePipeline, ErrorFilter,
    SubmissionIndex,
};

use super::Usage;
use super::adapter::describe;
use super::buffers::Region;
use super::capacity::Capacity;
use super::dispatch::Pace;
use super::pipelines::Pipelines;
use super::queue::Queue;
use crate::backend::{Excess, Halt, lock};
use crate::error::{Error, Result};

/// Dispatches last a fraction of a second, so a device that is silent for this long has hung.
/// A software driver also compiles the shader within this time.
const PATIENCE: Duration = Duration::from_secs(120);

/// The bindings of `shaders/runtime.wgsl`, in order.
pub(super) const BINDINGS: [BufferBindingType; 9] = {
    let read = BufferBindingType::Storage { read_only: true };
    let write = BufferBindingType::Storage { read_only: false };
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

pub(super) struct Device {
    /// It comes first, so that it has waited for all work before anything else is dropped.
    pub line: Queue,
    pub adapter: wgpu::Adapter,
    pub device: wgpu::Device,
    pub queue: wgpu::Queue,
    pub layout: BindGroupLayout,
    pub description: String,
    /// `None` for a software driver.
    pub capacity: Option<Capacity>,
    /// Whether kernels are left out, so that the host's share of the work can be timed.
    pub is_idle: bool,
    pub pipelines: Pipelines,
    /// The buffers that no job is using.
    pub spares: Mutex<Vec<Region>>,
    /// How fast each set of pipelines ran last.
    pub paces: Mutex<HashMap<Vec<ComputePipeline>, Pace>>,
    pub usage: Arc<Mutex<Usage>>,
    /// The first error that no caller was there to catch, such as the loss of the device.
    fault: Arc<Mutex<Option<Fault>>>,
}

enum Fault {
    Lost(String),
    Other(String),
}

impl Device {
    pub fn open(adapter: &wgpu::Adapter) -> Result<Self> {
        let description = describe(adapter);
        let cannot =
            |cause: &dyn Display| Error::failed(format!("cannot open {description}: {cause}"));
        let descriptor = wgpu::DeviceDescriptor {
            required_limits: adapter.limits(),
            required_features: adapter.features() & wgpu::Features::PIPELINE_CACHE,
            ..Default::default()
        };
        let (device, queue) = pollster::block_on(adapter.request_device(&descriptor))
            .map_err(|cause| cannot(&cause))?;

        let fault = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (Arc::clone(&fault), Arc::clone(&fault));
        device.on_uncaptured_error(Arc::new(move |error| {
            lock(&on_error).get_or_insert(Fault::Other(error.to_string()));
        }));
        device.set_device_lost_callback(move |_, message| {
            *lock(&on_loss) = Some(Fault::Lost(format!("the device was lost. {message}")));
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
        let (usage, waiting) = (Arc::default(), (device.clone(), Arc::clone(&fault)));
        let line = Queue::new(Arc::clone(&usage), move |index| {
            wait_for(&waiting.0, index, &waiting.1)
        });
        Ok(Self {
            line: line.map_err(|cause| cannot(&cause))?,
            adapter: adapter.clone(),
            pipelines: Pipelines::new(adapter, &device),
            device,
            queue,
            layout,
            description,
            capacity: Capacity::of(adapter),
            is_idle: false,
            spares: Mutex::default(),
            paces: Mutex::default(),
            usage,
            fault,
        })
    }

    /// In words.
    pub fn largest_buffer(&self) -> usize {
        let limits = self.device.limits();
        let bytes = limits
            .max_buffer_size
            .min(limits.max_storage_buffer_binding_size);
        // Shaders count words in 31 bits.
        (bytes / 4).min(i32::MAX as u64) as usize
    }

    pub fn widest_workgroup(&self) -> usize {
        let limits = self.device.limits();
        let widest = limits.max_compute_invocations_per_workgroup;
        // Only Vulkan promises its limit to every kernel, however many registers that needs.
        let is_promised = self.adapter.get_info().backend == wgpu::Backend::Vulkan;
        let most = if is_promised {
            limits.max_compute_workgroup_size_x
        } else {
            256
        };
        widest.min(most) as usize
    }

    /// Runs calls to wgpu and turns what they report into an error.
    pub fn checked<T>(&self, calls: impl FnOnce() -> T) -> Result<T, Halt> {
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
            self.poll();
        }
        self.check_health()?;
        // A failed allocation comes first, since it makes what follows invalid too.
        match errors.first() {
            Some(wgpu::Error::OutOfMemory { .. }) => Err(Halt::TooLarge(Excess::Other)),
            Some(error) => Err(self.failure(error)),
            None => Ok(value),
        }
    }

    /// Runs the callbacks of whatever has ended.
    pub fn poll(&self) {
        catch_quietly(|| self.device.poll(wgpu::PollType::Poll));
    }

    pub fn check_health(&self) -> Result<(), Halt> {
        match &*lock(&self.fault) {
            None => Ok(()),
            Some(Fault::Lost(message)) => Err(Halt::Lost(self.error(message))),
            Some(Fault::Other(message)) => Err(self.failure(message)),
        }
    }

    pub fn failure(&self, cause: impl Display) -> Halt {
        Halt::Failed(self.error(cause))
    }

    fn error(&self, cause: impl Display) -> Error {
        Error::failed(format!("the GPU failed ({}): {cause}", self.description))
    }
}

/// Waits for the end of a submission, unless there is a `fault`. It sets one if that fails.
fn wait_for(device: &wgpu::Device, index: SubmissionIndex, fault: &Mutex<Option<Fault>>) {
    let wait = wgpu::PollType::Wait {
        submission_index: Some(index),
        timeout: Some(PATIENCE),
    };
    if lock(fault).is_some() {
        return;
    }
    // wgpu panics when the driver loses the device during a wait.
    let found = match catch_quietly(|| device.poll(wait)) {
        Some(Ok(_)) => return,
        Some(Err(wgpu::PollError::Timeout)) => {
            Fault::Lost(format!("no answer for {} s", PATIENCE.as_secs()))
        }
        Some(Err(cause)) => Fault::Other(cause.to_string()),
        None => Fault::Lost("the device was lost".to_owned()),
    };
    lock(fault).get_or_insert(found);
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
