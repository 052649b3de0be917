//! What every other crate uses: errors, limits, files, wording and plain mathematics.

pub mod error;
pub mod files;
pub mod limits;
pub mod machine;
mod macros;
pub mod math;
pub mod notation;
pub mod paths;
pub mod random;
pub mod stack;
pub mod wording;
