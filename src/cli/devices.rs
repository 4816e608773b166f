//! `kinsweep devices`.

use clap::Args;

use super::console;
use crate::backend::{Backend, Engine, gpu};
use crate::error::Result;
use crate::format;
use crate::run::RunOptions;

/// Lists the GPU adapters and the processor
#[derive(Args)]
#[command(after_help = "Example:\n  WGPU_BACKEND=gl kinsweep devices")]
pub struct Devices;

impl Devices {
    pub fn execute(self) -> Result<()> {
        let adapters = gpu::adapters();
        let rows: Vec<_> = adapters
            .iter()
            .enumerate()
            .map(|(number, adapter)| vec![number.to_string(), gpu::describe(adapter)])
            .collect();
        let listed = if rows.is_empty() {
            "  no adapter".to_owned()
        } else {
            format::columns(&rows)
        };
        let threads = format::counted(RunOptions::default().thread_count() as u64, "thread");
        let processor = Engine::open(Backend::Cpu, None)?.device();
        let chosen = if adapters.iter().any(gpu::is_hardware) {
            Backend::Gpu
        } else {
            Backend::Cpu
        };
        console::print(format!(
            "gpu\n{listed}\ncpu\n  {processor}, {threads}\nauto chooses {chosen}"
        ))
    }
}
