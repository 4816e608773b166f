//! What a run tells whoever started it, while it works and when it ends.

/// Something to show, or to ignore.
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum RunEvent {
    /// What was decided, such as the backend.
    Note(String),
    /// What may be a mistake.
    Warning(String),
    /// Work begins on `total` instances, of which `done` were finished before.
    Started { done: u64, total: u64 },
    /// So many are finished by now.
    Progress(u64),
    /// One try has ended, well or badly. `place` is its backend and device.
    Computed { instances: u64, place: String },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunOutcome {
    AlreadyFinished,
    ShardFinished,
    Merged,
}
