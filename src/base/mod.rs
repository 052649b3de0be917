//! What every other module uses: errors, limits, files, wording and plain mathematics.
//!
//! It imports no other module.

pub(crate) mod build;
pub(crate) mod dense;
pub(crate) mod error;
pub(crate) mod files;
pub(crate) mod limits;
pub(crate) mod machine;
pub(crate) mod macros;
pub(crate) mod math;
pub(crate) mod notation;
pub(crate) mod paths;
pub(crate) mod random;
pub(crate) mod stack;
pub(crate) mod wording;
