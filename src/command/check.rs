//! `yieldopt check` finds what would make a run fail or mislead.

use std::path::PathBuf;

use super::common::Common;
use super::console::printable;
use super::status::Status;
use crate::Result;
use crate::study::{self, Depth, Severity};

/// Find what would make a run fail or mislead
#[derive(clap::Args)]
#[command(after_help = "Example:\n  yieldopt check ota")]
pub(super) struct Arguments {
    /// A problem file, or a built-in problem's name
    problem: PathBuf,
}

pub(super) fn run(arguments: &Arguments, common: &Common) -> Result<Status> {
    let problem = common.load(&arguments.problem)?;
    let findings = study::check(&problem, &mut common.simulator(&problem)?, Depth::Full)?;
    let errors = findings.iter().filter(|finding| finding.severity == Severity::Error).count();
    let warnings = findings.len() - errors;
    let process: Vec<&str> = problem.process_variables().collect();
    let json = serde_json::json!({
        "format": crate::run::FORMAT, "problem": problem.name(), "errors": errors, "warnings": warnings, "findings": findings, "process": process,
    });
    common.show(&json, || {
        let lines: String = findings.iter().map(|finding| format!("{}: {finding}\n", finding.severity)).collect();
        let counted = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
        let sizes = [
            (problem.variables().len(), "design variable"),
            (process.len(), "process variable"),
            (problem.specs().len(), "spec"),
        ];
        let sizes = sizes.map(|(size, noun)| counted(size, noun)).join(", ");
        printable(&format!(
            "{lines}{}: {sizes}; {}, {}\n",
            problem.name(),
            counted(errors, "error"),
            counted(warnings, "warning")
        ))
    })?;
    Ok(if errors > 0 { Status::Missed } else { Status::Done })
}
