//! `compare` and `calibrate`, each of which returns its JSON.

use pyo3::prelude::*;
use yieldopt::study::{self, Depth};

use crate::engine::run_on;
use crate::keywords::Keywords;
use crate::problem::Problem;
use crate::watcher::Watcher;

#[pyfunction]
pub(crate) fn compare(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    keywords: Keywords<'_>,
    of_search: Keywords<'_>,
    progress: Option<Py<PyAny>>,
) -> PyResult<String> {
    let (problem, options) = (&problem.0, keywords.compare_options()?.search(of_search.options()?.search));
    let comparison = run_on(problem, simulator, |mut engine, caller| {
        engine.check(problem, Depth::Design)?;
        study::compare(problem, engine.evaluator(), &options, &mut Watcher::new(caller, progress))
    });
    Ok(serde_json::to_string(&comparison?.whole()?).unwrap_or_default())
}

#[pyfunction]
pub(crate) fn calibrate(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    keywords: Keywords<'_>,
    progress: Option<Py<PyAny>>,
) -> PyResult<String> {
    let (problem, seed) = (&problem.0, keywords.get("seed")?.unwrap_or(0));
    let calibration = run_on(problem, simulator, |mut engine, caller| {
        engine.check(problem, Depth::Design)?;
        study::calibrate(problem, engine.evaluator(), seed, &mut Watcher::new(caller, progress))
    });
    Ok(serde_json::to_string(&calibration?.whole()?).unwrap_or_default())
}
