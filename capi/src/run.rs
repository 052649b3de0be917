//! Whole runs, and their reports.

use std::ffi::{CString, c_char, c_int, c_void};
use std::ops::ControlFlow;

use yieldopt::{Ending, Progress, Report};

use crate::boundary::{YoStatus, array, c_string, create, destroy, exclusive, fill, guarded, shared};
use crate::evaluator::YoEvaluator;
use crate::options::YoOptions;

/// The result of a run.
pub struct YoReport {
    report: Report,
    json: CString,
}

/// A yield with its confidence interval.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoYield {
    /// `passed` over `samples`.
    pub estimate: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// The dies drawn.
    pub samples: usize,
    /// The dies that passed.
    pub passed: usize,
    /// The dies that could not be simulated or measured.
    pub errors: usize,
}

/// Called on the calling thread after each simulation. `stage` is "search", "verify" or "study".
/// Returning other than 0 ends the run, whose report then holds what was found so far.
pub type YoProgress =
    Option<unsafe extern "C" fn(user: *mut c_void, stage: *const c_char, done: usize, total: usize) -> c_int>;

impl From<Report> for YoReport {
    fn from(report: Report) -> Self {
        Self { json: c_string(&report.to_json()), report }
    }
}

fn observer(callback: YoProgress, user: *mut c_void) -> impl FnMut(&Progress) -> ControlFlow<()> {
    move |progress: &Progress| {
        let answer = callback.map_or(0, |callback| unsafe {
            callback(user, c_string(&progress.stage.to_string()).as_ptr(), progress.done, progress.total)
        });
        if answer == 0 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    }
}

/// Sizes the evaluator's problem, then verifies the design. `progress` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_optimize(
    evaluator: *mut YoEvaluator,
    options: *const YoOptions,
    progress: YoProgress,
    user: *mut c_void,
    out: *mut *mut YoReport,
) -> YoStatus {
    unsafe {
        create(out, || {
            let YoEvaluator { evaluator, problem, .. } = exclusive(evaluator, "evaluator")?;
            Ok(yieldopt::optimize(
                problem,
                &mut **evaluator,
                &YoOptions::or_default(options).search,
                &mut observer(progress, user),
            )?
            .into())
        })
    }
}

/// Estimates the yield of `design`, which has a value for each design variable. `progress` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluate(
    evaluator: *mut YoEvaluator,
    design: *const f64,
    options: *const YoOptions,
    progress: YoProgress,
    user: *mut c_void,
    out: *mut *mut YoReport,
) -> YoStatus {
    unsafe {
        create(out, || {
            let YoEvaluator { evaluator, problem, .. } = exclusive(evaluator, "evaluator")?;
            let (design, options) =
                (array(design, problem.variables().len(), "design")?, YoOptions::or_default(options).estimate);
            Ok(yieldopt::evaluate(problem, &mut **evaluator, design, &options, &mut observer(progress, user))?.into())
        })
    }
}

/// Frees a report.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_free(report: *mut YoReport) {
    unsafe { destroy(report) }
}

/// Fills `out` with the yield.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_yield(report: *const YoReport, out: *mut YoYield) -> YoStatus {
    guarded(|| unsafe {
        let yieldopt::Yield { estimate, low, high, samples, passed, errors, .. } =
            shared(report, "report")?.report.result.yield_;
        fill(out, &[YoYield { estimate, low, high, samples, passed, errors }], "out")
    })
}

/// Fills `design`, which has room for each design variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_design(report: *const YoReport, design: *mut f64) -> YoStatus {
    guarded(|| unsafe { fill(design, &shared(report, "report")?.report.design(), "design") })
}

/// 1 if the progress callback ended the run, and else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_cancelled(report: *const YoReport) -> c_int {
    unsafe { report.as_ref() }.is_some_and(|report| report.report.ending == Ending::Cancelled).into()
}

/// All of the report, as in `result.json`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_json(report: *const YoReport) -> *const c_char {
    unsafe { report.as_ref() }.map_or(std::ptr::null(), |report| report.json.as_ptr())
}
