//! A run's report, and the simulations behind it.

use std::path::PathBuf;

use numpy::PyArray1;
use pyo3::prelude::*;
use yieldopt::report::{self, SampleTable};

use crate::caller::detached;
use crate::errors::exception;
use crate::points::{PointOut, point_out};
use crate::problem::Problem;

#[pyclass(frozen, module = "yieldopt._native")]
pub(crate) struct Report {
    pub(crate) report: yieldopt::Report,
    pub(crate) problem: yieldopt::Problem,
    pub(crate) samples: Option<SampleTable>,
}

type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// The dies, corners, passes and failures, and then the columns of the specs and of the process variables.
type Columns<'py> = (Array<'py, i64>, Array<'py, i64>, Array<'py, bool>, Vec<(usize, String)>, Vec<Array<'py, f64>>);

#[pymethods]
impl Report {
    #[staticmethod]
    fn load(py: Python<'_>, path: PathBuf, problem: &Problem) -> PyResult<Self> {
        let problem = problem.0.clone();
        let report = detached(py, || {
            let report = yieldopt::Report::load(&path)?;
            problem.design(report.result.design.iter().map(|(name, &value)| (name.as_str(), value)))?;
            for name in report.changed_inputs(&problem) {
                log::warn!(target: "yieldopt", "{name} has changed since that run");
            }
            Ok(report)
        })?;
        Ok(Self { report, problem, samples: None })
    }

    fn to_json(&self) -> String {
        self.report.to_json()
    }

    fn text(&self) -> String {
        report::text(&self.problem, &self.report)
    }

    fn page(&self) -> String {
        report::page(&self.problem, &self.report)
    }

    fn misses_goal(&self) -> bool {
        self.report.misses_goal()
    }

    fn samples<'py>(&self, py: Python<'py>) -> Option<Columns<'py>> {
        let table = self.samples.as_ref()?;
        let signed = |indices: &[usize]| PyArray1::from_iter(py, indices.iter().map(|&index| index as i64));
        let specs = (0..).map_while(|index| table.spec(index));
        let process = (0..).map_while(|index| table.process_variable(index));
        let values = specs.chain(process).map(|column| PyArray1::from_slice(py, column)).collect();
        let passed = PyArray1::from_slice(py, table.passed());
        Some((signed(table.dies()), signed(table.corners()), passed, table.failures().to_vec(), values))
    }

    fn die<'py>(&self, py: Python<'py>, index: usize, corner: usize) -> PyResult<PointOut<'py>> {
        let die = self.report.die(&self.problem, index).map_err(exception)?;
        Ok(point_out(py, &self.problem, &die.at_corner(corner)))
    }

    fn replay(&self, py: Python<'_>, index: usize, corner: usize, analysis: Option<&str>) -> PyResult<String> {
        detached(py, || {
            report::replay_deck(&self.problem, &self.report.die(&self.problem, index)?.at_corner(corner), analysis)
        })
    }
}
