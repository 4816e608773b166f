//! Times each kernel through a whole run: `cargo bench`.
//!
//! On `gpu` every run also opens the device and compiles its shader.

use std::process::Command;

use criterion::{Criterion, SamplingMode, Throughput, criterion_group, criterion_main};
use kinsweep::{Backend, RunOptions, Sweep};

const NOISE: &str = "protocol.blocks = [{ contrast = 0.35, duration = 30 }]";

/// A name, the model, the number of instances, and the rest of the config.
const KERNELS: [(&str, &str, u64, &[&str]); 9] = [
    ("impulse", "kinetic", 1 << 17, &[]),
    (
        "drive",
        "kinetic",
        1 << 12,
        &["protocol = { kind = 'drive', steps = [{ u = 0.3, duration = 30 }] }"],
    ),
    ("lnk", "lnk", 1 << 12, &[NOISE]),
    ("lnk, stiff", "lnk", 1 << 6, &[NOISE, "parameters.ka = 1e5"]),
    (
        "lnk, On-Off",
        "lnk",
        1 << 12,
        &[NOISE, "protocol.pathways = 2"],
    ),
    ("sensitization", "sensitization", 1 << 12, &[NOISE]),
    (
        "cascade",
        "cascade",
        1 << 14,
        &[NOISE, "protocol.spikes = true"],
    ),
    (
        "network",
        "network",
        1 << 5,
        &["protocol = { kind = 'steady', contrast = 0.5, duration = 5 }"],
    ),
    ("train", "network", 1 << 15, &["protocol.kind = 'train'"]),
];

fn kernels(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let (config, out) = (
        folder.path().join("sweep.toml"),
        folder.path().join("out.h5"),
    );
    for (name, model, instances, lines) in KERNELS {
        std::fs::write(
            &config,
            format!(
                "model = '{model}'\nsweep.trial.repeats = {instances}\n{}",
                lines.join("\n")
            ),
        )
        .unwrap();
        let sweep = Sweep::load(&config).unwrap();
        let mut group = criterion.benchmark_group(name);
        group
            .sample_size(10)
            .sampling_mode(SamplingMode::Flat)
            .throughput(Throughput::Elements(instances));
        for backend in [Backend::Cpu, Backend::Gpu] {
            let mut options = RunOptions::default();
            (options.backend, options.force) = (backend, true);
            group.bench_function(backend.to_string(), |bencher| {
                bencher.iter(|| sweep.run(&out, &options).unwrap())
            });
        }
        group.finish();
    }
}

/// Fitting has no public interface, so this goes through the program.
fn fit(criterion: &mut Criterion) {
    let folder = tempfile::tempdir().unwrap();
    let kinsweep = |line: &str| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_kinsweep"));
        let output = command.args(line.split(' ')).current_dir(&folder).output();
        assert!(output.unwrap().status.success(), "kinsweep {line}");
    };
    for line in ["init recording", "init fit_lnk", "run recording.toml"] {
        kinsweep(line);
    }
    let mut group = criterion.benchmark_group("fit");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for backend in [Backend::Cpu, Backend::Gpu] {
        let line =
            format!("fit fit_lnk.toml --force --backend {backend} --set search.generations=5");
        group.bench_function(backend.to_string(), |bencher| {
            bencher.iter(|| kinsweep(&line))
        });
    }
    group.finish();
}

criterion_group!(benches, kernels, fit);
criterion_main!(benches);
