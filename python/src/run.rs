//! `optimize` and `evaluate`, which each run a job.

use pyo3::exceptions::PyBaseException;
use pyo3::prelude::*;
use yieldopt::{Finished, Job};

use crate::caller::{Ended, detached};
use crate::engine::run_on;
use crate::keywords::Keywords;
use crate::problem::Problem;
use crate::report::Report;
use crate::watcher::Watcher;

/// A run's report, and the exception that cut it short, if one did.
type Returned = (Report, Option<Py<PyBaseException>>);

#[pyfunction]
pub(crate) fn optimize(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    keywords: Keywords<'_>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Returned> {
    let (problem, options) = (&problem.0, keywords.options()?);
    run(detached(simulator.py(), || Job::optimize(problem, &options))?, problem, simulator, progress)
}

#[pyfunction]
pub(crate) fn evaluate(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    design: Option<Vec<f64>>,
    keywords: Keywords<'_>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Returned> {
    let (problem, options) = (&problem.0, keywords.options()?);
    let job = detached(simulator.py(), || Job::evaluate(problem, design.as_deref(), &options))?;
    run(job, problem, simulator, progress)
}

fn run(
    job: Job<'_>,
    problem: &yieldopt::Problem,
    simulator: &Bound<'_, PyAny>,
    progress: Option<Py<PyAny>>,
) -> PyResult<Returned> {
    let Ended { value: Finished { report, samples, .. }, interruption } =
        run_on(problem, simulator, |engine, caller| Ok(job.run(engine, &mut Watcher::new(caller, progress))?))?;
    let interruption = interruption.map(|cause| cause.into_value(simulator.py()));
    Ok((Report { report, problem: problem.clone(), samples }, interruption))
}
