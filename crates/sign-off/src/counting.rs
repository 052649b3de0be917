//! Simulates the dies of an estimate in batches, counts them in order, and tells the observer of each.
//!
//! The dies are all counted again if an outcome objects to their warm start, or if an audit fails. So the observer is
//! told of them only at the end.

use std::collections::VecDeque;

use indexmap::IndexMap;

use super::interval;
use super::tally::Tally;
use crate::plan::Plan;
use base::error::Result;
use model::evaluation::{Watched, unless_cancelled};
use model::{CornerId, Model, Objection, Outcome, Point, Solved, StartUsed};

/// The simulations in one batch. Deeper batches keep the workers busier, and waste more on a stop. Only a very wide
/// pool changes them, so that the simulations of a run do not depend on its workers.
const SHALLOWEST_BATCH: usize = 8;
const DEEPEST_BATCH: usize = 512;
const DEEPEST_BATCH_PER_WORKER: usize = 8;
/// With a target, a batch is the dies so far divided by this, which bounds the share simulated past the decision.
const TARGET_BATCH_DIVISOR: usize = 8;
/// This bounds the memory. Beyond it the observer is told of the oldest dies, and a second count does not tell it again.
const MOST_OUTCOMES_HELD: usize = 100_000;

/// How much an estimate reports.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    /// It is the run's result: the observer sees each sample, and a guided estimate makes all its checks.
    Full,
    /// It only serves for comparison.
    Brief,
}

/// The outcomes of simulations that have been made already, by the index of their die and by their corner.
pub(super) type Known = IndexMap<(usize, CornerId), Outcome>;

/// What is to be counted.
pub(super) struct Count<'a, 'm> {
    pub(super) problem: &'m Model,
    /// Returns the die with an index.
    pub(super) die: &'a dyn Fn(usize) -> Point,
    pub(super) plan: &'a Plan,
    pub(super) detail: Detail,
    pub(super) known: &'a Known,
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

impl<'m> Count<'_, 'm> {
    /// Simulates dies until they run out, the target is decided, or the observer cancels.
    ///
    /// With an `objection` to warm starts, all are solved cold.
    pub(super) fn run(&self, objection: Option<Objection>, watched: &mut Watched<'_>) -> Result<Counted<'m>> {
        let (mut counted, mut untold) = (self.begin(objection), Untold::default());
        let status = unless_cancelled(self.count(&mut counted, &mut untold, watched));
        let told = self.tell(&mut untold, 0, &counted.start_used, watched);
        counted.was_cancelled = status?.is_none();
        watched.heed(counted.start_used.objection.as_ref());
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
        while counted.tally.dies.total < self.plan.most_dies {
            let points = self.next_batch(counted, watched.evaluator.width().max(1));
            let outcomes = self.outcomes_of(&points, counted, watched)?;
            let has_warm_outcome = |outcomes: &[Outcome]| outcomes.iter().any(|outcome| outcome.solved == Solved::Warm);
            for own in outcomes.chunks(corners) {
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
                    untold.outcomes.extend(own.iter().cloned());
                    self.tell(untold, MOST_OUTCOMES_HELD, &counted.start_used, watched)?;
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
        let may_stop = self.plan.target.is_some() && first >= self.plan.fewest_dies;
        let wanted = if may_stop { first / TARGET_BATCH_DIVISOR } else { first };
        let simulations =
            (wanted * corners).clamp(SHALLOWEST_BATCH, DEEPEST_BATCH.max(DEEPEST_BATCH_PER_WORKER * workers));
        let first_look = if first < self.plan.fewest_dies { self.plan.fewest_dies } else { usize::MAX };
        let end = self.plan.most_dies.min(first_look).min(first + simulations.div_ceil(corners));
        (first..end).flat_map(|index| self.points_of(index, &counted.start_used)).collect()
    }

    /// Returns the outcomes of the next dies' `points`, and simulates only those that are not known.
    fn outcomes_of(&self, points: &[Point], counted: &Counted<'_>, watched: &mut Watched<'_>) -> Result<Vec<Outcome>> {
        let known = |(place, point): (usize, &Point)| {
            let die = counted.tally.dies.total + place / self.problem.corners.len();
            self.known
                .get(&(die, point.corner))
                .filter(|outcome| point.start.is_some() || outcome.solved != Solved::Warm)
        };
        let known: Vec<Option<&Outcome>> = points.iter().enumerate().map(known).collect();
        let unknown = points.iter().zip(&known).filter(|(_, known)| known.is_none());
        let unknown: Vec<Point> = unknown.map(|(point, _)| point.clone()).collect();
        let mut simulated = if unknown.is_empty() { Vec::new() } else { watched.run(&unknown)? }.into_iter();
        Ok(known.into_iter().filter_map(|known| known.cloned().or_else(|| simulated.next())).collect())
    }

    fn points_of(&self, index: usize, start_used: &StartUsed) -> impl Iterator<Item = Point> + use<> {
        let die = (self.die)(index);
        self.problem.at_all_corners(if start_used.objection.is_some() { die.cold() } else { die })
    }

    fn is_decided(&self, tally: &Tally<'_>) -> bool {
        let is_ruled_out = |target: f64| interval::rules_out(tally.dies, target, self.plan.confidence);
        tally.dies.total >= self.plan.fewest_dies && self.plan.target.is_some_and(is_ruled_out)
    }

    /// Tells the observer of the oldest dies, until no more than `held` outcomes are left. It stops for good at an error.
    fn tell(&self, untold: &mut Untold, held: usize, start_used: &StartUsed, watched: &mut Watched<'_>) -> Result<()> {
        while untold.outcomes.len() > held {
            let outcomes: Vec<Outcome> = untold.outcomes.drain(..self.problem.corners.len()).collect();
            let die: Vec<Point> = self.points_of(untold.first, start_used).collect();
            watched.tell(untold.first, die.iter().zip(&outcomes)).inspect_err(|_| untold.outcomes.clear())?;
            untold.first += 1;
        }
        Ok(())
    }
}
