//! What a run tells whoever started it, while it works and when it ends.

pub enum Event {
    Note(String),
    Warning(String),
    /// The backend and the device that the work is about to run on.
    Running(String),
    /// Work begins on `total` instances, of which `done` were finished before.
    Started {
        done: u64,
        total: u64,
    },
    /// So many are finished by now.
    Progress(u64),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    AlreadyFinished,
    ShardFinished,
    Merged,
}
