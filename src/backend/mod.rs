//! The backends, on which kernels run: a GPU, the processor's vector units, or scalar f64. A
//! backend knows no model.
//!
//! `gpu` runs shaders. `real` and `simd` give hand-written host code its lanes: numbers that are
//! computed side by side in a vector. `watch` lets a batch report progress and be stopped, and
//! `stopwatch` finds where its time goes.

pub mod gpu;
pub mod memory;
mod real;
mod simd;
mod stopwatch;
mod watch;

use std::fmt;
use std::sync::{Mutex, MutexGuard, PoisonError};

use fearless_simd::Level;

use crate::error::Result;
use gpu::Gpu;
pub use real::{Mask, Number, Real, Sum};
pub use stopwatch::Activity;
pub use watch::{Excess, Halt, Monitor, Watch};

/// What runs a sweep.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum Backend {
    /// gpu for long work if there is a discrete or Apple GPU, otherwise cpu
    #[default]
    Auto,
    /// WGSL shaders on any adapter, software ones included
    Gpu,
    /// Single-precision SIMD on all cores
    Cpu,
    /// Scalar double precision: slow, and the standard for the others
    Reference,
}

impl fmt::Display for Backend {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Auto => "auto",
            Self::Gpu => "gpu",
            Self::Cpu => "cpu",
            Self::Reference => "reference",
        })
    }
}

/// A backend that is ready to work.
pub enum Executor {
    Gpu(Box<Gpu>),
    Host(Host),
}

impl Executor {
    /// The backend for work that must stay on the host.
    pub fn host(&self) -> Result<Host> {
        match self {
            Self::Gpu(_) => Host::cpu(),
            Self::Host(host) => Ok(*host),
        }
    }

    pub fn backend(&self) -> Backend {
        match self {
            Self::Gpu(_) => Backend::Gpu,
            Self::Host(Host::Simd(_)) => Backend::Cpu,
            Self::Host(Host::Reference) => Backend::Reference,
        }
    }

    /// The backend with its device, as in `cpu (x86_64 with avx2)`.
    pub fn place(&self) -> String {
        match self {
            Self::Gpu(gpu) if gpu.devices() > 1 => {
                format!("{} GPUs ({})", gpu.devices(), self.device())
            }
            _ => format!("{} ({})", self.backend(), self.device()),
        }
    }

    pub fn device(&self) -> String {
        match self {
            Self::Gpu(gpu) => gpu.description(),
            Self::Host(Host::Simd(level)) => {
                format!("{} with {}", std::env::consts::ARCH, simd::name(*level))
            }
            Self::Host(Host::Reference) => format!("{}, scalar f64", std::env::consts::ARCH),
        }
    }
}

/// A backend on the host's cores.
#[derive(Clone, Copy)]
pub enum Host {
    Simd(Level),
    Reference,
}

/// Work that is written once, for any kind of lanes.
pub trait VectorWork {
    type Output;
    fn run<V: Real>(self, isa: V::Isa) -> Self::Output;
}

impl Host {
    /// The backend `cpu`.
    pub fn cpu() -> Result<Self> {
        simd::choose_level().map(Self::Simd)
    }

    pub fn run<K: VectorWork>(self, kernel: K) -> K::Output {
        match self {
            Self::Simd(level) => simd::run(level, kernel),
            Self::Reference => kernel.run::<f64>(()),
        }
    }
}

/// Locks `mutex` even if it is poisoned: what these locks guard stays valid after a panic.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
