//! A program: the statements of a kernel, which refer to the nodes of a graph.
//!
//! The statements are grouped in routines. `Edge` holds the code that runs only at scheduled
//! steps, such as where a stimulus changes. `Settle` adds a span's partial sums to their totals.
//! Every backend runs the routines in the same way:
//!
//! ```text
//! start
//! for each step: edge, if it is due; step; settle, if a span ends
//! edge, if it is due; finish
//! ```

use std::collections::HashSet;

use super::graph::Id;
use super::op::Kind;

/// The number of steps after which a kernel adds its partial sums to their totals. Over so few
/// steps, f32 loses nothing that matters.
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
    /// The step with its rare branches, which runs in place of [`Routine::Step`] when an alarm is
    /// due. See `compile/alarms.rs`.
    Alarmed,
    /// Works out the exports, after the edge and before the step. It changes nothing else.
    Export,
}

#[derive(Debug, Clone)]
pub enum Statement {
    /// The node is computed here.
    Let(Id),
    /// Assigns a value to the variable with this number.
    Set(usize, Id),
    /// Stores into the array with this number: first the index, then the value.
    Store(usize, Id, Id),
    /// Samples a value in the channel with this number.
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
    pub lifespan: Lifespan,
}

impl Storage {
    pub fn new(kind: Kind, len: usize, lifespan: Lifespan) -> Self {
        Self {
            kind,
            len,
            lifespan,
        }
    }
}

#[derive(Default)]
pub struct Program {
    /// The statements of each routine, indexed by [`Routine`].
    pub routines: [Vec<Statement>; 7],
    pub variables: Vec<Storage>,
    pub arrays: Vec<Storage>,
    pub lists: Vec<Vec<Id>>,
    /// The variable that holds the next step before which the edge routine must run.
    pub due: usize,
    /// The variables that each hold a step at which [`Routine::Alarmed`] must run.
    pub alarms: Vec<usize>,
    /// The variables that other instances read before each step, and those in which it gets their
    /// sums. See [`Gather`](crate::engine::coupled::Gather).
    pub exports: Vec<usize>,
    pub imports: Vec<usize>,
    pub channels: usize,
    pub inboxes: usize,
    /// If its samples go to other instances: the [pitch](crate::engine::coupled::pitch) of its
    /// ensemble.
    pub pitch: Option<usize>,
    /// Whether each instance is at a step of its own, as the synapses of a rule are.
    pub has_own_steps: bool,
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

    pub fn variables_set(statements: &[Self]) -> HashSet<usize> {
        let mut variables = HashSet::new();
        Self::visit_all(statements, &mut |statement| {
            if let Self::Set(variable, _) = *statement {
                variables.insert(variable);
            }
        });
        variables
    }

    /// Replaces each node in `statements` by its `new` one.
    pub fn rename_all(statements: &mut [Self], new: &impl Fn(Id) -> Id) {
        for statement in statements {
            match statement {
                Self::Let(id) | Self::Set(_, id) | Self::Record(_, id) => *id = new(*id),
                Self::Store(_, index, value) => (*index, *value) = (new(*index), new(*value)),
                Self::If(condition, body) => {
                    *condition = new(*condition);
                    Self::rename_all(body, new);
                }
                Self::While {
                    first, body, again, ..
                } => {
                    (*first, *again) = (new(*first), new(*again));
                    Self::rename_all(body, new);
                }
            }
        }
    }
}
