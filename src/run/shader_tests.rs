//! Runs every form of every shader once, and counts what a large GPU would be asked for.
//!
//! In unit tests, each shader that is made is also validated as SPIR-V, MSL and HLSL.

use std::path::Path;

use super::{Attempt, Run, RunControls, RunOptions};
use crate::backend::gpu::{Gpu, Usage};
use crate::backend::{Executor, Monitor};
use crate::config::Document;
use crate::engine::SPAN;
use crate::experiment::Sweep;
use crate::models::MODELS;
use crate::simulation::{OutputChoice, Status};

/// Overrides to run besides each protocol's own example, by model. The rates are chosen to reach
/// each method of stepping a kinetic scheme.
const VARIANTS: [(&str, &[&str]); 16] = [
    ("kinetic", &[DRIVE, "parameters.ka=1e5"]),
    ("lnk", &["parameters.ka=200"]),
    ("lnk", &["parameters.kfi=3e4"]),
    ("lnk", &["protocol.pathways=2", "parameters.ka=1e5"]),
    (
        "lnk",
        &[
            "protocol.filter.taps=[1, 2]",
            "output.measures=['slow_tau']",
        ],
    ),
    ("lnk", &["parameters.filter_length=0.2"]),
    (
        "lnk",
        &[
            "protocol.blocks=[{ contrast = 0.3, duration = 20 }]",
            "output.measures=['time_to_peak', 'mean_slope']",
        ],
    ),
    ("cascade", &["protocol.spikes=true"]),
    (
        "network",
        &["protocol={ kind = 'steady', duration = 0.01, cells = 256 }"],
    ),
    ("equations", &[NOISY, EVENTS]),
    ("equations", &[NOISY, EVENTS, "protocol.method=rk4"]),
    (
        "equations",
        &[
            "scheme={ states = ['C', 'O'], transitions = [{ from = 'C', to = 'O', rate = 'exp(x) / 1 ms', back = '20 Hz' }] }",
        ],
    ),
    (
        "equations",
        &[
            "scheme={ states = ['C', 'O'], count = 100, transitions = [{ from = 'C', to = 'O', rate = 'exp(x) / 1 ms', back = '20 Hz' }] }",
            "events.release={ every = 0.01, do = 'x += binomial(40, O) / 40' }",
        ],
    ),
    ("circuit", &[SHEET, GRADED]),
    ("circuit", &[SYNAPSE, PLASTIC]),
    ("circuit", &[SYNAPSE, PLASTIC, "populations.E.size=17000"]),
];
const DRIVE: &str = "protocol={ kind = 'drive', steps = [{ u = 1, duration = 0.1 }] }";
const NOISY: &str = "equations='dx/dt = (light - tanh(x)) / 20 ms + white() / sqrt(1 s)'";
const EVENTS: &str = "events={ spike = { when = 'x > 0.5', do = 'x = 0', refractory = '2 ms' }, \
                      input = { poisson = '100 Hz', do = 'x += 0.1 * arrivals' }, \
                      pulse = { at = [0.01, 0.02], do = 'x += normal()' } }";
const SHEET: &str = "populations.E={ cell = 'lif', grid = [4, 3] }";
/// Beside spikes: a sum that splits, one that does not, and one that takes a second round.
const GRADED: &str = "projections=[\
    { from = 'S', to = 'E', target = 'x', weight = 0.1 }, \
    { from = 'E', to = 'E', input = 'gap', sum = 'pre.x - post.x', where = 'distance == 1' }, \
    { from = 'E', to = 'E', input = 'pull', sum = 'sin(pre.x - post.x)', delay = '2 ms' }, \
    { from = 'E', to = 'E', input = 'pooled', sum = 'pre.gap', factor = 'exp(-distance)' }]";
const SYNAPSE: &str = "synapses.s={ equations = 'dy/dt = -y / 3 ms; dz/dt = (y - z) / 5 ms', \
    on_pre = 'y += pre.i; post.x += z * binomial(3, 0.5) / 1000', on_post = 'z *= post.x', \
    events.tick = { every = '10 ms', do = 'y += truncated_normal(0, 1, 0)' } }";
const PLASTIC: &str = "projections=[\
    { name = 'p', from = 'S', to = 'E', in_degree = 1, synapse = 's', delay = '2 ms + 3 ms * uniform()' }, \
    { from = 'S', to = 'E', in_degree = 1, target = 'x', weight = 0.1, delay = '2 ms + 3 ms * uniform()' }]";

fn open() -> Gpu {
    Gpu::open(None).unwrap()
}

fn load(config: &str, overrides: &[String]) -> Sweep {
    let document = Document::parse(Path::new("test"), config.to_owned(), overrides).unwrap();
    Sweep::configure(document, OutputChoice::Requested).unwrap()
}

/// Runs the first `instances` as one batch.
fn run(executor: &Executor, sweep: &Sweep, instances: u64) -> Vec<Status> {
    let batch = sweep.space.batch(0..instances);
    sweep
        .evaluate(executor, &batch, &Monitor::default().watch())
        .unwrap()
        .status
}

