//! Simulates the dies of an estimate in batches, counts them in order, and tells the observer of each.

use indexmap::IndexMap;

use super::bets::Bets;
use super::guided::{Flags, Sifted};

use super::summary::Worst;
use super::tally::Tally;
use crate::plan::{Plan, small_sample};
use base::error::Result;
use model::evaluation::{Watched, unless_cancelled};
use model::{CornerId, Model, Outcome, Point};

/// The simulations in one batch. Deeper batches keep the workers busier, and waste more on a stop. Only a very wide
/// pool changes them, so that the simulations of a run do not depend on its workers.
const SHALLOWEST_BATCH: usize = 8;
const DEEPEST_BATCH: usize = 512;
const DEEPEST_BATCH_PER_WORKER: usize = 8;
/// With a target, a batch is the dies so far divided by this, which bounds the share simulated past the decision.
const TARGET_BATCH_DIVISOR: usize = 8;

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
    /// With these, each die has companions. They must owe nothing to the dies that are counted.
    pub(super) flags: Option<&'a Flags<'a>>,
}

pub(super) struct Counted<'m> {
    pub(super) tally: Tally<'m>,
    pub(super) bets: Bets,
    /// The number of companions that miss each spec, by its name.
    pub(super) missed_by_companions: IndexMap<String, usize>,
    pub(super) first_failing_companion: Option<Worst>,

    pub(super) was_cancelled: bool,
}

impl<'m> Count<'_, 'm> {
    /// Simulates dies until they run out, the target is decided or given up, or the observer cancels.
    pub(super) fn run(&self, watched: &mut Watched<'_>) -> Result<Counted<'m>> {
        let (tally, bets) = (Tally::new(self.problem), Bets::new(self.flags.map_or(1, |flags| flags.stride)));
        let mut counted = Counted {
            tally,
            bets,
            missed_by_companions: IndexMap::new(),
            first_failing_companion: None,
            was_cancelled: false,
        };
        counted.was_cancelled = unless_cancelled(self.count(&mut counted, watched))?.is_none();
        Ok(counted)
    }

    fn count(&self, counted: &mut Counted<'_>, watched: &mut Watched<'_>) -> Result<()> {
        let corners = self.problem.corners.len();
        while counted.bets.counted < self.plan.most_dies {
            let first = counted.bets.counted;
            let points = self.next_batch(first, watched.width());
            let outcomes = self.outcomes_of(&points, first, watched)?;
            let sifted = self.flags.map(|flags| flags.sift(first, points.iter().step_by(corners), watched));
            let mut sifted = sifted.transpose()?.unwrap_or_default().into_iter();
            for (die, own) in points.chunks(corners).zip(outcomes.chunks(corners)) {
                if self.detail == Detail::Full {
                    watched.tell(counted.bets.counted, die.iter().cloned().zip(own.iter().cloned()))?;
                }
                self.add(counted, own, &sifted.next().unwrap_or_default());
                if self.is_decided(&counted.tally, counted.bets) || self.gives_up(counted.bets) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Adds a die that has these `outcomes` at its corners, and its companions.
    fn add(&self, counted: &mut Counted<'_>, outcomes: &[Outcome], sifted: &Sifted) {
        let Counted { tally, bets, missed_by_companions, first_failing_companion, .. } = counted;
        tally.add(outcomes);
        let fails = |outcome: &Outcome| !self.problem.passes(outcome);
        let is_flagged = sifted.own_flags.iter().any(|&corner| fails(&outcomes[usize::from(corner)]));
        bets.counted += 1;
        bets.flagged += usize::from(is_flagged) + sifted.failing_companions.len();
        bets.unflagged += usize::from(!is_flagged && outcomes.iter().any(fails));
        for (index, outcome) in &sifted.failing_companions {
            let missed =
                || self.problem.specs.iter().filter(|spec| !spec.accepts(outcome)).map(|spec| spec.name.clone());
            missed().for_each(|name| *missed_by_companions.entry(name).or_default() += 1);
            let corner = self.problem.corners[outcome.corner.unwrap_or(CornerId::FIRST)].name.clone();
            first_failing_companion.get_or_insert(Worst { sample: *index, corner, spec: missed().next() });
        }
    }

    /// Batches start small and grow, so that stopping early or cancelling wastes little.
    fn next_batch(&self, first: usize, workers: usize) -> Vec<Point> {
        let corners = self.problem.corners.len();
        let may_stop = self.plan.may_stop() && first >= self.plan.fewest_dies;
        let wanted = if may_stop { first / TARGET_BATCH_DIVISOR } else { first };
        let simulations =
            (wanted * corners).clamp(SHALLOWEST_BATCH, DEEPEST_BATCH.max(DEEPEST_BATCH_PER_WORKER * workers));
        let first_look = if first < self.plan.fewest_dies { self.plan.fewest_dies } else { usize::MAX };
        let end = self.plan.most_dies.min(first_look).min(first + simulations.div_ceil(corners));
        (first..end).flat_map(|index| self.problem.at_all_corners((self.die)(index))).collect()
    }

    /// Returns the outcomes of the `points` of the dies from the `first`, and simulates only those that are not known.
    fn outcomes_of(&self, points: &[Point], first: usize, watched: &mut Watched<'_>) -> Result<Vec<Outcome>> {
        let known = |(place, point): (usize, &Point)| {
            self.known.get(&(first + place / self.problem.corners.len(), point.corner))
        };
        let known: Vec<Option<&Outcome>> = points.iter().enumerate().map(known).collect();
        let unknown = points.iter().zip(&known).filter(|(_, known)| known.is_none());
        let unknown: Vec<Point> = unknown.map(|(point, _)| point.clone()).collect();
        let mut simulated = if unknown.is_empty() { Vec::new() } else { watched.run(&unknown)? }.into_iter();
        Ok(known.into_iter().filter_map(|known| known.cloned().or_else(|| simulated.next())).collect())
    }

    /// One thing that is refuted decides it, and otherwise all must be shown.
    fn is_decided(&self, tally: &Tally<'_>, bets: Bets) -> bool {
        if !self.plan.may_stop() || tally.dies.total < self.plan.fewest_dies {
            return false;
        }
        let is_ruled_out = |target: f64| bets.rules_out(target, self.plan.confidence);
        let is_refuted = |target: f64| 1.0 - bets.rate() < target && is_ruled_out(target);
        let sigmas = || tally.sigmas(self.plan).flatten();
        self.plan.target.is_some_and(is_refuted)
            || sigmas().any(|sigma| sigma.is_missed())
            || (self.plan.target.is_none_or(is_ruled_out) && sigmas().all(|sigma| sigma.is_met()))
    }

    /// It looks after a small sample, and each time that has doubled. At every die, some look would despair by chance.
    fn gives_up(&self, bets: Bets) -> bool {
        self.plan.target.zip(self.plan.cap).is_some_and(|(target, cap)| {
            let sample = small_sample(self.problem, cap);
            let is_look = bets.counted.is_multiple_of(sample) && (bets.counted / sample).is_power_of_two();
            is_look && bets.is_hopeless(self.plan.most_dies, target, self.plan.confidence)
        })
    }
}
