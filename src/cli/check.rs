//! `kinsweep check`: reads a config and describes its sweep, without writing a result.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::HumanBytes;

use super::console;
use super::options::{ConfigOptions, default_output};
use crate::backend::gpu::Gpu;
use crate::backend::{Backend, Executor};
use crate::display;
use crate::error::Result;
use crate::event::RunEvent;
use crate::experiment::{Sweep, provenance};
use crate::run::output::lack_of_room;
use crate::run::{Attempt, Run, RunControls, RunOptions};
use crate::store::{Coordinate, ResultDimension, Staged, Values};
use crate::sweep::Settled;

/// Checks a config, and prints its axes, parameters and the size of its result
#[derive(Args)]
#[command(after_help = "Example:\n  kinsweep check gain_map.toml --set sweep.kfi_ratio.n=4096")]
pub struct CheckCommand {
    #[command(flatten)]
    config: ConfigOptions,
    /// Where the result would go, to see whether the disk has room
    #[arg(short, long, value_name = "OUT.h5")]
    output: Option<PathBuf>,
    /// Time all of a GPU run but its kernels, to see whether the host would hold a fast GPU back
    #[arg(long)]
    time_host: bool,
}

impl CheckCommand {
    pub fn execute(self) -> Result<()> {
        let sweep = self.config.sweep()?;
        let out = self
            .output
            .unwrap_or_else(|| default_output(&self.config.path));
        if self.time_host {
            return time_host(&sweep, &out);
        }
        let instances = display::counted(sweep.instances(), "instance");
        console::print(format!(
            "{}: {instances} of {}, protocol {}",
            self.config.path.display(),
            sweep.model.name,
            sweep.protocol.kind
        ))?;
        for (heading, rows) in [
            ("Axes", axes(&sweep)),
            ("Parameters", parameters(&sweep)),
            ("Results", results(&sweep)),
        ] {
            if !rows.is_empty() {
                console::print(format!("\n{heading}\n{}", display::columns(&rows)))?;
            }
        }
        let manifest = provenance::manifest(&sweep, Backend::Cpu);
        let bytes = manifest
            .instances
            .saturating_mul(manifest.bytes_per_instance());
        console::print(format!("\nOutput size: {}", HumanBytes(bytes)))?;
        if let Some(warning) = lack_of_room(&out, &manifest, manifest.instances) {
            console::warn(warning);
        }
        Ok(())
    }
}

fn time_host(sweep: &Sweep, beside: &Path) -> Result<()> {
    let executor = Executor::Gpu(Box::new(Gpu::open(None)?.idle()));
    let (began, scratch) = (Instant::now(), Staged::beside(beside));
    let controls = RunControls {
        syncs_last: true,
        ..RunControls::default()
    };
    let mut on_host = Duration::ZERO;
    let mut tell = |event| {
        if let RunEvent::Computed { .. } = event {
            on_host = began.elapsed();
        }
    };
    let attempt = Attempt::first(&executor, &mut tell);
    Run::new(sweep, &RunOptions::default(), &controls).attempt(scratch.path(), attempt)?;
    let (instances, on_disk) = (sweep.instances(), began.elapsed() - on_host);
    let seconds = on_host.as_secs_f64();
    let rate = display::number(instances as f64 / seconds);
    console::print(format!(
        "The host's share of {} took {seconds:.2} s, {rate}/s",
        display::counted(instances, "instance")
    ))?;
    console::note(format!(
        "the disk then took {:.2} s to sync the result, which a run overlaps with its work",
        on_disk.as_secs_f64()
    ));
    Ok(())
}

fn axes(sweep: &Sweep) -> Vec<Vec<String>> {
    let row = |axis: &ResultDimension| {
        let companions: Vec<&str> = axis
            .companions
            .iter()
            .map(|companion| companion.name.as_str())
            .collect();
        let values = if companions.is_empty() {
            values(&axis.scale)
        } else {
            format!("sets {}", companions.join(", "))
        };
        vec![
            axis.name().to_owned(),
            axis.len().to_string(),
            axis.scale.spacing.name().to_owned(),
            values,
        ]
    };
    sweep.space.dimensions().iter().map(row).collect()
}

fn values(coordinate: &Coordinate) -> String {
    const MOST_LISTED: u64 = 6;
    let at = |index: u64| match &coordinate.values {
        Values::Numbers { at, .. } => display::number(at(index)),
        Values::Labels(labels) => labels[index as usize].clone(),
    };
    let listed = match coordinate.values.len() {
        len @ ..=MOST_LISTED => (0..len).map(at).collect(),
        len => vec![at(0), at(1), "...".to_owned(), at(len - 1)],
    };
    with_units(listed.join(", "), &coordinate.units)
}

fn parameters(sweep: &Sweep) -> Vec<Vec<String>> {
    let mut rows = Vec::new();
    for parameter in sweep.space.parameters() {
        let units = parameter.units.as_deref().unwrap_or("1");
        let setting = match parameter.setting {
            Settled::Fixed(value) => with_units(value.to_string(), units),
            Settled::Varies(how) => how,
        };
        rows.push(vec![parameter.name, setting]);
    }
    rows
}

fn results(sweep: &Sweep) -> Vec<Vec<String>> {
    let rows = sweep.layout.outputs.iter().map(|output| {
        let variable = &output.variable;
        let by = if variable.dimensions.is_empty() {
            String::new()
        } else {
            format!("{} by {}", output.width, variable.dimensions.join(", "))
        };
        vec![variable.name.clone(), variable.long_name.clone(), by]
    });
    rows.collect()
}

fn with_units(text: String, units: &str) -> String {
    if units == "1" {
        text
    } else {
        format!("{text} {units}")
    }
}
