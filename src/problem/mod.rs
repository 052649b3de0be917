//! [`Problem`], the public face of a model with an optional circuit, and the ways to get one.
//!
//! It imports `base`, `circuit`, `expr`, `load`, `model`, `netlist` and `search`.

mod builder;
mod builtin;
mod face;
mod load_options;
mod points;
#[cfg(test)]
mod tests;

pub use builder::{ProblemBuilder, Setting};
pub use builtin::BuiltIn;
pub use face::Problem;
pub use load_options::LoadOptions;
pub(crate) use points::OWN_COLUMNS;
pub use points::read_points;