#[test]
fn every_shader_is_valid_as_spirv_msl_and_hlsl() {
    let executor = Executor::Gpu(Box::new(open()));
    let run_with_all_traces = |config: &str, overrides: &[&str]| {
        let mut overrides: Vec<String> = overrides.iter().map(|&text| text.to_owned()).collect();
        let traces = load(config, &overrides).layout.offered.traces;
        let names: Vec<_> = traces.iter().map(|trace| &trace.name).collect();
        overrides.push(format!("output.traces={names:?}"));
        let status = run(&executor, &load(config, &overrides), 1);
        assert_eq!(status, [Status::Good], "{config} {overrides:?}");
    };
    for model in MODELS {
        for protocol in model.protocols {
            run_with_all_traces(&model.example(protocol), &[]);
        }
        for (_, overrides) in VARIANTS.iter().filter(|(name, _)| *name == model.name) {
            run_with_all_traces(&model.example(&model.protocols[0]), overrides);
        }
    }
}

/// What the GPU is asked to do for one second of LNK cells. A software driver poses as hardware.
fn counts_for(axes: &str, instances: u64) -> Usage {
    let config = format!(
        "model = 'lnk'\nsweep = {axes}\noutput.measures = ['response_mean']\n\
         protocol.blocks = [{{ contrast = 0.3, duration = 1 }}]"
    );
    let executor = Executor::Gpu(Box::new(open().posing_as_hardware()));
    let statuses = run(&executor, &load(&config, &[]), instances);
    assert!(statuses.iter().all(|&status| status == Status::Good));
    let Executor::Gpu(gpu) = executor else {
        unreachable!()
    };
    gpu.usage()
}

#[test]
fn the_variants_of_a_kernel_run_together() {
    let counts = counts_for(
        "{ ka = { log = [10, 1000], n = 8 }, kfi = { log = [1, 1e4], n = 8 } }",
        64,
    );
    assert!(counts.shaders > 2 && counts.widest == 64, "{counts:?}");
    // Each submission runs at least `SPAN` of the 1000 steps.
    assert!(counts.submissions <= 1000usize.div_ceil(SPAN), "{counts:?}");
}

#[test]
fn one_shader_serves_any_length_of_filter() {
    let counts = counts_for("{ filter_length = { linear = [0.1, 0.4], n = 32 } }", 32);
    assert_eq!((counts.shaders, counts.widest), (1, 32));
}

/// `cells` cells that all fire at 1 ms. Cell i gets 1 + i % 3 from each of two others.
fn volley(cells: usize) -> Sweep {
    let config = format!(
        "model = 'circuit'
        cells.store = {{ equations = 'x(0) = 0', events.spike.at = [0.001] }}
        populations.E = {{ cell = 'store', size = {cells} }}
        sweep.w = [1, -2]
        protocol = {{ kind = 'drive', dt = '0.1 ms', steps = [{{ duration = 0.1 }}] }}
        measures.x.last = 'E.x'
        [[projections]]
        from = 'E'
        to = 'E'
        in_degree = 2
        target = 'x'
        weight = 'w'
        factor = '1 + j - 3 * floor((j + 0.5) / 3)'
        delay = '0.2 ms'"
    );
    load(&config, &[])
}

/// Checks the answer of a [`volley`], and returns the dispatches for each of its 500 windows.
fn dispatches_per_window(gpu: Gpu, cells: usize) -> f64 {
    let (executor, sweep) = (Executor::Gpu(Box::new(gpu)), volley(cells));
    let results = sweep.evaluate(
        &executor,
        &sweep.space.batch(0..2),
        &Monitor::default().watch(),
    );
    assert_eq!(results.unwrap().all(0), [4.0, -8.0], "{cells} cells");
    let Executor::Gpu(gpu) = executor else {
        unreachable!()
    };
    gpu.usage().dispatches as f64 / 501.0
}

#[test]
fn a_small_circuit_takes_many_windows_in_a_dispatch_and_a_large_one_two_dispatches_in_a_window() {
    assert!(dispatches_per_window(open(), 300) <= 1.0 / 15.0);
    assert_eq!(dispatches_per_window(open(), 16_500), 2.0);
}

#[test]
fn synapses_that_fill_several_buffers_all_deliver() {
    let mut gpu = open();
    gpu.largest_buffer = 700;
    assert!(dispatches_per_window(gpu, 300) >= 4.0);
}

#[test]
fn a_large_sweep_with_traces_fills_a_large_gpu_from_its_first_batch() {
    let config = "model = 'equations'
        equations = 'dx/dt = (a - x) / 10 ms'
        sweep.a = { linear = [0, 1], n = 600_000 }
        protocol = { kind = 'drive', steps = [{ duration = 0.004 }] }
        output.traces = ['x']";
    let (folder, controls) = (tempfile::tempdir().unwrap(), RunControls::default());
    let executor = Executor::Gpu(Box::new(open().idle()));
    let out = folder.path().join("out.h5");
    let (sweep, options, tell) = (load(config, &[]), RunOptions::default(), &mut drop);
    let ran = Run::new(&sweep, &options, &controls).attempt(&out, Attempt::first(&executor, tell));
    ran.unwrap();
    let mut batches = controls.timings.lock().unwrap().batches.clone();
    batches.sort();
    assert_eq!(batches, [59_328, 270_336, 270_336]);
}
