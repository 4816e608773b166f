//! MAT-files. Their two formats hold the same trees of structs and cells.

mod tree;
mod v5;
mod v73;

pub use self::v5::V5;
pub use self::v73::V73;
