//! The runtime's guards, tried with kernels made for the purpose.

use super::{Columns, Gpu, Job, Pass, Readback, Source, Words, choose_adapter};
use crate::backend::{Halt, Signals};

/// Adds 1e-8 to 1 in each step, which plain f32 cannot, and gives up at step `given.last`.
const KERNEL: &str = "
    var<private> total: Sum;
    @compute @workgroup_size(64)
    fn main(@builtin(global_invocation_id) id: vec3u) {
        instance = id.x;
        if instance >= clock.instances { return; }
        load_given();
        start_loading(instance, clock.instances);
        total = select(keep_pair(total), Sum(1.0, 0.0), clock.start == 0u);
        var n = clock.start;
        for (; n < min(clock.end, given.last); n++) { total = sum_settle(sum_add(total, 1e-8)); }
        start_saving(instance, clock.instances);
        total = keep_pair(total);
        set_output_pair(0u, total);
        report_steps(n);
    }";
const STEPS: usize = 200_000;
const WORDS: Words = Words {
    state: 2,
    mailbox: 0,
    outputs: 2,
    tallies: 0,
};

fn open() -> Gpu {
    Gpu::open(&choose_adapter(None).unwrap()).unwrap()
}

fn run(gpu: &Gpu, last: u32, words: Words) -> Result<Readback, Halt> {
    let inputs = Columns::new(&[last]).word("last", |&last| last).finish();
    let job = Job {
        source: Source::new(&[KERNEL]),
        passes: Pass::main(),
        table: &[],
        inputs,
        words,
        steps: STEPS,
        span: 1000,
        longest: Job::steps_within_budget(1),
    };
    gpu.run(job, &Signals::default().watch())
}

#[test]
fn compensated_sums_survive_the_compiler_and_many_dispatches() {
    assert!((run(&open(), u32::MAX, WORDS).unwrap().sum(0, 0) - 1.002).abs() < 1e-8);
}

#[test]
fn a_kernel_that_ends_early_or_overruns_its_state_is_an_error() {
    let gpu = open();
    assert!(matches!(
        run(&gpu, STEPS as u32 - 1, WORDS),
        Err(Halt::Failed(_))
    ));
    assert!(matches!(
        run(&gpu, u32::MAX, Words { state: 1, ..WORDS }),
        Err(Halt::Failed(_))
    ));
}

#[test]
fn the_device_has_no_more_than_the_default_limits() {
    let gpu = open();
    assert!(gpu.device.limits().check_limits(&wgpu::Limits::defaults()));
    assert!(matches!(
        run(
            &gpu,
            u32::MAX,
            Words {
                mailbox: (32 << 20) + 1,
                ..WORDS
            }
        ),
        Err(Halt::TooLarge)
    ));
}

#[test]
fn a_lost_device_is_an_error() {
    let gpu = open();
    gpu.device.destroy();
    assert!(matches!(run(&gpu, u32::MAX, WORDS), Err(Halt::Lost(_))));
    assert!(run(&gpu.reopen().unwrap(), u32::MAX, WORDS).is_ok());
}
