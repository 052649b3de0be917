//! Loads, builds and describes a problem.

use std::path::PathBuf;

use pyo3::prelude::*;
use yieldopt::{EstimateOptions, ProblemBuilder, Setting};

use crate::caller::detached;
use crate::errors::exception;
use crate::keywords::Keywords;
use crate::points::{PlainOutcome, PointIn, PointOut, point_out};

#[pyclass(frozen, module = "yieldopt._native")]
pub(crate) struct Problem(pub(crate) yieldopt::Problem);

/// The value of one key of a problem. A flag comes first, since Python's is a number too.
#[derive(FromPyObject)]
enum Value {
    Flag(bool),
    Number(f64),
    Text(String),
    Texts(Vec<String>),
}

impl From<Value> for Setting {
    fn from(value: Value) -> Self {
        match value {
            Value::Flag(flag) => flag.into(),
            Value::Number(number) => number.into(),
            Value::Text(text) => text.as_str().into(),
            Value::Texts(texts) => texts.iter().map(String::as_str).collect::<Vec<_>>()[..].into(),
        }
    }
}

/// The name, least and greatest value, start, step and listed values.
type Variable<'a> = (&'a str, f64, f64, f64, Option<f64>, Option<&'a [f64]>);
/// The name, lower and upper limit, and unit.
type Spec<'a> = (&'a str, Option<f64>, Option<f64>, &'a str);
/// The name, temperature, parameters and sections.
type Corner<'a> = (&'a str, Option<f64>, Vec<(String, f64)>, Vec<(String, String)>);

#[pymethods]
impl Problem {
    #[staticmethod]
    fn load(py: Python<'_>, name: PathBuf, keywords: Keywords<'_>) -> PyResult<Self> {
        let options = keywords.load_options()?;
        detached(py, || options.open(&name)).map(Self)
    }

    /// Applies `edits` in turn to a problem like `base`, or to an empty one. An edit without a value takes its key out.
    #[staticmethod]
    fn build(
        py: Python<'_>,
        base: Option<&Self>,
        edits: Vec<(String, Option<Value>)>,
        files: Vec<(String, String)>,
        keywords: Keywords<'_>,
    ) -> PyResult<Self> {
        let options = keywords.load_options()?;
        let edit = |builder: ProblemBuilder, (key, value): (String, Option<Value>)| match value {
            Some(value) => builder.set(&key, value),
            None => builder.remove(&key),
        };
        let empty = || yieldopt::Problem::builder("problem").load_options(&options);
        let builder = edits.into_iter().fold(base.map_or_else(empty, |base| base.0.to_builder()), edit);
        let builder = files.iter().fold(builder, |builder, (path, text)| builder.file(path, text));
        detached(py, || builder.build()).map(Self)
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn variables(&self) -> Vec<Variable<'_>> {
        self.0
            .variables()
            .iter()
            .map(|it| (it.name(), it.min(), it.max(), it.start(), it.step(), it.values()))
            .collect()
    }

    fn specs(&self) -> Vec<Spec<'_>> {
        self.0.specs().iter().map(|it| (it.name(), it.min(), it.max(), it.unit())).collect()
    }

    fn specs_at(&self, corner: usize) -> Vec<Spec<'_>> {
        let own = self.0.specs().iter().filter(|it| it.holds_at(corner));
        own.map(|it| (it.name(), it.min_at(corner), it.max_at(corner), it.unit())).collect()
    }

    fn corners(&self) -> Vec<Corner<'_>> {
        let corners = (0..).map_while(|index| self.0.corner(index));
        corners.map(|it| (it.name(), it.temperature(), it.parameters().to_vec(), it.sections().to_vec())).collect()
    }

    fn process_variables(&self) -> Vec<&str> {
        self.0.process_variables().collect()
    }

    /// Returns the target, and the indices of the specs to minimize and to maximize.
    fn goal(&self) -> Option<(f64, Option<usize>, Option<usize>)> {
        self.0.goal().map(|goal| (goal.target_yield(), goal.minimized(), goal.maximized()))
    }

    fn design(&self, values: Vec<(String, f64)>) -> PyResult<Vec<f64>> {
        self.0.design(values.iter().map(|(name, value)| (name.as_str(), *value))).map_err(exception)
    }

    fn read_design(&self, py: Python<'_>, path: PathBuf) -> PyResult<Vec<f64>> {
        detached(py, || yieldopt::Report::load_design(&path, &self.0))
    }

    fn point<'py>(&self, py: Python<'py>, point: PointIn) -> PyResult<PointOut<'py>> {
        Ok(point_out(py, &self.0, &point.of(&self.0)?))
    }

    /// Returns the unit normals of the plain die with this `index` and `seed`.
    fn normals(&self, index: usize, seed: u64) -> Vec<f64> {
        EstimateOptions::new().seed(seed).sample(&self.0, &self.0.start(), index).sample().to_vec()
    }

    fn passes(&self, outcome: PlainOutcome, corner: Option<usize>) -> bool {
        self.0.passes(&corner.into_iter().fold(outcome.into(), yieldopt::Outcome::at_corner))
    }

    fn derived(&self, design: Vec<f64>) -> PyResult<Vec<(&str, f64)>> {
        self.0.derived_sizes(&design).map_err(exception)
    }

    fn sized_netlists(&self, py: Python<'_>, design: Vec<f64>) -> PyResult<Vec<(String, String)>> {
        detached(py, || self.0.sized_netlists(&design))
    }
}
