//! A kernel as statements about the nodes of a graph.
//!
//! Every backend runs the routines in the same way:
//!
//! ```text
//! start
//! for each step: edge, if it is due; step; settle, if a span ends
//! edge, if it is due; finish
//! ```

use super::graph::Id;
use super::op::Kind;

/// The steps after which a kernel adds its sums to their totals. Within so few, single precision
/// loses nothing that matters.
pub const SPAN: usize = 64;
/// A step that no run reaches.
pub const NEVER: u32 = i32::MAX as u32;

#[derive(Debug, Clone, Copy)]
pub enum Routine {
    Start,
    Edge,
    Step,
    Settle,
    Finish,
    /// On the host, the whole step. It takes the place of [`Routine::Step`] where an alarm is due.
    Alarmed,
}

#[derive(Debug, Clone)]
pub enum Statement {
    /// The node is computed here.
    Let(Id),
    /// A variable, and its new value.
    Set(usize, Id),
    /// An array, an index and a value.
    Store(usize, Id, Id),
    /// A channel, and its sample.
    Record(usize, Id),
    If(Id, Vec<Statement>),
    While {
        first: Id,
        body: Vec<Statement>,
        again: Id,
        most: usize,
    },
}

/// How long a variable or an array lasts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lifespan {
    /// Nothing uses it.
    Unused,
    Routine,
    Run,
    /// The host reads it after the run.
    Result,
}

#[derive(Debug, Clone, Copy)]
pub struct Storage {
    pub kind: Kind,
    pub len: usize,
    pub extent: Lifespan,
}

impl Storage {
    pub fn new(kind: Kind, len: usize, extent: Lifespan) -> Self {
        Self { kind, len, extent }
    }
}

#[derive(Default)]
pub struct Program {
    /// By [`Routine`].
    pub routines: [Vec<Statement>; 6],
    pub variables: Vec<Storage>,
    pub arrays: Vec<Storage>,
    pub lists: Vec<Vec<Id>>,
    /// The variable that holds the next step before which the edge routine must run.
    pub due: usize,
    /// Variables that hold a step which only [`Routine::Alarmed`] can take.
    pub alarms: Vec<usize>,
    pub channels: usize,
    pub inboxes: usize,
    /// Whether its samples go to other instances, and not to the host.
    pub is_coupled: bool,
    /// The steps from one sample to the next.
    pub every: usize,
}

impl Program {
    pub fn routine(&self, routine: Routine) -> &[Statement] {
        &self.routines[routine as usize]
    }
}

impl Statement {
    /// Calls `visit` with each of `statements`, and with those inside them.
    pub fn visit_all<'a>(statements: &'a [Self], visit: &mut impl FnMut(&'a Self)) {
        for statement in statements {
            visit(statement);
            if let Self::If(_, body) | Self::While { body, .. } = statement {
                Self::visit_all(body, visit);
            }
        }
    }
}
