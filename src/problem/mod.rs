//! [`Problem`], the public face of a model with an optional circuit, and the ways to get one.

mod builder;
mod builtin;
mod design_file;
mod face;
mod input_files;
mod load_options;
mod points;
mod sheet;
mod sized;
#[cfg(test)]
mod tests;

pub use builder::{ProblemBuilder, Setting};
pub use builtin::BuiltIn;
pub(crate) use design_file::{not_a_result, read_design, result_file};
pub use face::Problem;
pub(crate) use input_files::{InputFile, hash_without_sizes};
pub use load_options::LoadOptions;
pub(crate) use load_options::TEXT_NAME;
pub(crate) use points::OWN_COLUMNS;
pub use points::read_points;
pub(crate) use sized::Size;
