//! An evaluator as a run uses it: its outcomes held to the model, and its observer told of each.

use std::borrow::Cow;

use super::evaluator::{self, Evaluator};
use super::observer::{Observer, Progress, Stage};
use crate::{Model, Objection, Outcome, Point, Solved};
use base::error::{Error, Result};

pub struct Watched<'a> {
    pub evaluator: &'a mut dyn Evaluator,
    pub observer: &'a mut dyn Observer,
    pub progress: Progress,
    /// The simulations of all stages so far, with any that were thrown away.
    pub simulations: usize,
    /// Once a run has met a second solution, all the rest of it is solved cold.
    pub second_solution: Option<Objection>,
    audit: Audit,
    /// The observer has been told of so many dies, and is not told of them again by a second count.
    dies_told: usize,
    model: &'a Model,
}

/// What a failed audit of a fast path means for the work in hand.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Audit {
    /// No yield rests on this work.
    Unheeded,
    Heeded,
    /// One has failed, so the work is void, and ends as if it were cancelled.
    Failed,
    /// The work is being done again, with no fast path.
    Recounting,
}

impl<'a> Watched<'a> {
    pub fn new(model: &'a Model, evaluator: &'a mut dyn Evaluator, observer: &'a mut dyn Observer) -> Self {
        Self {
            evaluator,
            observer,
            progress: Progress { stage: Stage::Study, done: 0, total: 0 },
            simulations: 0,
            second_solution: None,
            audit: Audit::Unheeded,
            dies_told: 0,
            model,
        }
    }

    pub fn begin(&mut self, stage: Stage, total: usize) {
        self.progress = Progress { stage, done: 0, total };
    }

    /// Keeps an `objection` to warm starts for the rest of the run, if it is a second solution.
    pub fn heed(&mut self, objection: Option<&Objection>) {
        if let Some(objection) = objection.filter(|objection| objection.is_second_solution()) {
            self.second_solution = Some(objection.clone());
        }
    }

    /// Runs `count`. If a fast path fails an audit meanwhile, it runs `count` again, from fresh parses.
    pub fn with_recount<T>(&mut self, mut count: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        (self.audit, self.dies_told) = (Audit::Heeded, 0);
        let mut counted = count(self);
        if self.audit == Audit::Failed {
            self.audit = Audit::Recounting;
            counted = count(self);
        }
        self.audit = Audit::Unheeded;
        counted
    }

    /// Tells the observer of some simulations of the die with this index, unless they are void.
    pub fn tell<'s>(&mut self, die: usize, own: impl IntoIterator<Item = (&'s Point, &'s Outcome)>) -> Result<()> {
        if self.audit == Audit::Failed || (self.audit == Audit::Recounting && die < self.dies_told) {
            return Ok(());
        }
        if self.audit == Audit::Heeded {
            self.dies_told = die + 1;
        }
        own.into_iter().try_for_each(|(point, outcome)| self.observer.sample(die, point, outcome))
    }

    /// The outcomes of `points`, or [`Error::Cancelled`] when the observer says to stop.
    pub fn run(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let points: Cow<'_, [Point]> = match self.audit {
            Audit::Failed => return Err(Error::Cancelled),
            Audit::Recounting => points.iter().map(Point::freshly_parsed).collect(),
            Audit::Unheeded | Audit::Heeded => points.into(),
        };
        let mut is_cancelled = false;
        let outcomes = evaluator::collect(self.evaluator, &points, |outcome| {
            let outcome = self.model.accept(outcome)?;
            if !is_cancelled {
                self.simulations += 1;
                self.progress.done += 1;
                is_cancelled = self.observer.progress(&self.progress).is_break();
            }
            if is_cancelled { Err(Error::Cancelled) } else { Ok(outcome) }
        })?;
        if self.audit == Audit::Heeded && outcomes.iter().any(|outcome| outcome.solved == Solved::AfterFailedAudit) {
            self.audit = Audit::Failed;
            return Err(Error::Cancelled);
        }
        Ok(outcomes)
    }
}

/// `None` for a run that was cancelled.
pub fn unless_cancelled<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Cancelled) => Ok(None),
        other => other.map(Some),
    }
}
