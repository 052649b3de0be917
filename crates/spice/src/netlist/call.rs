//! Cuts an `X` card into its nodes, its subcircuit and its arguments.

use super::card::Card;
use super::fields::{Assignment, assignments, cut_at_first_space, head_words};
use base::error::Result;

/// An `X` card.
pub(super) struct Call<'a> {
    pub(super) nodes: Vec<&'a str>,
    pub(super) subcircuit: &'a str,
    pub(super) arguments: Vec<Assignment<'a>>,
    /// The keys of those that had more after a space, which ngspice does not read.
    pub(super) cut_short: Vec<&'a str>,
}

impl<'a> Call<'a> {
    pub(super) fn of(card: &'a Card) -> Result<Self> {
        let (head, mut arguments) = assignments(card.rest()).map_err(|cause| card.location.error(cause))?;
        let mut nodes: Vec<&str> = head_words(head).collect();
        let subcircuit = nodes.pop().ok_or_else(|| card.location.error("a subcircuit's name is missing"))?;
        let cut_short = cut_at_first_space(&mut arguments);
        Ok(Self { nodes, subcircuit, arguments, cut_short })
    }
}
