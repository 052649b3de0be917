//! A pool of ngspice instances, which outlives single runs.

use std::sync::{Mutex, TryLockError};

use numpy::{Complex64, PyArray1};
use pyo3::prelude::*;
use yieldopt::study::{self, Depth};
use yieldopt::{CancelToken, Evaluator, Point, Result, Waveform, Waveforms};

use crate::caller::{Caller, Ended, interruptibly};
use crate::errors::SimulatorError;
use crate::keywords::Keywords;
use crate::points::{PlainOutcome, PointIn};
use crate::problem::Problem;

#[pyclass(frozen, module = "yieldopt._native")]
pub(crate) struct Simulator {
    /// It is `None` once the simulator is closed.
    pool: Mutex<Option<Pool>>,
    problem: yieldopt::Problem,
    cancel: CancelToken,
    /// A fork has the pool's memory but none of its threads, and would wait for them for ever.
    process_id: u32,
}

type Pool = yieldopt::Simulator;

/// The severity, message, file and line.
type Finding = (String, String, Option<String>, Option<usize>);
/// The analysis, why it failed, and its vectors with the axis first.
type Analysis<'py> = (String, Option<String>, Vec<(String, Bound<'py, PyAny>)>);

impl Simulator {
    /// Runs a `job` on the pool, which serves one at a time.
    pub(crate) fn run<T: Send>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&mut Pool, &Caller<'_>) -> Result<T> + Send,
    ) -> PyResult<Ended<T>> {
        self.with_pool(|pool| {
            let pool = pool.as_mut().ok_or_else(|| SimulatorError::new_err("this simulator is closed"))?;
            interruptibly(py, &self.cancel, |caller| job(pool, caller))
        })
    }

    fn with_pool<T>(&self, job: impl FnOnce(&mut Option<Pool>) -> PyResult<T>) -> PyResult<T> {
        if std::process::id() != self.process_id {
            return Err(SimulatorError::new_err("this simulator belongs to the process that made it; make one here"));
        }
        match self.pool.try_lock() {
            Ok(mut pool) => job(&mut pool),
            Err(TryLockError::WouldBlock) => Err(SimulatorError::new_err("this simulator is busy with another job")),
            Err(TryLockError::Poisoned(_)) => Err(SimulatorError::new_err("this simulator broke down in a job")),
        }
    }
}

impl Drop for Simulator {
    fn drop(&mut self) {
        if std::process::id() != self.process_id {
            std::mem::forget(std::mem::take(&mut self.pool));
        }
    }
}

#[pymethods]
impl Simulator {
    #[new]
    fn new(py: Python<'_>, problem: &Problem, keywords: Keywords<'_>) -> PyResult<Self> {
        let (cancel, problem) = (CancelToken::new(), problem.0.clone());
        let options = keywords.options()?.simulator.cancel(cancel.clone());
        let pool = interruptibly(py, &cancel, |_| yieldopt::Simulator::new(&problem, &options))?.whole()?;
        Ok(Self { pool: Mutex::new(Some(pool)), problem, cancel, process_id: std::process::id() })
    }

    fn version(&self, py: Python<'_>) -> PyResult<String> {
        self.run(py, |pool, _| Ok(pool.version().to_owned()))?.whole()
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        let pool = self.with_pool(|pool| Ok(pool.take()))?;
        py.detach(|| drop(pool));
        Ok(())
    }

    fn check(&self, py: Python<'_>) -> PyResult<Vec<Finding>> {
        let findings = self.run(py, |pool, _| study::check(&self.problem, pool, Depth::Full))?.whole()?;
        Ok(findings.into_iter().map(|it| (it.severity.to_string(), it.message, it.file, it.line)).collect())
    }

    fn simulate(&self, py: Python<'_>, points: Vec<PointIn>) -> PyResult<Vec<PlainOutcome>> {
        let points: Vec<Point> = points.into_iter().map(|point| point.of(&self.problem)).collect::<PyResult<_>>()?;
        let outcomes = self.run(py, |pool, _| pool.evaluate(&points))?.whole()?;
        Ok(outcomes.iter().map(|outcome| PlainOutcome::of(&self.problem, outcome)).collect())
    }

    fn waveforms<'py>(&self, py: Python<'py>, point: PointIn) -> PyResult<Vec<Analysis<'py>>> {
        let point = point.of(&self.problem)?;
        let analyses = self.run(py, |pool, _| pool.waveforms(&point))?.whole()?;
        Ok(analyses.iter().map(|analysis| columns(py, analysis)).collect())
    }
}

/// Returns an analysis as a table, in which a single value such as a total noise fills its column.
fn columns<'py>(py: Python<'py>, analysis: &Waveforms) -> Analysis<'py> {
    let rows = analysis.axis().map_or(1, |axis| axis.real().len());
    let array = |vector: &Waveform, imaginary: Option<&[f64]>| {
        let real = vector.real().iter().copied().cycle().take(rows);
        match imaginary {
            None => PyArray1::from_iter(py, real).into_any(),
            Some(imaginary) => {
                let values = real.zip(imaginary.iter().cycle()).map(|(re, &im)| Complex64::new(re, im));
                PyArray1::from_iter(py, values).into_any()
            }
        }
    };
    // ngspice gives even a frequency an imaginary part, of 0.
    let axis = analysis.axis().map(|axis| (axis.name().to_owned(), array(axis, None)));
    let signals = analysis.signals().iter().map(|signal| (signal.name().to_owned(), array(signal, signal.imaginary())));
    (analysis.analysis().to_owned(), analysis.failure().map(str::to_owned), axis.into_iter().chain(signals).collect())
}
