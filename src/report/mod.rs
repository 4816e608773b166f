//! Looks into a result: sums it up, and exports it as a table.
//!
//! `source` reads each value of a variable or the reason why it is missing, and `pool` averages
//! those. `summary` serves `inspect`, and `table` serves `export`.

mod destination;
mod pool;
mod source;
mod stored_config;
mod summary;
mod table;

pub use destination::{check_destination, check_replaceable_table, is_input};
pub use pool::RunningStatistics;
pub use source::{StoredValue, StoredVariable};
pub use stored_config::StoredConfig;
pub use summary::summary;
pub use table::ResultTable;
