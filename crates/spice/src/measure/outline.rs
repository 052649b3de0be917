//! What the compiler of measures needs to know of each analysis and bench. `load` fills these in.

use super::results::{BenchId, Sweep};
use crate::netlist::Library;
use crate::script::{Script, StatementId};

pub struct AnalysisOutline<'a> {
    pub name: &'a str,
    pub sweep: Option<Sweep>,
    /// Its whole line, such as `ac dec 10 1 1g`.
    pub command: &'a str,
    pub bench: BenchId,
    /// It has no settings of its own, and so runs on the bench as written.
    pub is_plain: bool,
    pub may_be_one_point: bool,
    pub has_probe: bool,
    /// It repeats a DC sweep for each value of a second source.
    pub is_nested: bool,
    pub is_from_problem_file: bool,
    /// The statement of the bench's script that runs it. It is `None` if the analysis can run alone.
    pub statement: Option<StatementId>,
}

#[derive(Clone, Copy)]
pub struct BenchOutline<'a> {
    pub library: &'a Library,
    pub script: &'a Script,
}
