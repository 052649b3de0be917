//! A search that Python drives by asking and telling.

use std::sync::Mutex;

use pyo3::prelude::*;
use yieldopt::{Diagnostic, Outcome, Result};

use crate::caller::detached;
use crate::keywords::Keywords;
use crate::points::{PlainOutcome, PointOut, point_out};
use crate::problem::Problem;

#[pyclass(frozen, module = "yieldopt._native")]
pub(crate) struct Search {
    search: Mutex<yieldopt::Search>,
    problem: yieldopt::Problem,
}

impl Search {
    fn with<T: Send>(
        &self,
        py: Python<'_>,
        step: impl FnOnce(&mut yieldopt::Search) -> Result<T> + Send,
    ) -> PyResult<T> {
        detached(py, || step(&mut *self.search.lock().map_err(|_| Diagnostic::new("this search broke down earlier"))?))
    }
}

#[pymethods]
impl Search {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, keywords: Keywords<'_>) -> PyResult<Self> {
        let (problem, options) = (problem.0.clone(), keywords.options()?.search);
        let search = detached(py, || yieldopt::Search::new(&problem, &options))?;
        Ok(Self { search: Mutex::new(search), problem })
    }

    fn ask<'py>(&self, py: Python<'py>) -> PyResult<Vec<PointOut<'py>>> {
        let points = self.with(py, |search| Ok(search.ask().unwrap_or_default().to_vec()))?;
        Ok(points.iter().map(|point| point_out(py, &self.problem, point)).collect())
    }

    fn tell(&self, py: Python<'_>, outcomes: Vec<PlainOutcome>) -> PyResult<()> {
        let outcomes: Vec<Outcome> = outcomes.into_iter().map(Outcome::from).collect();
        self.with(py, |search| search.tell(&outcomes))
    }

    fn best(&self, py: Python<'_>) -> PyResult<Vec<f64>> {
        self.with(py, |search| Ok(search.best()))
    }

    fn simulations(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |search| Ok(search.simulations()))
    }
}
