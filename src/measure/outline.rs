//! The analyses and benches as measures see them.

use super::results::{BenchId, Sweep};
use crate::netlist::Library;
use crate::script::{Script, StatementId};

pub(crate) struct AnalysisOutline<'a> {
    pub(crate) name: &'a str,
    pub(crate) sweep: Option<Sweep>,
    pub(crate) command: &'a str,
    pub(crate) bench: BenchId,
    /// It sets no parameter.
    pub(crate) is_plain: bool,
    /// Its sweep may have only one point.
    pub(crate) is_one_point: bool,
    /// It repeats a DC sweep for each value of a second source.
    pub(crate) is_nested: bool,
    /// The problem file states it, and not the netlist.
    pub(crate) is_stated: bool,
    /// The statement of the bench's script that it is, if it cannot run without that script.
    pub(crate) statement: Option<StatementId>,
}

#[derive(Clone, Copy)]
pub(crate) struct BenchOutline<'a> {
    pub(crate) library: &'a Library,
    pub(crate) script: &'a Script,
}
