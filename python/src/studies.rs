//! `compare` and `calibrate`, each of which returns its JSON.

use pyo3::prelude::*;
use yieldopt::study::{self, Depth};

use crate::command::output::json;
use crate::engine::Engine;
use crate::keywords::Keywords;
use crate::problem::Problem;
use crate::watcher::Watcher;

#[pyfunction]
pub(crate) fn compare(problem: &Problem, simulator: &Bound<'_, PyAny>, keywords: Keywords<'_>) -> PyResult<String> {
    let (problem, options, progress) = (&problem.0, keywords.compare_options()?, keywords.get("progress")?);
    let comparison = Engine::run(problem, simulator, |engine, caller| {
        engine.check(problem, Depth::Design)?;
        study::compare(problem, engine.evaluator(), &options, &mut Watcher::new(caller, progress))
    });
    Ok(json(&comparison?.whole()?))
}

#[pyfunction]
pub(crate) fn calibrate(problem: &Problem, simulator: &Bound<'_, PyAny>, keywords: Keywords<'_>) -> PyResult<String> {
    let (problem, seed, progress) = (&problem.0, keywords.get("seed")?.unwrap_or(0), keywords.get("progress")?);
    let calibration = Engine::run(problem, simulator, |engine, caller| {
        engine.check(problem, Depth::Design)?;
        study::calibrate(problem, engine.evaluator(), seed, &mut Watcher::new(caller, progress))
    });
    Ok(json(&calibration?.whole()?))
}
