//! MATLAB's MAT-files. `v5` and `v73` read their two formats, which hold the same trees of structs
//! and cells, and `tree` follows a name through either.

mod tree;
mod v5;
mod v73;

pub use self::v5::V5;
pub use self::v73::V73;
