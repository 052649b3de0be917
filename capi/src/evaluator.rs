//! Evaluators: ngspice, or the host's own simulator.

use std::ffi::{CString, c_char, c_void};

use yieldopt::{Outcome, Problem, Reading, Result, Simulator};

use crate::boundary::{create, destroy, exclusive, fill, or_null, shared};
use crate::error::{YoStatus, bad_input, c_string, guarded};
use crate::host::{Callback, Host, YoSimulate, YoSimulateClipped};
use crate::options::YoOptions;
use crate::points::{YO_MEASURED, YoPoints, kind_of};
use crate::problem::YoProblem;

/// Simulates points of one problem.
pub struct YoEvaluator {
    pub(crate) engine: Engine,
    pub(crate) problem: Problem,
    /// The outcomes of the last batch, and why each failed.
    outcomes: Vec<Outcome>,
    failures: Vec<Option<CString>>,
}

pub(crate) enum Engine {
    Ngspice(Box<Simulator>),
    Host(Host),
}

impl Engine {
    pub(crate) fn borrowed(&mut self) -> yieldopt::Engine<'_> {
        match self {
            Self::Ngspice(simulator) => yieldopt::Engine::Ngspice(simulator),
            Self::Host(host) => yieldopt::Engine::Host(host),
        }
    }

    pub(crate) fn ngspice(&mut self) -> Result<&mut Simulator> {
        match self {
            Self::Ngspice(simulator) => Ok(simulator),
            Self::Host(_) => Err(bad_input("this needs an evaluator from `yo_evaluator_ngspice`")),
        }
    }
}

impl YoEvaluator {
    fn new(problem: &Problem, engine: Engine) -> Self {
        Self { engine, problem: problem.clone(), outcomes: Vec::new(), failures: Vec::new() }
    }

    unsafe fn of_host(problem: *const YoProblem, simulate: Option<Callback>) -> Result<Self> {
        let problem = &unsafe { shared(problem, "problem") }?.problem;
        let simulate = simulate.ok_or_else(|| bad_input("`simulate` is NULL"))?;
        Ok(Self::new(problem, Engine::Host(Host { simulate, specs: problem.specs().len() })))
    }
}

/// Starts a pool of ngspice instances with the problem's circuit.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_ngspice(
    problem: *const YoProblem,
    options: *const YoOptions,
    out: *mut *mut YoEvaluator,
) -> YoStatus {
    unsafe {
        create(out, || {
            let problem = &shared(problem, "problem")?.problem;
            let simulator = Simulator::new(problem, &YoOptions::or_default(options).named.simulator)?;
            Ok(YoEvaluator::new(problem, Engine::Ngspice(Box::new(simulator))))
        })
    }
}

/// Makes an evaluator of the host's simulator, which is called with `user` on the calling thread.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_host(
    problem: *const YoProblem,
    simulate: YoSimulate,
    user: *mut c_void,
    out: *mut *mut YoEvaluator,
) -> YoStatus {
    let callback = simulate
        .map(|simulate| -> Callback { Box::new(move |points, values, _| unsafe { simulate(user, points, values) }) });
    unsafe { create(out, || YoEvaluator::of_host(problem, callback)) }
}

/// Does as `yo_evaluator_host`, for a simulator that tells which of its values are clipped.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_host_clipped(
    problem: *const YoProblem,
    simulate: YoSimulateClipped,
    user: *mut c_void,
    out: *mut *mut YoEvaluator,
) -> YoStatus {
    let callback = simulate.map(|simulate| -> Callback {
        Box::new(move |points, values, kinds| unsafe { simulate(user, points, values, kinds) })
    });
    unsafe { create(out, || YoEvaluator::of_host(problem, callback)) }
}

/// Frees an evaluator, and ends its workers.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_free(evaluator: *mut YoEvaluator) {
    unsafe { destroy(evaluator) }
}

/// Simulates a batch. `values` gets one for each spec of each point, NaN where none was measured.
/// `passed`, unless NULL, gets 1 for each point that meets every limit, and else 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_run(
    evaluator: *mut YoEvaluator,
    points: *const YoPoints,
    values: *mut f64,
    passed: *mut u8,
) -> YoStatus {
    guarded(|| unsafe {
        let YoEvaluator { engine, problem, outcomes, failures } = exclusive(evaluator, "evaluator")?;
        let points = shared(points, "points")?.read(problem)?;
        let simulated = engine.borrowed().evaluator().evaluate(&points)?.into_iter().zip(&points);
        *outcomes = simulated.map(|(outcome, point)| outcome.at_corner(point.corner())).collect();
        let failure = |outcome: &Outcome| problem.failure(outcome).map(c_string);
        *failures = outcomes.iter().map(failure).collect();
        let specs = problem.specs().len();
        let readings = outcomes.iter().flat_map(|outcome| (0..specs).map(|spec| outcome.reading(spec)));
        fill(
            values,
            &readings.map(|reading: Reading| reading.value().unwrap_or(f64::NAN)).collect::<Vec<_>>(),
            "values",
        )?;
        if passed.is_null() {
            return Ok(());
        }
        fill(passed, &outcomes.iter().map(|outcome| problem.passes(outcome).into()).collect::<Vec<u8>>(), "passed")
    })
}

/// Returns why a point of the last batch could not be simulated or measured, or NULL if it could.
/// The text lasts until the next batch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_failure(evaluator: *const YoEvaluator, point: usize) -> *const c_char {
    or_null(unsafe { evaluator.as_ref() }.and_then(|evaluator| evaluator.failures.get(point)?.as_ref()))
}

/// Returns `YO_AT_LEAST` or `YO_AT_MOST` if that value of the last batch is clipped, and else `YO_MEASURED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_kind(evaluator: *const YoEvaluator, point: usize, spec: usize) -> u8 {
    let outcome = unsafe { evaluator.as_ref() }.and_then(|evaluator| evaluator.outcomes.get(point));
    outcome.map_or(YO_MEASURED, |outcome| kind_of(outcome.reading(spec)))
}
