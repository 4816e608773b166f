//! A user's own measures, from the table `[measures]`.
//!
//! A reduction sums up an expression or an event over a window of time, inside the kernel. `request`
//! reads it, `reductions` declares its output, and `kernel` runs its accumulator, which is in
//! `accumulators` for an expression and in `firings` for an event. `proxies` lets `validate` judge a
//! config that has only traces. Afterwards, on the host, `series` joins those of several windows, and
//! `formulas` combines parameters and measures.

mod accumulators;
mod firings;
mod formulas;
mod kernel;
mod proxies;
mod reductions;
mod request;
mod series;

pub use formulas::Formulas;
pub use kernel::{RivalStep, TieTest};
pub use proxies::{Proxies, Traced};
pub use reductions::{Reductions, Variability};
pub use request::{Request, RunWindows, Statistic, Window};
