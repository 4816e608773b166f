//! The memory that this process can count on.

use sysinfo::System;

/// In bytes. A container or a Slurm job may have less than the machine.
pub fn available() -> usize {
    let mut system = System::new();
    system.refresh_memory();
    let in_container = system.cgroup_limits().map(|limits| limits.total_memory);
    let limits = [
        Some(system.available_memory()),
        in_container,
        of_job(|name| std::env::var(name).ok()),
    ];
    limits.into_iter().flatten().min().unwrap_or(0) as usize
}

/// Slurm gives sizes in MiB, and 0 for all of a node's memory.
fn of_job(variable: impl Fn(&str) -> Option<String>) -> Option<u64> {
    let number = |name| {
        variable(name)?
            .parse::<u64>()
            .ok()
            .filter(|&number| number > 0)
    };
    let by_core = || number("SLURM_MEM_PER_CPU")?.checked_mul(number("SLURM_CPUS_ON_NODE")?);
    let mebibytes = number("SLURM_MEM_PER_NODE").or_else(by_core);
    mebibytes
        .or_else(|| number("SLURM_MEM_PER_GPU"))?
        .checked_mul(1 << 20)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_job_has_what_slurm_gave_it() {
        let given = |variables: &[(&str, &str)]| {
            of_job(|name| Some(variables.iter().find(|(own, _)| *own == name)?.1.to_owned()))
        };
        assert_eq!(given(&[("SLURM_MEM_PER_NODE", "2048")]), Some(2 << 30));
        let by_core = [("SLURM_MEM_PER_CPU", "1024"), ("SLURM_CPUS_ON_NODE", "4")];
        assert_eq!(given(&by_core), Some(4 << 30));
        assert_eq!(given(&[("SLURM_MEM_PER_NODE", "0")]), None);
    }
}
