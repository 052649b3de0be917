//! Keeps the simulations of an estimate in memory, as one array for each column.

use crate::problem::Problem;
use base::error::Result;
use model::evaluation::Observer;
use model::{Outcome, Point};

/// An observer that keeps what `samples.csv` would hold. Each array has one entry for each simulation:
/// the first die at each corner, then the second die, and so on.
///
/// ```
/// use yieldopt::{EstimateOptions, Problem, Simulator, report::SampleTable};
/// let problem = Problem::built_in("ota")?;
/// let (mut simulator, mut table) = (Simulator::new(&problem, &Default::default())?, SampleTable::new(&problem));
/// yieldopt::evaluate(&problem, &mut simulator, &problem.start(), &EstimateOptions::new().samples(30), &mut table)?;
/// let gains: &[f64] = table.spec(0).unwrap();
/// assert_eq!(gains.len(), 30 * problem.corners().len());
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct SampleTable {
    problem: Problem,
    dies: Vec<usize>,
    corners: Vec<usize>,
    passed: Vec<bool>,
    failures: Vec<(usize, String)>,
    specs: Vec<Vec<f64>>,
    process: Vec<Vec<f64>>,
}

impl SampleTable {
    /// Returns an empty table with the columns of `problem`.
    pub fn new(problem: &Problem) -> Self {
        Self {
            problem: problem.clone(),
            dies: Vec::new(),
            corners: Vec::new(),
            passed: Vec::new(),
            failures: Vec::new(),
            specs: vec![Vec::new(); problem.specs().len()],
            process: vec![Vec::new(); problem.process_variables().len()],
        }
    }

    /// Returns the index of each simulation's die.
    pub fn dies(&self) -> &[usize] {
        &self.dies
    }

    /// Returns the index of each simulation's corner.
    pub fn corners(&self) -> &[usize] {
        &self.corners
    }

    /// Returns whether each simulation met every limit.
    pub fn passed(&self) -> &[bool] {
        &self.passed
    }

    /// Returns each simulation that has a failure, by its place in the arrays, with the reason.
    pub fn failures(&self) -> &[(usize, String)] {
        &self.failures
    }

    /// Returns the values of the spec with this index, if there is such a one. A missing value is NaN.
    pub fn spec(&self, index: usize) -> Option<&[f64]> {
        self.specs.get(index).map(Vec::as_slice)
    }

    /// Returns the physical values of the process variable with this index, if there is such a one.
    pub fn process_variable(&self, index: usize) -> Option<&[f64]> {
        self.process.get(index).map(Vec::as_slice)
    }
}

impl Observer for SampleTable {
    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.failures.extend(outcome.failure().map(|reason| (self.dies.len(), reason.to_owned())));
        self.dies.push(index);
        self.corners.push(point.corner());
        self.passed.push(self.problem.passes(outcome));
        for (spec, column) in self.specs.iter_mut().enumerate() {
            column.push(outcome.reading(spec).value().unwrap_or(f64::NAN));
        }
        for (column, value) in self.process.iter_mut().zip(self.problem.process_values(point)) {
            column.push(value);
        }
        Ok(())
    }
}
