//! What every other crate uses: errors, limits, files, wording and plain mathematics.

pub mod error;
pub mod files;
pub mod float_traps;
pub mod limits;
pub mod lock;
pub mod machine;
mod macros;
pub mod math;
pub mod notation;
pub mod pace;
pub mod paths;
pub mod random;
pub mod stack;
pub mod wording;
