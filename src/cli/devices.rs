//! `kinsweep devices`: lists the hardware that can run a sweep.

use clap::Args;

use super::console;
use crate::backend::{Engine, Host, gpu};
use crate::error::Result;
use crate::format;
use crate::run::{BRIEF_SECONDS, RunOptions};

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
        let processor = Engine::Host(Host::cpu()?).device();
        let chosen = match gpu::choose_adapter(None) {
            Ok(adapter) if gpu::is_promising(&Ok(adapter.clone())) => format!(
                "gpu ({}) for work that would take the processor over {BRIEF_SECONDS} s, otherwise cpu",
                adapter.get_info().name
            ),
            Err(error) if !adapters.is_empty() => format!("cpu: {error}"),
            _ => "cpu: there is no discrete or Apple GPU".to_owned(),
        };
        console::print(format!(
            "gpu\n{listed}\ncpu\n  {processor}, {threads}\nauto chooses {chosen}"
        ))
    }
}
