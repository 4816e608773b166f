//! Chooses the backend when the user asks for `auto`.
//!
//! Opening a GPU takes about half a second, and only a large one outruns a good processor. So the
//! choice rests on an estimate of the work. No timer enters it, and the same command on the same
//! machine always makes the same choice.

use crate::backend::Backend;
use crate::display;
use crate::experiment::Sweep;

/// Work that the processor should finish within this time stays on it.
pub const BRIEF_SECONDS: f64 = 3.0;
/// A GPU's lane is slower than a processor's, so a GPU gains only with this many running at once.
const FEWEST_LANES: u64 = 256;

/// How much computing a config asks for.
#[derive(Debug, Clone, Copy)]
pub struct Workload {
    /// A rough estimate of its time on one core.
    pub core_seconds: f64,
    /// The GPU invocations that it could keep busy at once, if that is known.
    pub lanes: Option<u64>,
}

impl Workload {
    /// That of the whole sweep, so that a slice gets the same backend and the same numbers.
    pub fn of(sweep: &Sweep) -> Self {
        let (instances, each) = (sweep.space.whole_len(), sweep.simulation.cost());
        Self {
            core_seconds: instances as f64 * each.cpu_seconds,
            lanes: Some(instances * each.lanes as u64),
        }
    }
}

/// Earlier work whose numbers the new ones are to match.
#[derive(Debug, Clone, Copy)]
pub struct EarlierBackend {
    pub backend: Backend,
    /// What that work is, as in `the unfinished run`.
    pub source: &'static str,
}

/// The backend, and why. `has_strong_gpu` is slow, and is asked only if the answer matters.
pub fn choose(
    workload: Workload,
    cores: usize,
    earlier_backend: Option<EarlierBackend>,
    has_strong_gpu: impl FnOnce() -> bool,
) -> (Backend, String) {
    if let Some(EarlierBackend { backend, source }) = earlier_backend {
        return (backend, format!("that is the backend of {source}"));
    }
    let seconds = workload.core_seconds / cores as f64;
    let on_cores = display::counted(cores as u64, "core");
    if seconds <= BRIEF_SECONDS {
        let reason = format!("the work should take under {BRIEF_SECONDS} s on {on_cores}");
        (Backend::Cpu, reason)
    } else if workload.lanes.is_some_and(|lanes| lanes < FEWEST_LANES) {
        let reason = "there are too few instances to keep a GPU busy";
        (Backend::Cpu, reason.to_owned())
    } else if has_strong_gpu() {
        let reason = format!("the work would take about {seconds:.0} s on {on_cores}");
        (Backend::Gpu, reason)
    } else {
        (
            Backend::Cpu,
            "there is no discrete or Apple GPU to use".to_owned(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINUTE: Workload = Workload {
        core_seconds: 60.0,
        lanes: Some(10_000),
    };

    fn never_asked() -> bool {
        panic!("the adapters were listed")
    }

    #[test]
    fn long_work_goes_to_a_strong_gpu_only() {
        let (backend, reason) = choose(MINUTE, 4, None, || true);
        assert_eq!(backend, Backend::Gpu);
        assert_eq!(reason, "the work would take about 15 s on 4 cores");
        assert_eq!(choose(MINUTE, 4, None, || false).0, Backend::Cpu);
    }

    #[test]
    fn brief_or_narrow_work_does_not_look_for_a_gpu() {
        assert_eq!(choose(MINUTE, 32, None, never_asked).0, Backend::Cpu);
        let narrow = Workload {
            lanes: Some(8),
            ..MINUTE
        };
        assert_eq!(choose(narrow, 1, None, never_asked).0, Backend::Cpu);
    }

    #[test]
    fn earlier_work_keeps_its_backend() {
        for backend in [Backend::Gpu, Backend::Cpu, Backend::Reference] {
            let source = "the unfinished run";
            let earlier_backend = Some(EarlierBackend { backend, source });
            for cores in [1, 1000] {
                assert_eq!(
                    choose(MINUTE, cores, earlier_backend, never_asked).0,
                    backend
                );
            }
        }
    }
}
