//! Evaluators: ngspice, or the host's own simulator.

use std::ffi::{CString, c_char, c_int, c_void};

use yieldopt::{Error, Evaluator, Outcome, Point, Problem, Result, Simulator};

use crate::boundary::{YoStatus, array, c_string, create, destroy, exclusive, fill, guarded, shared};
use crate::options::YoOptions;
use crate::problem::YoProblem;

/// Simulates points of one problem.
pub struct YoEvaluator {
    pub(crate) evaluator: Box<dyn Evaluator>,
    pub(crate) problem: Problem,
    failures: Vec<Option<CString>>,
}

/// A batch of points.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct YoPoints {
    /// How many.
    pub count: usize,
    /// A value for each design variable.
    pub designs: *const f64,
    /// A unit normal for each process variable. NULL, when given to yieldopt, means nominal dies.
    pub samples: *const f64,
    /// Each point's corner. NULL, when given to yieldopt, means the first.
    pub corners: *const usize,
}

/// The host's simulator. It fills `values` with one for each spec of each point; they start as NaN,
/// which marks a failed simulation. Returning other than 0 ends the run with an error.
pub type YoSimulate =
    Option<unsafe extern "C" fn(user: *mut c_void, points: *const YoPoints, values: *mut f64) -> c_int>;

/// Points laid out as C reads them.
#[derive(Default)]
pub(crate) struct Table {
    designs: Vec<f64>,
    samples: Vec<f64>,
    corners: Vec<usize>,
}

impl Table {
    pub(crate) fn of(points: &[Point]) -> Self {
        let rows = |row: fn(&Point) -> &[f64]| points.iter().flat_map(row).copied().collect();
        Self {
            designs: rows(Point::design),
            samples: rows(Point::sample),
            corners: points.iter().map(Point::corner).collect(),
        }
    }

    pub(crate) fn view(&self) -> YoPoints {
        YoPoints {
            count: self.corners.len(),
            designs: self.designs.as_ptr(),
            samples: self.samples.as_ptr(),
            corners: self.corners.as_ptr(),
        }
    }
}

pub(crate) fn outcomes(values: &[f64], count: usize, specs: usize) -> Vec<Outcome> {
    (0..count).map(|row| Outcome::measured(values[row * specs..][..specs].iter().copied())).collect()
}

struct Host {
    simulate: unsafe extern "C" fn(*mut c_void, *const YoPoints, *mut f64) -> c_int,
    user: *mut c_void,
    specs: usize,
}

impl Evaluator for Host {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let (table, mut values) = (Table::of(points), vec![f64::NAN; points.len() * self.specs]);
        match unsafe { (self.simulate)(self.user, &table.view(), values.as_mut_ptr()) } {
            0 => Ok(outcomes(&values, points.len(), self.specs)),
            code => Err(Error::Simulator(format!("the host's simulator returned {code}"))),
        }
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
            let problem = shared(problem, "problem")?.problem.clone();
            let evaluator = Box::new(Simulator::new(&problem, &YoOptions::or_default(options).simulator)?);
            Ok(YoEvaluator { evaluator, problem, failures: Vec::new() })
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
    unsafe {
        create(out, || {
            let problem = shared(problem, "problem")?.problem.clone();
            let simulate = simulate.ok_or_else(|| crate::boundary::bad_input("`simulate` is NULL"))?;
            Ok(YoEvaluator {
                evaluator: Box::new(Host { simulate, user, specs: problem.specs().len() }),
                problem,
                failures: Vec::new(),
            })
        })
    }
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
        let (YoEvaluator { evaluator, problem, failures }, batch) =
            (exclusive(evaluator, "evaluator")?, shared(points, "points")?);
        let (variables, normals) = (problem.variables().len(), problem.process_variables().len());
        let designs = array(batch.designs, batch.count.saturating_mul(variables), "designs")?;
        let samples = (!batch.samples.is_null())
            .then(|| array(batch.samples, batch.count.saturating_mul(normals), "samples"))
            .transpose()?;
        let corners = (!batch.corners.is_null()).then(|| array(batch.corners, batch.count, "corners")).transpose()?;
        let point = |row: usize| {
            let sample =
                samples.map_or_else(|| vec![0.0; normals], |samples| samples[row * normals..][..normals].to_vec());
            Point::new(&designs[row * variables..][..variables], sample)
                .at_corner(corners.map_or(0, |corners| corners[row]))
        };
        let outcomes = evaluator.evaluate(&(0..batch.count).map(point).collect::<Vec<_>>())?;
        *failures = outcomes.iter().map(|outcome| outcome.failure().map(c_string)).collect();
        let row = |outcome: &Outcome| {
            (0..problem.specs().len())
                .map(|spec| outcome.reading(spec).value().unwrap_or(f64::NAN))
                .collect::<Vec<f64>>()
        };
        fill(values, &outcomes.iter().flat_map(row).collect::<Vec<_>>(), "values")?;
        let flags: Vec<u8> =
            outcomes.iter().filter(|_| !passed.is_null()).map(|outcome| problem.passes(outcome).into()).collect();
        fill(passed, &flags, "passed")
    })
}

/// Why a point of the last batch could not be simulated or measured; NULL if it could. It lasts until the next batch.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_evaluator_failure(evaluator: *const YoEvaluator, point: usize) -> *const c_char {
    let reason = unsafe { evaluator.as_ref() }.and_then(|evaluator| evaluator.failures.get(point)?.as_ref());
    reason.map_or(std::ptr::null(), |reason| reason.as_ptr())
}
