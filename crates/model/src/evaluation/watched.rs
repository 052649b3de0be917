//! An evaluator as a run uses it: its outcomes held to the model, and its observer told of each.
//!
//! It also answers for the simulator's fast paths. If one turns out wrong during a count, the dies are counted again
//! without it, so that no estimator need know of them. The observer is therefore told of the dies only at the end.

use std::collections::VecDeque;

use super::cancel::CancelToken;
use super::evaluator::{self, Evaluator};
use super::observer::{Observer, Progress, Stage};
use crate::{Model, Objection, Outcome, Point, Solved, StartUsed};
use base::error::{Error, Result};

/// So many simulations are held back at most, and so many normals of theirs. Beyond that the observer is told of the
/// oldest dies, and a second count does not tell it of those again.
const MOST_HELD: usize = 100_000;
const MOST_NORMALS_HELD: usize = 1 << 24;

pub struct Watched<'a> {
    pub evaluator: &'a mut dyn Evaluator,
    pub observer: &'a mut dyn Observer,
    /// The observer's token, which long computations between simulations must heed.
    pub cancel: CancelToken,
    pub progress: Progress,
    /// The simulations of all stages so far, with any that were thrown away.
    pub simulations: usize,
    /// Once a run has met a second solution, all the rest of it is solved cold.
    second_solution: Option<Objection>,
    /// It is `None` while no yield rests on the work in hand.
    count: Option<Count>,
    model: &'a Model,
}

/// What the fast paths have done to the count in hand.
#[derive(Default)]
struct Count {
    start: StartUsed,
    /// An audit has failed, so no point takes a fast path any more.
    needs_fresh_parses: bool,
    /// Its outcomes so far may be wrong, and so it ends as if it were cancelled.
    is_void: bool,
    /// The observer has been told of so many dies, and has yet to be told of these simulations, each with its die.
    dies_told: usize,
    held: VecDeque<(usize, Point, Outcome)>,
}

impl Count {
    /// Returns `point` as it may still be solved.
    fn restricted(&self, point: &Point) -> Point {
        match (self.needs_fresh_parses, &self.start.objection) {
            (true, _) => point.freshly_parsed(),
            (false, Some(_)) => point.cold(),
            (false, None) => point.clone(),
        }
    }

    /// Tells `observer` of the oldest dies, until no more than `most_held` simulations are left.
    fn release(&mut self, most_held: usize, observer: &mut dyn Observer) -> Result<()> {
        while let Some((die, point, outcome)) = self.held.front() {
            if self.held.len() <= most_held && *die >= self.dies_told {
                break;
            }
            self.dies_told = die + 1;
            let told = observer.sample(*die, point, outcome);
            self.held.pop_front();
            told.inspect_err(|_| self.held.clear())?;
        }
        Ok(())
    }

    fn heed(&mut self, outcomes: &[Outcome]) {
        let has = |solved: Solved| outcomes.iter().any(|outcome| outcome.solved == solved);
        self.start.is_warm |= has(Solved::Warm);
        if self.start.objection.is_none() {
            self.start.objection = outcomes.iter().find_map(|outcome| outcome.solved.objection()).cloned();
            self.is_void = self.start.objection.is_some() && self.start.is_warm;
        }
        if has(Solved::AfterFailedAudit) && !self.needs_fresh_parses {
            (self.needs_fresh_parses, self.is_void) = (true, true);
        }
    }
}

impl<'a> Watched<'a> {
    pub fn new(model: &'a Model, evaluator: &'a mut dyn Evaluator, observer: &'a mut dyn Observer) -> Self {
        let (cancel, progress) = (observer.cancel_token().unwrap_or_default(), Progress::new(Stage::Study, 0, 0));
        Self { evaluator, observer, cancel, progress, simulations: 0, second_solution: None, count: None, model }
    }

    pub fn begin(&mut self, stage: Stage, total: usize) {
        self.progress = Progress::new(stage, 0, total);
    }

    /// Returns for how many workers to size a batch. Any die of a warm batch can void a count, so its size is fixed.
    pub fn width(&self) -> usize {
        if self.model.counts_warm_dies == Some(true) { 1 } else { self.evaluator.width().max(1) }
    }

    /// Keeps an `objection` to warm starts for the rest of the run, if it is a second solution.
    pub fn heed(&mut self, objection: Option<&Objection>) {
        if let Some(objection) = objection.filter(|objection| objection.is_second_solution()) {
            self.second_solution = Some(objection.clone());
        }
    }

    /// Runs `work`, and runs it again if an audit fails or a warm start is objected to meanwhile.
    pub fn with_recount<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let start = StartUsed { is_warm: false, objection: self.second_solution.clone() };
        let mut count = Count { start, ..Count::default() };
        loop {
            self.count = Some(count);
            let result = work(self);
            count = self.count.take().unwrap_or_default();
            self.heed(count.start.objection.as_ref());
            if !count.is_void {
                let told = count.release(0, self.observer);
                return result.and_then(|value| told.map(|()| value));
            }
            (count.is_void, count.start.is_warm, count.held) = (false, false, VecDeque::new());
        }
    }

    /// Returns how the dies of the count in hand have been started.
    pub fn start_used(&self) -> StartUsed {
        let start = self.count.as_ref().map(|count| count.start.clone());
        start.unwrap_or_default().or_not_asked(self.model.counts_warm_dies)
    }

    /// Has the observer told of the `simulations` of the die with this index, unless they turn out void.
    pub fn tell(&mut self, die: usize, simulations: impl IntoIterator<Item = (Point, Outcome)>) -> Result<()> {
        let Some(count) = self.count.as_mut().filter(|count| !count.is_void && die >= count.dies_told) else {
            return Ok(());
        };
        for (point, outcome) in simulations {
            count.held.push_back((die, count.restricted(&point), outcome));
        }
        count.release(MOST_HELD.min(MOST_NORMALS_HELD / self.model.dimension().max(1)), self.observer)
    }

    /// Returns the outcomes of `points`, or [`Error::Cancelled`] when the observer says to stop.
    pub fn run(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let restricted: Vec<Point>;
        let points = match &self.count {
            None => points,
            Some(count) if count.is_void => return Err(Error::Cancelled),
            Some(count) => {
                restricted = points.iter().map(|point| count.restricted(point)).collect();
                &restricted
            }
        };
        let mut is_cancelled = false;
        let outcomes = evaluator::collect(self.evaluator, points, |outcome| {
            let outcome = self.model.accept(outcome)?;
            if !is_cancelled {
                self.simulations += 1;
                self.progress.done += 1;
                is_cancelled = self.observer.progress(&self.progress).is_break();
            }
            if is_cancelled { Err(Error::Cancelled) } else { Ok(outcome) }
        })?;
        self.count.iter_mut().for_each(|count| count.heed(&outcomes));
        if self.count.as_ref().is_some_and(|count| count.is_void) { Err(Error::Cancelled) } else { Ok(outcomes) }
    }
}

/// `None` for a run that was cancelled.
pub fn unless_cancelled<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Cancelled) => Ok(None),
        other => other.map(Some),
    }
}
