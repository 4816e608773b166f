//! `kinsweep devices`: lists the hardware that can run a sweep.

use clap::Args;
use indicatif::HumanBytes;

use super::console;
use crate::backend::gpu::Capacity;
use crate::backend::{Executor, Host, gpu};
use crate::display;
use crate::error::Result;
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
            .map(|(number, adapter)| {
                vec![number.to_string(), gpu::describe(adapter), size(adapter)]
            })
            .collect();
        let listed = if rows.is_empty() {
            "  no adapter".to_owned()
        } else {
            display::columns(&rows)
        };
        let threads = display::counted(RunOptions::default().thread_count() as u64, "thread");
        let processor = Executor::Host(Host::cpu()?).device();
        let found = gpu::choose_adapters(None);
        let chosen = match &found {
            Ok(first) if gpu::is_promising(&found) => format!(
                "gpu ({}) for work that would take the processor over {BRIEF_SECONDS} s, otherwise cpu",
                first[0].get_info().name
            ),
            Err(error) if !adapters.is_empty() => format!("cpu: {error}"),
            Ok(_)
                if adapters
                    .iter()
                    .any(|one| gpu::is_promising(&Ok(vec![one.clone()]))) =>
            {
                "cpu: CUDA_VISIBLE_DEVICES or ROCR_VISIBLE_DEVICES hides the GPUs".to_owned()
            }
            _ => "cpu: there is no discrete or Apple GPU".to_owned(),
        };
        let missing = gpu::missing_driver(&adapters).filter(|advice| !chosen.contains(advice));
        let missing = missing.map_or(String::new(), |advice| format!("\n  {advice}"));
        console::print(format!(
            "gpu\n{listed}{missing}\ncpu\n  {processor}, {threads}\nauto chooses {chosen}"
        ))
    }
}

/// What batches for this adapter are sized by.
fn size(adapter: &wgpu::Adapter) -> String {
    Capacity::of(adapter).map_or(String::new(), |Capacity { lanes, bytes }| {
        format!(
            "{}, {}",
            display::counted(lanes as u64, "thread"),
            HumanBytes(bytes as u64)
        )
    })
}
