//! One expression language, for netlists, sigmas and measures.
//!
//! [`parse`] turns text into an [`Expr`]. A caller that knows what the names mean records that on a
//! [`Tape`], which makes a [`Program`] to run for each sample.

pub mod number;
mod op;
mod parser;
mod tape;
mod tree;

pub use number::Suffixes;
pub(crate) use op::Op;
pub use parser::is_name;
pub(crate) use parser::{Dialect, is_probe, parse, split_name};
pub use tape::Input;
pub(crate) use tape::{Node, Program, Tape};
pub(crate) use tree::Expr;
