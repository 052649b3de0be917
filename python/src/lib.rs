//! `yieldopt._native`, the module under the Python package. It uses only the library's public API.
//!
//! It is private, and deals in plain lists and tuples. The package's own files give those their names and manners,
//! and `_native.pyi` has the signatures.

mod caller;
mod engine;
mod errors;
mod files;
mod host;
mod keywords;
mod points;
mod problem;
mod report;
mod run;
mod search;
mod simulator;
mod studies;
mod watcher;

use std::ffi::OsString;

use pyo3::prelude::*;

/// Runs the `yieldopt` command in this process, and returns its exit status.
#[pyfunction]
fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| yieldopt::command::execute(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::files::{apply, built_ins, draft, export};
    #[pymodule_export]
    use super::problem::Problem;
    #[pymodule_export]
    use super::report::Report;
    #[pymodule_export]
    use super::run::{evaluate, optimize};
    #[pymodule_export]
    use super::run_command;
    #[pymodule_export]
    use super::search::Search;
    #[pymodule_export]
    use super::simulator::Simulator;
    #[pymodule_export]
    use super::studies::{calibrate, compare};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
