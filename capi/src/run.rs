//! Whole runs, and the callbacks that follow them.

use std::ffi::{c_char, c_int, c_void};
use std::ops::ControlFlow;

use yieldopt::{CancelToken, Finished, Job, Observer, Progress};

use crate::boundary::{array, create, exclusive};
use crate::error::{YoStatus, c_string};
use crate::evaluator::YoEvaluator;
use crate::options::YoOptions;
use crate::report::YoReport;

/// Is called on the calling thread after each simulation. `stage` is "search", "verify" or "study".
/// Returning other than 0 ends the run, whose report then holds what was found so far.
pub type YoProgress =
    Option<unsafe extern "C" fn(user: *mut c_void, stage: *const c_char, done: usize, total: usize) -> c_int>;

/// Hands a run's news to the host.
struct HostObserver<'a> {
    options: &'a YoOptions,
    progress: YoProgress,
    user: *mut c_void,
}

impl Observer for HostObserver<'_> {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        let answer = self.progress.map_or(0, |callback| unsafe {
            callback(self.user, c_string(&progress.stage.to_string()).as_ptr(), progress.done, progress.total)
        });
        if answer != 0 || self.options.cancel.is_cancelled() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    fn cancel_token(&self) -> Option<CancelToken> {
        Some(self.options.cancel.clone())
    }

    fn best_design(&mut self, simulations: usize, design: &[f64]) {
        if let Some(callback) = self.options.best_design {
            unsafe { callback(self.user, simulations, design.as_ptr()) };
        }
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
            let YoEvaluator { engine, problem, .. } = exclusive(evaluator, "evaluator")?;
            let options = YoOptions::or_default(options);
            let (job, mut observer) =
                (Job::optimize(problem, &options.named)?, HostObserver { options: &options, progress, user });
            let Finished { report, samples, .. } = job.run(engine.borrowed(), &mut observer)?;
            Ok(YoReport::new(problem, report, samples))
        })
    }
}

/// Estimates the yield of `design`, which has a value for each design variable. `progress` may be NULL.
/// So may `design`, for the one that the options name, or else the start.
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
            let YoEvaluator { engine, problem, .. } = exclusive(evaluator, "evaluator")?;
            let options = YoOptions::or_default(options);
            let design = (!design.is_null()).then(|| array(design, problem.variables().len(), "design")).transpose()?;
            let (job, mut observer) =
                (Job::evaluate(problem, design, &options.named)?, HostObserver { options: &options, progress, user });
            let Finished { report, samples, .. } = job.run(engine.borrowed(), &mut observer)?;
            Ok(YoReport::new(problem, report, samples))
        })
    }
}
