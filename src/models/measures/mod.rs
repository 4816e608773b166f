//! A user's own measures, from the table `[measures]`.
//!
//! A *reduction* sums up an expression or an event over a span of time, inside the kernel. A
//! *formula* combines parameters and other measures afterwards, on the host.

mod firings;
mod formulas;
mod harmonic;
mod kernel;
mod reductions;
mod request;
mod tallies;

pub use formulas::Formulas;
pub use kernel::TieProbe;
pub use reductions::{Reductions, Variability};
pub use request::{Request, Span, Statistic, Timeline};
