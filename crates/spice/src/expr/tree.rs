//! An expression as it was parsed, before its names have a meaning.

use super::Op;

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Number(f64),
    Name(String),
    /// `v(a)`, `v(a,b)`, `i(v1)`, `vdb(a)` and their kin, or `@m1[gm]` with the function `@`.
    Probe {
        function: String,
        arguments: Vec<String>,
    },
    /// An operator with its operands.
    Apply(Op, Vec<Expr>),
    /// A function by its name, which a netlist may define for itself.
    Call(String, Vec<Expr>),
}

impl Expr {
    pub(crate) fn call(function: &str, arguments: impl Into<Vec<Expr>>) -> Self {
        Self::Call(function.to_owned(), arguments.into())
    }

    /// Lists the names that it reads, without those of functions and probes.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Name(name) => vec![name],
            Self::Apply(_, arguments) | Self::Call(_, arguments) => arguments.iter().flat_map(Self::names).collect(),
            Self::Number(_) | Self::Probe { .. } => Vec::new(),
        }
    }
}
