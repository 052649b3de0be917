//! The analyses and benches as measures see them.

use super::results::{BenchId, Sweep};
use crate::netlist::Library;
use crate::script::{Script, StatementId};

pub struct AnalysisOutline<'a> {
    pub name: &'a str,
    pub sweep: Option<Sweep>,
    pub command: &'a str,
    pub bench: BenchId,
    /// It sets no parameter.
    pub is_plain: bool,
    /// Its sweep may have only one point.
    pub is_one_point: bool,
    /// It repeats a DC sweep for each value of a second source.
    pub is_nested: bool,
    /// The problem file states it, and not the netlist.
    pub is_stated: bool,
    /// The statement of the bench's script that it is, if it cannot run without that script.
    pub statement: Option<StatementId>,
}

#[derive(Clone, Copy)]
pub struct BenchOutline<'a> {
    pub library: &'a Library,
    pub script: &'a Script,
}
