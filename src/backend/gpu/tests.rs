//! Tests the GPU runtime's guards, and how well it would use a large GPU, with a small test kernel.

use std::ops::Range;

use super::{Gpu, Job, Pass, Readback, Resident, ShaderText, Slices, Words, choose_adapter};
use crate::backend::{Halt, Signals};

/// Adds the table's first word to a total in each step, and gives up at the step that is its input.
const KERNEL: &str = "
    fn load_constants() {}
    @compute @workgroup_size(64)
    fn main(@builtin(global_invocation_id) id: vec3u) {
        if !begin(id.x) { return; }
        start_loading(instance, clock.instances);
        var total = vec2u(keep_word(0u), keep_word(0u));
        var n = clock.start;
        for (; n < min(clock.end, input_word(0u)); n++) {
            total += vec2u(table[0], 1u);
            if IS_TRACED { samples[(n - clock.slice) * clock.instances + instance] = f32(total.y); }
        }
        start_saving(instance, clock.instances);
        total = vec2u(keep_word(total.x), keep_word(total.y));
        set_output(0u, f32(total.x));
        report_steps(n);
    }";
/// Far more than Mesa lets one invocation iterate.
const STEPS: usize = 200_000;

fn open() -> Gpu {
    Gpu::open(&choose_adapter(None).unwrap()).unwrap()
}

fn source(is_traced: bool) -> String {
    ShaderText::new(&[KERNEL])
        .flag("IS_TRACED", is_traced)
        .into_text()
}

fn job(table: &Resident, instances: usize, steps: usize) -> Job<'_> {
    Job {
        progress: 0,
        source: source(false).into(),
        passes: Pass::main(),
        table,
        instances,
        inputs: vec![u32::MAX; instances],
        words: Words {
            state: 2,
            outputs: 1,
            ..Words::default()
        },
        every: 1,
        steps,
        span: 64,
        longest: usize::MAX,
        iterations: 1,
    }
}

fn run(gpu: &Gpu, change: impl FnOnce(&mut Job)) -> Result<Readback, Halt> {
    let table = Resident::new(vec![3]);
    let mut job = job(&table, 1, STEPS);
    change(&mut job);
    Ok(gpu
        .run(&[job], &mut (), &Signals::default().watch())?
        .remove(0))
}

#[test]
fn state_lasts_through_many_dispatches() {
    let gpu = open();
    assert_eq!(
        run(&gpu, |job| job.longest = 100).unwrap().output(0, 0),
        3.0 * STEPS as f64
    );
    assert!(gpu.counts().dispatches >= STEPS / 100);
}

#[test]
fn a_kernel_that_ends_early_or_overruns_its_state_is_an_error() {
    let gpu = open();
    assert!(matches!(
        run(&gpu, |job| job.inputs[0] = STEPS as u32 - 1),
        Err(Halt::Failed(_))
    ));
    assert!(matches!(
        run(&gpu, |job| job.words.state = 1),
        Err(Halt::Failed(_))
    ));
}

#[test]
fn the_device_has_no_more_than_the_default_limits() {
    let gpu = open();
    assert!(gpu.device.limits().check_limits(&wgpu::Limits::defaults()));
    assert!(matches!(
        run(&gpu, |job| job.words.mailbox = (32 << 20) + 1),
        Err(Halt::TooLarge(_))
    ));
}

#[test]
fn a_lost_device_is_an_error() {
    let gpu = open();
    gpu.device.destroy();
    assert!(matches!(run(&gpu, |_| {}), Err(Halt::Lost(_))));
    assert!(run(&gpu.reopen().unwrap(), |_| {}).is_ok());
}

#[test]
fn a_table_follows_its_jobs_to_another_device() {
    let (first, table) = (open(), Resident::new(vec![3]));
    for gpu in [&first, &first.reopen().unwrap(), &open()] {
        let readbacks = gpu.run(&[job(&table, 1, 10)], &mut (), &Signals::default().watch());
        assert_eq!(readbacks.unwrap()[0].output(0, 0), 30.0);
    }
}

#[test]
fn only_a_software_driver_has_a_budget_of_iterations() {
    let dispatches = |gpu: Gpu| {
        run(&gpu, |job| (job.steps, job.iterations) = (40_000, 700)).unwrap();
        gpu.counts().dispatches
    };
    let gpu = open();
    assert!(gpu.is_hardware() || dispatches(gpu) >= 40_000 * 700 / 65_535);
    assert!(dispatches(open().posing_as_hardware()) < 30);
}

#[test]
fn jobs_share_their_submissions_shaders_and_table() {
    let (gpu, table) = (open().posing_as_hardware(), Resident::new(vec![3; 1000]));
    for _ in 0..2 {
        let jobs = [10, 100, 1000].map(|instances| job(&table, instances, 64));
        gpu.run(&jobs, &mut (), &Signals::default().watch())
            .unwrap();
    }
    let counts = gpu.counts();
    // Each run has one submission for its steps, and one that fetches its results.
    assert_eq!((counts.submissions, counts.dispatches), (4, 6));
    assert_eq!(
        (counts.shaders, counts.table_words, counts.widest),
        (1, 1000, 1110)
    );
}

#[test]
fn traces_too_large_for_a_buffer_stream_out_of_a_wide_batch() {
    struct Next(usize);
    impl Slices for Next {
        fn take(&mut self, _: usize, samples: Range<usize>, values: &[f32]) {
            assert_eq!(
                (samples.start, values[values.len() - 1]),
                (self.0, samples.end as f32)
            );
            self.0 = samples.end;
        }
    }

    let (gpu, table, mut next) = (open().posing_as_hardware(), Resident::new(vec![3]), Next(0));
    let mut job = job(&table, 4096, 10_000);
    (job.source, job.words.channels) = (source(true).into(), 1);
    gpu.run(&[job], &mut next, &Signals::default().watch())
        .unwrap();
    assert_eq!((next.0, gpu.counts().widest), (10_000, 4096));
}
