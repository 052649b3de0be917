//! How far the expression in hand has come, so that no netlist can exhaust the stack or the memory.

use base::error::{Location, Result};
use base::limits;

#[derive(Default)]
pub(super) struct Budget {
    depth: usize,
    terms: usize,
    /// The count of random terms met so far, by which they are numbered.
    pub(super) draws: usize,
    /// The functions being expanded, outermost first.
    pub(super) open_functions: Vec<String>,
}

impl Budget {
    /// Returns the budget for an expression that this one uses. Only the depth carries over, as the stack does.
    pub(super) fn for_inner_expression(&self) -> Self {
        Self { depth: self.depth, ..Self::default() }
    }

    /// Pays for `terms` and one more level of recursion, which `leave` gives back.
    pub(super) fn enter(&mut self, terms: usize, at: &Location) -> Result<()> {
        self.terms += terms;
        if self.terms > limits::EXPANDED_TERMS {
            let limit = limits::EXPANDED_TERMS;
            return Err(at.error(format!("written out, this expression is over the limit of {limit} terms")));
        }
        if self.depth >= limits::EVALUATION_DEPTH {
            let limit = limits::EVALUATION_DEPTH;
            return Err(at.error(format!("definitions are chained deeper than the limit of {limit}")));
        }
        self.depth += 1;
        Ok(())
    }

    pub(super) fn leave(&mut self) {
        self.depth -= 1;
    }
}
