//! Points and outcomes, in the plain forms in which they cross into Python and back.

use numpy::PyArray1;
use pyo3::prelude::*;
use yieldopt::{Outcome, Point, Problem, Reading};

use crate::errors::InputError;

/// The design, the physical value of each process variable, the unit normals, and the corner's index.
pub(crate) type PointOut<'py> = (Vec<f64>, Vec<f64>, Bound<'py, PyArray1<f64>>, usize);

pub(crate) fn point_out<'py>(py: Python<'py>, problem: &Problem, point: &Point) -> PointOut<'py> {
    (point.design().to_vec(), problem.process_values(point), PyArray1::from_slice(py, point.sample()), point.corner())
}

/// The design, the unit normals, and the corner's index.
#[derive(FromPyObject)]
pub(crate) struct PointIn(Vec<f64>, Vec<f64>, usize);

impl PointIn {
    pub(crate) fn of(self, problem: &Problem) -> PyResult<Point> {
        let Self(design, normals, corner) = self;
        let fits = design.len() == problem.variables().len()
            && normals.len() == problem.process_variables().len()
            && corner < problem.corners().len();
        if !fits {
            return Err(InputError::new_err(format!("that is no point of the problem `{}`", problem.name())));
        }
        if !design.iter().chain(&normals).all(|value| value.is_finite()) {
            return Err(InputError::new_err("the values of a point must be finite"));
        }
        Ok(Point::new(design, normals).at_corner(corner))
    }
}

/// Why a simulation failed, or else each spec's value with its side. A value that is missing is NaN.
#[derive(FromPyObject, IntoPyObject)]
pub(crate) enum PlainOutcome {
    Failed(String),
    Measured(Vec<(f64, i8)>),
}

/// The side of a value on which the truth lies, where a sweep has clipped it.
const ABOVE: i8 = 1;
const EXACT: i8 = 0;
const BELOW: i8 = -1;

impl PlainOutcome {
    pub(crate) fn of(problem: &Problem, outcome: &Outcome) -> Self {
        let readings: Vec<Reading> = (0..problem.specs().len()).map(|spec| outcome.reading(spec)).collect();
        let plain = |reading: Reading| match reading {
            Reading::AtLeast(value) => (value, ABOVE),
            Reading::AtMost(value) => (value, BELOW),
            other => (other.value().unwrap_or(f64::NAN), EXACT),
        };
        // A failure that the readings imply is told by them, so that the values beside it are kept.
        let is_implied = readings.iter().any(|reading| reading.value().is_some())
            && problem
                .failure(&Outcome { corner: outcome.corner, ..Outcome::from_readings(readings.clone()) })
                .is_some();
        match problem.failure(outcome) {
            Some(reason) if !is_implied => Self::Failed(reason.to_owned()),
            _ => Self::Measured(readings.into_iter().map(plain).collect()),
        }
    }
}

impl From<PlainOutcome> for Outcome {
    fn from(plain: PlainOutcome) -> Self {
        let reading = |(value, side): (f64, i8)| match side {
            _ if !value.is_finite() => Reading::Missing,
            ABOVE => Reading::AtLeast(value),
            BELOW => Reading::AtMost(value),
            _ => Reading::Value(value),
        };
        match plain {
            PlainOutcome::Failed(reason) => Self::failed(reason),
            PlainOutcome::Measured(values) => Self::from_readings(values.into_iter().map(reading)),
        }
    }
}
