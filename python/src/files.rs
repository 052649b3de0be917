//! The jobs that read or write a user's files without a run: drafts, built-in problems, and writing a design back.

use std::path::PathBuf;

use pyo3::prelude::*;
use yieldopt::{ApplyOptions, BuiltIn, Changes};

use crate::caller::detached;
use crate::keywords::Keywords;
use crate::report::Report;

/// Returns the name and summary of each built-in problem.
#[pyfunction]
pub(crate) fn built_ins() -> Vec<(&'static str, &'static str)> {
    BuiltIn::all().map(|problem| (problem.name(), problem.summary())).collect()
}

#[pyfunction]
pub(crate) fn export(py: Python<'_>, name: &str, folder: PathBuf) -> PyResult<Vec<PathBuf>> {
    detached(py, || BuiltIn::named(name)?.export(&folder))
}

/// Returns the text of a problem file for `netlist`, which is to be saved in `folder`.
#[pyfunction]
pub(crate) fn draft(
    py: Python<'_>,
    netlist: PathBuf,
    folder: PathBuf,
    path_map: Vec<(String, PathBuf)>,
    keywords: Keywords<'_>,
) -> PyResult<String> {
    let options =
        path_map.iter().fold(keywords.load_options()?, |options, (theirs, yours)| options.map_path(theirs, yours));
    detached(py, || options.draft(&netlist, &folder))
}

/// Returns the changes as JSON, the variables that have no place, and the copies of the old files.
#[pyfunction]
pub(crate) fn apply(
    py: Python<'_>,
    report: &Report,
    files: Vec<PathBuf>,
    symbols: Vec<PathBuf>,
    dry_run: bool,
) -> PyResult<(String, Vec<String>, Vec<PathBuf>)> {
    let options = symbols.iter().fold(ApplyOptions::new(), ApplyOptions::symbol_folder);
    // A search's result knows where its sizes stand, and an estimate's needs its problem for that.
    let needs_problem = report.report.method.is_none() && report.problem.sized_netlist(&report.problem.start()).is_ok();
    let options = if needs_problem { options.problem(report.problem.clone()) } else { options };
    detached(py, || {
        let changes = Changes::plan(&report.report, &files, &options)?;
        let list = changes.list();
        let copies = if dry_run || list.is_empty() { Vec::new() } else { changes.write()? };
        Ok((serde_json::json!(list).to_string(), changes.unplaced().to_vec(), copies))
    })
}
