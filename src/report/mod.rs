//! Looks into a result: selects a part of it, sums it up, and exports it as a table.

mod destination;
mod failures;
mod pool;
mod recipe;
mod selection;
mod source;
mod summary;
mod table;

pub use destination::{check_destination, check_replaceable_table, is_input};
pub use failures::{failure_warning, failures, failures_among};
pub use pool::Pool;
pub use recipe::Recipe;
pub use selection::{AxisRange, Selection, closest, quantity};
pub use source::{StoredValue, StoredVariable};
pub use summary::Summary;
pub use table::ResultTable;
