//! Runs a sweep on a cluster: `submission` plans the jobs, and `slurm` hands them to the scheduler.

pub mod slurm;
mod submission;

pub use submission::ClusterRequest;
