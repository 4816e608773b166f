//! A user's own measures, from the table `[measures]`.
//!
//! A *reduction* sums up an expression or an event over a span of time, inside the kernel. A
//! *formula* combines parameters and other measures afterwards, on the host.
//!
//! `request` reads a reduction from the config, and `reductions` declares its output. A *tally* is
//! the state that a reduction keeps in the kernel: `accumulators` has those of expressions, `firings`
//! those of events, and `kernel` runs them. A *span* is here the range of steps that a reduction
//! covers, not the engine's fixed stretch of steps. `proxies` lets `validate` judge a config that
//! has only traces.

mod accumulators;
mod firings;
mod formulas;
mod kernel;
mod proxies;
mod reductions;
mod request;

pub use formulas::Formulas;
pub use kernel::{ProbedStep, TieProbe};
pub use proxies::{Proxies, Traced};
pub use reductions::{Reductions, Variability};
pub use request::{Request, RunWindows, Statistic, Window};
