//! A Python callable as the simulator.

use std::sync::Arc;

use pyo3::prelude::*;
use yieldopt::{Evaluator, Outcome, Point, Problem, Result};

use crate::caller::Caller;
use crate::points::{PlainOutcome, point_out};

pub(crate) struct Host<'a> {
    /// It takes a list of points, and returns an iterator with exactly one outcome for each.
    pub(crate) simulate: Arc<Py<PyAny>>,
    pub(crate) problem: Problem,
    pub(crate) caller: &'a Caller<'a>,
}

impl Evaluator for Host<'_> {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::with_capacity(points.len());
        self.stream(points, &mut |_, outcome| {
            outcomes.push(outcome);
            Ok(())
        })?;
        Ok(outcomes)
    }

    /// Takes the outcomes one at a time, so that a journal has each as soon as it is paid for.
    fn stream(&mut self, points: &[Point], done: &mut dyn FnMut(usize, Outcome) -> Result<()>) -> Result<()> {
        // A journal may have had every point of the batch.
        if points.is_empty() {
            return Ok(());
        }
        let (simulate, problem, batch) = (self.simulate.clone(), self.problem.clone(), points.to_vec());
        let outcomes = Arc::new(self.caller.call(move |py| {
            simulate.call1(py, (batch.iter().map(|point| point_out(py, &problem, point)).collect::<Vec<_>>(),))
        })?);
        (0..points.len()).try_for_each(|index| {
            let outcomes = outcomes.clone();
            let next = move |py: Python<'_>| outcomes.call_method0(py, "__next__")?.extract::<PlainOutcome>(py);
            done(index, self.caller.call(next)?.into())
        })
    }
}
