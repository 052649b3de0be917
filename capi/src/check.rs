//! Checks a problem, as `yieldopt check` does.

use std::ffi::{CString, c_char, c_int};

use yieldopt::study::{self, Depth, Finding, Severity};

use crate::boundary::{create, destroy, exclusive, nth, or_null, put, shared};
use crate::error::{YoStatus, c_string, guarded};
use crate::evaluator::YoEvaluator;

/// What a check found, errors first.
pub struct YoFindings(Vec<Kept>);

/// One thing that a check found.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoFinding {
    /// It is 1 if the yield would be wrong or the run would fail, and 0 for a warning.
    pub is_error: c_int,
    /// What was found.
    pub message: *const c_char,
    /// The file that it is in, or NULL.
    pub file: *const c_char,
    /// The line, counted from 1, or 0.
    pub line: usize,
}

/// A finding with its texts as C reads them.
struct Kept {
    finding: Finding,
    message: CString,
    file: Option<CString>,
}

/// Finds what would make a run fail or mislead, in a few simulations. The evaluator must be ngspice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_check(evaluator: *mut YoEvaluator, out: *mut *mut YoFindings) -> YoStatus {
    let keep = |finding: Finding| Kept {
        message: c_string(&finding.message),
        file: finding.file.as_deref().map(c_string),
        finding,
    };
    unsafe {
        create(out, || {
            let YoEvaluator { engine, problem, .. } = exclusive(evaluator, "evaluator")?;
            Ok(YoFindings(study::check(problem, engine.ngspice()?, Depth::Full)?.into_iter().map(keep).collect()))
        })
    }
}

/// Returns the number of findings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_findings_count(findings: *const YoFindings) -> usize {
    unsafe { findings.as_ref() }.map_or(0, |findings| findings.0.len())
}

/// Fills `out` with one of them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_findings_get(findings: *const YoFindings, index: usize, out: *mut YoFinding) -> YoStatus {
    guarded(|| unsafe {
        let Kept { finding, message, file } = nth(&shared(findings, "findings")?.0, index, "finding")?;
        let view = YoFinding {
            is_error: (finding.severity == Severity::Error).into(),
            message: message.as_ptr(),
            file: or_null(file.as_ref()),
            line: finding.line.unwrap_or(0),
        };
        put(out, view)
    })
}

/// Frees findings.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_findings_free(findings: *mut YoFindings) {
    unsafe { destroy(findings) }
}
