use super::*;
use crate::backend::Host;
use crate::backend::gpu::Gpu;

const COST: Cost = Cost {
    lanes: 1,
    values: 1,
    traced: 0,
    other_bytes: 100,
    batch_bytes: 0,
    least_seconds: 1e-7,
};
/// The invocations that an H100 holds at once: 2,048 in each of 132 multiprocessors.
const SLOTS: u64 = 270_336;
const MANY: u64 = 1 << 30;
const GIB: usize = 1 << 30;

/// The limits for `devices` large GPUs beside 16 cores.
fn limits(devices: &str, most_memory: usize, free_disk: usize) -> BatchLimits {
    let gpu = Gpu::open(Some(devices)).unwrap().posing_as_hardware();
    BatchLimits {
        most_memory,
        ..BatchLimits::of(&Executor::Gpu(Box::new(gpu)), 16, free_disk as u64)
    }
}

fn traces(samples: usize) -> Cost {
    Cost {
        values: samples + 1,
        traced: samples,
        ..COST
    }
}

#[test]
fn the_first_batch_fills_a_gpu_unless_its_kernel_is_heavy() {
    let limits = limits("0", 8 * GIB, 0);
    let first = |cost: Cost| BatchSizer::new(&limits, cost, None, MANY).size(MANY);
    assert_eq!(first(COST), SLOTS);
    assert!((SLOTS..SLOTS + 3000).contains(&(30 * first(Cost { lanes: 30, ..COST }))));
    assert!(
        first(Cost {
            least_seconds: 1e-3,
            ..COST
        }) < SLOTS / 7
    );
    let workers = |batch_bytes| {
        BatchSizer::new(
            &limits,
            Cost {
                batch_bytes,
                ..COST
            },
            None,
            MANY,
        )
        .workers
    };
    assert_eq!(
        [0, limits.most_memory / 4, usize::MAX / 2].map(workers),
        [17, 3, 2]
    );
}

#[test]
fn batches_narrow_where_one_dispatch_would_near_a_watchdog() {
    let settled = |per_instance: Duration| {
        let mut sizer = BatchSizer::new(&limits("0", 8 * GIB, 0), COST, None, MANY);
        let len = sizer.size(MANY);
        sizer.finished(len, Duration::from_secs(60), per_instance * len as u32);
        sizer.size(MANY)
    };
    assert_eq!(settled(Duration::from_nanos(10)), SLOTS);
    assert!((14_000..=16_666).contains(&settled(Duration::from_micros(15))));
}

#[test]
fn traces_fill_a_gpu_from_memory_or_else_from_the_disk() {
    let first = |samples, memory, disk| {
        let sizer = BatchSizer::new(&limits("0", memory, disk), traces(samples), None, MANY);
        (sizer.size(MANY), sizer.spools, sizer.workers)
    };
    assert_eq!(first(1000, 32 * GIB, 0), (SLOTS, false, 6));
    assert_eq!(first(10_000, 8 * GIB, 200 * GIB), (SLOTS, true, 2));
    let (narrow, spools, _) = first(10_000, 8 * GIB, GIB);
    assert!(!spools && narrow < SLOTS / 10);
}

#[test]
fn several_gpus_share_a_small_sweep() {
    let sizer = BatchSizer::new(&limits("0,0,0", 8 * GIB, 0), COST, None, 60_000);
    assert!((20_000..22_200).contains(&sizer.size(60_000)));
}

#[test]
fn wide_batches_on_the_host_end_at_aligned_instances() {
    let limits = BatchLimits::of(&Executor::Host(Host::Reference), 2, 0);
    let sizer = BatchSizer::new(&limits, COST, None, MANY);
    assert_eq!(sizer.end(4160, 32_768), 32_768);
    assert_eq!(sizer.end(32_768, 32_768), 65_536);
    assert_eq!(sizer.end(16_383, 16_384), 16_384);
    assert_eq!(sizer.end(64, 4096), 4160);
}
