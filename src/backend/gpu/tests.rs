//! Tests the GPU runtime's guards, and how well it would use a large GPU, with a small test kernel.

use std::ops::Range;

use super::{Gpu, Job, Pass, Readback, Resident, ShaderText, Slices, Words, pack_inputs};
use crate::backend::{Halt, Monitor};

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
    Gpu::open(None).unwrap()
}

fn source(is_traced: bool) -> String {
    ShaderText::new(&[KERNEL])
        .flag("IS_TRACED", is_traced)
        .into_text()
}

fn job(table: &Resident, instances: usize, steps: usize) -> Job<'_> {
    Job {
        mailbox_start: &[],
        progress: 0,
        source: source(false).into(),
        passes: Pass::main(),
        table,
        instances,
        inputs: pack_inputs(&[Some(u32::MAX)], instances).0,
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

fn run_all(gpu: &Gpu, jobs: &[Job], slices: &mut dyn Slices) -> Result<Vec<Readback>, Halt> {
    gpu.run(jobs, slices, &Monitor::default().watch())
}

fn run(gpu: &Gpu, change: impl FnOnce(&mut Job)) -> Result<Readback, Halt> {
    let table = Resident::new(vec![3]);
    let mut job = job(&table, 1, STEPS);
    change(&mut job);
    Ok(run_all(gpu, &[job], &mut ())?.remove(0))
}

#[test]
fn state_lasts_through_many_dispatches() {
    let gpu = open();
    assert_eq!(
        run(&gpu, |job| job.longest = 100).unwrap().output(0, 0),
        3.0 * STEPS as f64
    );
    assert!(gpu.usage().dispatches >= STEPS / 100);
}

#[test]
fn a_kernel_that_ends_early_or_overruns_its_state_is_an_error() {
    let gpu = open();
    assert!(matches!(
        run(&gpu, |job| job.inputs[1] = STEPS as u32 - 1),
        Err(Halt::Failed(_))
    ));
    assert!(matches!(
        run(&gpu, |job| job.words.state = 1),
        Err(Halt::Failed(_))
    ));
}

#[test]
fn a_device_has_its_adapters_limits() {
    let gpu = open();
    assert_eq!(
        gpu.devices[0].device.limits(),
        gpu.devices[0].adapter.limits()
    );
    let too_many = gpu.largest_buffer + 1;
    assert!(matches!(
        run(&gpu, |job| job.words.mailbox = too_many),
        Err(Halt::TooLarge(_))
    ));
}

#[test]
fn a_lost_device_is_an_error() {
    let gpu = open();
    gpu.devices[0].device.destroy();
    assert!(matches!(run(&gpu, |_| {}), Err(Halt::Lost(_))));
    assert!(run(&gpu.reopen().unwrap(), |_| {}).is_ok());
}

#[test]
fn a_table_follows_its_jobs_to_another_device() {
    let table = Resident::new(vec![3]);
    for gpu in [open(), open().reopen().unwrap()] {
        let readbacks = run_all(&gpu, &[job(&table, 1, 10)], &mut ());
        assert_eq!(readbacks.unwrap()[0].output(0, 0), 30.0);
    }
}

#[test]
fn only_a_software_driver_has_a_budget_of_iterations() {
    let dispatches = |gpu: Gpu| {
        run(&gpu, |job| (job.steps, job.iterations) = (40_000, 700)).unwrap();
        gpu.usage().dispatches
    };
    let gpu = open();
    assert!(gpu.capacity().is_some() || dispatches(gpu) >= 40_000 * 700 / 65_535);
    assert!(dispatches(open().posing_as_hardware()) < 30);
}

#[test]
fn jobs_share_their_submissions_shaders_table_and_buffers() {
    let (gpu, table) = (open().posing_as_hardware(), Resident::new(vec![3; 1000]));
    let mut buffers = Vec::new();
    for _ in 0..2 {
        let jobs = [10, 100, 1000].map(|instances| job(&table, instances, 64));
        run_all(&gpu, &jobs, &mut ()).unwrap();
        buffers.push(gpu.usage().buffers);
    }
    assert_eq!(buffers[0], buffers[1]);
    let counts = gpu.usage();
    assert_eq!((counts.submissions, counts.dispatches), (2, 6));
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
    run_all(&gpu, &[job], &mut next).unwrap();
    assert_eq!((next.0, gpu.usage().widest), (10_000, 4096));
}

#[test]
fn a_buffer_that_is_used_again_starts_as_zeros() {
    let (gpu, table) = (open(), Resident::new(vec![3]));
    for instances in [100, 7, 100, 130] {
        let jobs = [job(&table, instances, 200)];
        let readbacks = run_all(&gpu, &jobs, &mut ());
        assert_eq!(readbacks.unwrap()[0].outputs(), vec![600.0; instances]);
    }
}

#[test]
fn the_next_slice_is_submitted_before_the_host_takes_the_samples_of_one() {
    struct Counting<'a>(&'a Gpu, Vec<usize>);
    impl Slices for Counting<'_> {
        fn take(&mut self, _: usize, _: Range<usize>, _: &[f32]) {
            self.1.push(self.0.usage().submissions);
        }
    }

    let (gpu, table) = (open().posing_as_hardware(), Resident::new(vec![3]));
    let (mut job, mut seen) = (job(&table, 4096, 10_000), Counting(&gpu, Vec::new()));
    (job.source, job.words.channels) = (source(true).into(), 1);
    run_all(&gpu, &[job], &mut seen).unwrap();
    let all = seen.1.len();
    assert!(all > 4);
    assert_eq!(seen.1, Vec::from_iter((2..=all).chain([all])));
}

#[test]
fn a_later_batch_starts_with_the_slices_that_an_earlier_one_reached() {
    let (gpu, table) = (open().posing_as_hardware(), Resident::new(vec![3]));
    let submissions = |steps| {
        let before = gpu.usage().submissions;
        run_all(&gpu, &[job(&table, 1, steps)], &mut ()).unwrap();
        gpu.usage().submissions - before
    };
    assert_eq!(submissions(128), 2);
    // Only a slice that takes 20 ms would fail to grow.
    assert!((0..50).any(|_| submissions(128) == 1));
}

#[test]
fn calls_at_the_same_time_go_to_different_devices() {
    struct Nested<'a>(&'a Gpu);
    impl Slices for Nested<'_> {
        fn feed(&mut self, _: usize, _: Range<usize>) -> Vec<f32> {
            let inner = run(self.0, |job| job.steps = 10).unwrap();
            assert_eq!(inner.output(0, 0), 30.0);
            Vec::new()
        }
    }

    let (gpu, table) = (Gpu::open(Some("0,0")).unwrap(), Resident::new(vec![3]));
    run_all(&gpu, &[job(&table, 1, 10)], &mut Nested(&gpu)).unwrap();
    let each = gpu
        .devices
        .iter()
        .map(|one| one.usage.lock().unwrap().submissions);
    assert_eq!(Vec::from_iter(each), [1, 1]);
}
