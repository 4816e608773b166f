//! A user's own measures, from the table `[measures]`.
//!
//! A *reduction* sums up an expression or an event over a span of time, inside the kernel. A
//! *formula* combines parameters and other measures afterwards, on the host.
//!
//! `request` reads a reduction from the config, and `reductions` declares its output. A *tally* is
//! the state that a reduction keeps in the kernel: `tallies` has those of expressions, `firings`
//! those of events, and `kernel` runs them. A *span* is here the range of steps that a reduction
//! covers, not the engine's fixed stretch of steps. `stand_ins` lets `validate` judge a config that
//! has only traces.

mod firings;
mod formulas;
mod harmonic;
mod kernel;
mod reductions;
mod request;
mod stand_ins;
mod tallies;

pub use formulas::Formulas;
pub use kernel::TieProbe;
pub use reductions::{Reductions, Variability};
pub use request::{Request, Span, Statistic, Timeline};
pub use stand_ins::{StandIns, Traced};
