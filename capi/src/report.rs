//! The report of a run: its yield, its design, its warnings, its dies and its page.

use std::cell::OnceCell;
use std::ffi::{CString, c_char, c_int};

use yieldopt::report::{self, SampleTable};
use yieldopt::{Ending, Problem, Report, Result};

use crate::boundary::{Texts, destroy, fill, or_null, put, shared};
use crate::error::{YoStatus, bad_input, c_string, guarded};
use crate::problem::{YO_PROCESS_VARIABLES, YO_SPECS};

/// The result of a run.
pub struct YoReport {
    problem: Problem,
    report: Report,
    samples: Option<SampleTable>,
    json: CString,
    warnings: Texts,
    page: OnceCell<CString>,
}

impl YoReport {
    pub(crate) fn new(problem: &Problem, report: Report, samples: Option<SampleTable>) -> Self {
        let (json, warnings) = (c_string(&report.to_json()), Texts::new(report.warnings.iter().map(String::as_str)));
        Self { problem: problem.clone(), report, samples, json, warnings, page: OnceCell::new() }
    }

    fn samples(&self) -> Result<&SampleTable> {
        self.samples.as_ref().ok_or_else(|| bad_input("the run did not have the option `keep_samples`"))
    }
}

/// A yield with its confidence interval.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoYield {
    /// `passed` over `samples`, refined by further dies where a model has screened the design.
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

/// The simulations of a report's yield: the first die at each corner, then the second die, and so on.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoSamples {
    /// The number of simulations, which is the length of each array.
    pub count: usize,
    /// The index of each one's die.
    pub dies: *const usize,
    /// The index of each one's corner.
    pub corners: *const usize,
    /// It is 1 for each that meets every limit, and else 0.
    pub passed: *const u8,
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
        put(out, YoYield { estimate, low, high, samples, passed, errors })
    })
}

/// Fills `design`, which has room for each design variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_design(report: *const YoReport, design: *mut f64) -> YoStatus {
    guarded(|| unsafe { fill(design, &shared(report, "report")?.report.design(), "design") })
}

/// Returns 1 if the progress callback or a cancel token ended the run, and else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_cancelled(report: *const YoReport) -> c_int {
    unsafe { report.as_ref() }.is_some_and(|report| report.report.ending == Ending::Cancelled).into()
}

/// Returns 1 if the run had a target yield and has not met it, as when the command ends with status 1, and else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_misses_goal(report: *const YoReport) -> c_int {
    unsafe { report.as_ref() }.is_some_and(|own| own.report.misses_goal()).into()
}

/// Returns all of the report, as in `result.json`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_json(report: *const YoReport) -> *const c_char {
    unsafe { report.as_ref() }.map_or(std::ptr::null(), |report| report.json.as_ptr())
}

/// Returns one of the things that may make the result misleading, or NULL past the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_warning(report: *const YoReport, index: usize) -> *const c_char {
    unsafe { report.as_ref() }.map_or(std::ptr::null(), |report| report.warnings.get(index))
}

/// Returns the report as one self-contained HTML page, as in `report.html`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_page(report: *const YoReport) -> *const c_char {
    let mut page = None;
    guarded(|| {
        let own = unsafe { shared(report, "report") }?;
        page = Some(own.page.get_or_init(|| c_string(&report::page(&own.problem, &own.report))));
        Ok(())
    });
    or_null(page)
}

/// Fills `out` with the simulations behind the yield. The run must have had the option `keep_samples`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_samples(report: *const YoReport, out: *mut YoSamples) -> YoStatus {
    guarded(|| unsafe {
        let table = shared(report, "report")?.samples()?;
        let (dies, corners) = (table.dies().as_ptr(), table.corners().as_ptr());
        put(out, YoSamples { count: table.dies().len(), dies, corners, passed: table.passed().as_ptr().cast() })
    })
}

/// Points `out` at one value for each of those simulations, NaN where none was measured.
/// `kind` is `YO_SPECS` or `YO_PROCESS_VARIABLES`, and `index` picks one of those.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_report_values(
    report: *const YoReport,
    kind: u32,
    index: usize,
    out: *mut *const f64,
) -> YoStatus {
    guarded(|| unsafe {
        let table = shared(report, "report")?.samples()?;
        let column = match kind {
            YO_SPECS => table.spec(index),
            YO_PROCESS_VARIABLES => table.process_variable(index),
            _ => None,
        };
        put(out, column.ok_or_else(|| bad_input("there is no such spec or process variable"))?.as_ptr())
    })
}
