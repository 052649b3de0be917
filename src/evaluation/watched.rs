//! An evaluator as a run uses it: its outcomes held to the model, and its observer told of each.

use super::evaluator::{self, Evaluator};
use super::observer::{Observer, Progress, Stage};
use crate::base::error::{Error, Result};
use crate::model::{Model, Objection, Outcome, Point};

pub(crate) struct Watched<'a> {
    pub(crate) evaluator: &'a mut dyn Evaluator,
    pub(crate) observer: &'a mut dyn Observer,
    pub(crate) progress: Progress,
    /// The simulations of all stages so far, with any that were thrown away.
    pub(crate) simulations: usize,
    /// Once a run has met a second solution, all the rest of it is solved cold.
    pub(crate) second_solution: Option<Objection>,
    model: &'a Model,
}

impl<'a> Watched<'a> {
    pub(crate) fn new(model: &'a Model, evaluator: &'a mut dyn Evaluator, observer: &'a mut dyn Observer) -> Self {
        Self {
            evaluator,
            observer,
            progress: Progress { stage: Stage::Study, done: 0, total: 0 },
            simulations: 0,
            second_solution: None,
            model,
        }
    }

    pub(crate) fn begin(&mut self, stage: Stage, total: usize) {
        self.progress = Progress { stage, done: 0, total };
    }

    /// Keeps an `objection` to warm starts for the rest of the run, if it is a second solution.
    pub(crate) fn heed(&mut self, objection: Option<&Objection>) {
        if let Some(objection) = objection.filter(|objection| objection.is_second_solution()) {
            self.second_solution = Some(objection.clone());
        }
    }

    /// The outcomes of `points`, or [`Error::Cancelled`] when the observer says to stop.
    pub(crate) fn run(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let mut is_cancelled = false;
        evaluator::collect(self.evaluator, points, |outcome| {
            let outcome = self.model.accept(outcome)?;
            if !is_cancelled {
                self.simulations += 1;
                self.progress.done += 1;
                is_cancelled = self.observer.progress(&self.progress).is_break();
            }
            if is_cancelled { Err(Error::Cancelled) } else { Ok(outcome) }
        })
    }
}

/// `None` for a run that was cancelled.
pub(crate) fn unless_cancelled<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Cancelled) => Ok(None),
        other => other.map(Some),
    }
}
