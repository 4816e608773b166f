//! Looks into a result: sums it up, and exports it as a table.
//!
//! `variable` reads each value of a variable or the reason why it is missing, and `statistics`
//! averages those. A `query` narrows a variable by a `formula`, and by `pooling` over its axes.
//! `summary` serves `inspect`, and `table` serves `export`.

mod destination;
mod formula;
mod pooling;
mod query;
mod statistics;
mod stored_config;
mod summary;
mod table;
mod variable;

pub use destination::{check_destination, check_replaceable_table, is_input};
use formula::formula;
pub use query::{Query, QueryRequest};
pub use statistics::RunningStatistics;
pub use stored_config::StoredConfig;
pub use summary::summary;
pub use table::ResultTable;
pub use variable::{StoredValue, StoredVariable};
