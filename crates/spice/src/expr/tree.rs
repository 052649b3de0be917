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

    /// Visits this expression and all inside it.
    pub(crate) fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        if let Self::Apply(_, arguments) | Self::Call(_, arguments) = self {
            arguments.iter().for_each(|argument| argument.walk(visit));
        }
    }

    /// Lists the names that it reads, without those of functions and probes.
    pub fn names(&self) -> Vec<&str> {
        let mut names = Vec::new();
        self.walk(&mut |expr| {
            if let Self::Name(name) = expr {
                names.push(name.as_str());
            }
        });
        names
    }
}
