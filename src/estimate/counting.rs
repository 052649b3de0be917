//! Simulates the dies of an estimate in batches, counts them in order, and tells the observer of each.
//!
//! The dies start warm. If an outcome objects to that, they are all counted again from cold starts. So the observer
//! is told of a warm die only once it is sure to count.

use std::collections::VecDeque;

use super::interval;
use super::options::EstimateOptions;
use super::tally::Tally;
use crate::base::error::Result;
use crate::evaluation::{Observer, Watched, unless_cancelled};
use crate::model::{Model, Objection, Outcome, Point, Solved, StartUsed};

/// The simulations in one batch, for each worker. Deeper batches keep the workers busier, and waste more on a stop.
const SHALLOWEST_BATCH: usize = 4;
const DEEPEST_BATCH: usize = 128;
/// With a target, a batch is the dies so far divided by this, which bounds the share simulated past the decision.
const TARGET_BATCH_DIVISOR: usize = 8;
/// This bounds the memory. Beyond it the observer is told of the oldest dies, and a second count does not tell it again.
const MOST_OUTCOMES_HELD: usize = 100_000;

/// How much an estimate reports.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Detail {
    /// It is the run's result: the observer sees each sample, and the specs get their contributions.
    Full,
    /// It only serves for comparison, and does neither.
    Brief,
}

/// What is to be counted.
pub(super) struct Count<'a, 'm> {
    pub(super) problem: &'m Model,
    /// Returns the die with an index.
    pub(super) die: &'a dyn Fn(usize) -> Point,
    pub(super) options: &'a EstimateOptions,
    pub(super) detail: Detail,
}

pub(super) struct Counted<'m> {
    pub(super) tally: Tally<'m>,
    pub(super) was_cancelled: bool,
    pub(super) start_used: StartUsed,
}

/// The dies that the observer has yet to be told of.
#[derive(Default)]
struct Untold {
    /// The index of the first.
    first: usize,
    /// Their outcomes, a corner after another.
    outcomes: VecDeque<Outcome>,
}

impl Untold {
    /// Tells the observer of the first die. It stops for good at an error.
    fn tell_next(&mut self, die: &[Point], outcomes: &[Outcome], observer: &mut dyn Observer) -> Result<()> {
        for (point, outcome) in die.iter().zip(outcomes) {
            observer.sample(self.first, point, outcome).inspect_err(|_| self.outcomes.clear())?;
        }
        self.first += 1;
        Ok(())
    }
}

impl<'m> Count<'_, 'm> {
    /// Simulates dies until they run out, the target is decided, or the observer cancels.
    pub(super) fn run(&self, watched: &mut Watched<'_>) -> Result<Counted<'m>> {
        let (mut counted, mut untold) = (self.begin(watched.second_solution.clone()), Untold::default());
        let status = unless_cancelled(self.count(&mut counted, &mut untold, watched));
        let told = self.tell(&mut untold, 0, &counted.start_used, watched.observer);
        counted.was_cancelled = status?.is_none();
        if let Some(objection) = counted.start_used.objection.as_ref().filter(|own| own.is_second_solution()) {
            watched.second_solution = Some(objection.clone());
        }
        told.map(|()| counted)
    }

    fn begin(&self, objection: Option<Objection>) -> Counted<'m> {
        Counted {
            tally: Tally::new(self.problem),
            was_cancelled: false,
            start_used: StartUsed { is_warm: false, objection },
        }
    }

    fn count(&self, counted: &mut Counted<'m>, untold: &mut Untold, watched: &mut Watched<'_>) -> Result<()> {
        let (corners, progress_at_first) = (self.problem.corners.len(), watched.progress);
        while counted.tally.dies.total < self.options.samples {
            let points = self.next_batch(counted, watched.evaluator.width().max(1));
            let outcomes = watched.run(&points)?;
            let has_warm_outcome = |outcomes: &[Outcome]| outcomes.iter().any(|outcome| outcome.solved == Solved::Warm);
            for (die, own) in points.chunks(corners).zip(outcomes.chunks(corners)) {
                let objection = own.iter().find_map(|outcome| outcome.solved.objection());
                if let Some(objection) = objection.filter(|_| counted.start_used.objection.is_none()) {
                    counted.start_used.objection = Some(objection.clone());
                    if counted.start_used.is_warm || has_warm_outcome(&outcomes) {
                        (*counted, watched.progress) = (self.begin(Some(objection.clone())), progress_at_first);
                        untold.outcomes.clear();
                        break;
                    }
                }
                counted.start_used.is_warm |= has_warm_outcome(own);
                if self.detail == Detail::Full && counted.tally.dies.total >= untold.first {
                    if counted.start_used.is_warm {
                        untold.outcomes.extend(own.iter().cloned());
                        self.tell(untold, MOST_OUTCOMES_HELD, &counted.start_used, watched.observer)?;
                    } else {
                        untold.tell_next(die, own, watched.observer)?;
                    }
                }
                counted.tally.add(own);
                if self.is_decided(&counted.tally) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Batches start small and grow, so that stopping early or cancelling wastes little.
    fn next_batch(&self, counted: &Counted<'_>, workers: usize) -> Vec<Point> {
        let (first, corners) = (counted.tally.dies.total, self.problem.corners.len());
        let wanted = if self.options.target.is_some() { first / TARGET_BATCH_DIVISOR } else { first };
        let simulations = (wanted * corners).clamp(SHALLOWEST_BATCH * workers, DEEPEST_BATCH * workers);
        let end = self.options.samples.min(first + simulations.div_ceil(corners));
        (first..end).flat_map(|index| self.points_of(index, &counted.start_used)).collect()
    }

    fn points_of(&self, index: usize, start_used: &StartUsed) -> impl Iterator<Item = Point> + use<> {
        let die = (self.die)(index);
        self.problem.at_all_corners(if start_used.objection.is_some() { die.cold() } else { die })
    }

    fn is_decided(&self, tally: &Tally<'_>) -> bool {
        self.options.target.is_some_and(|target| interval::rules_out(tally.dies, target, self.options.confidence))
    }

    /// Tells the observer of the oldest dies, until no more than `held` outcomes are left.
    fn tell(
        &self,
        untold: &mut Untold,
        held: usize,
        start_used: &StartUsed,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        while untold.outcomes.len() > held {
            let outcomes: Vec<Outcome> = untold.outcomes.drain(..self.problem.corners.len()).collect();
            let die: Vec<Point> = self.points_of(untold.first, start_used).collect();
            untold.tell_next(&die, &outcomes, observer)?;
        }
        Ok(())
    }
}
