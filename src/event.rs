//! What a run tells whoever started it, while it works and when it ends.

/// A message about a run's progress, which the caller may show or ignore.
#[expect(missing_docs, reason = "each variant explains its fields")]
pub enum RunEvent {
    /// What was decided, such as the backend.
    Note(String),
    /// What may be a mistake.
    Warning(String),
    /// Work begins on `total` instances, of which `done` were finished before.
    Started { done: u64, total: u64 },
    /// The number of instances that are finished by now.
    Progress(u64),
    /// One attempt has computed `instances`, and has ended or failed. `place` names its backend and
    /// device.
    Computed { instances: u64, place: String },
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum RunOutcome {
    AlreadyFinished,
    ShardFinished,
    Merged,
}
