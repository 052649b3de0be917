//! Decides which runs of a comparison are due, and makes and scores each.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use parking_lot::Mutex;

use super::options::CompareOptions;
use super::standings::{Comparison, Run, Standing};
use crate::problem::Problem;
use crate::run::{FORMAT, Search, Searched, drive};
use base::error::{Error, Result};
use model::Slopes;
use model::evaluation::{CancelToken, Evaluator, Watched};
use sign_off::{Detail, Estimated, Plan};

/// The runs so far, in the order in which a result lists them.
pub(super) type Runs = BTreeMap<RunId, Run>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RunId {
    /// The method's first place among those of the options.
    method: usize,
    budget: usize,
    seed: u64,
}

pub(super) enum Entrant {
    Search(RunId),
    Rescore(Run),
}

/// The dies on which a design is scored.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Dies {
    HeldOut,
    /// The least budget that reaches the target was picked on the held-out dies, so those flatter it.
    Fresh,
}

pub(super) struct Contest<'a> {
    problem: &'a Problem,
    options: &'a CompareOptions,
    first_seed: u64,
    cancel: CancelToken,
    /// The yields so far, by the bits of their designs. Many runs return the same design, above all the start.
    scores: Mutex<BTreeMap<(Vec<u64>, Dies), f64>>,
}

impl<'a> Contest<'a> {
    pub(super) fn new(problem: &'a Problem, options: &'a CompareOptions, cancel: CancelToken) -> Self {
        Self { problem, options, first_seed: options.search.seed.unwrap_or(0), cancel, scores: Mutex::default() }
    }

    /// Adds `run` to `runs`, unless it is a journal's that these options do not ask for.
    pub(super) fn enter(&self, run: Run, runs: &mut Runs) {
        let Some(method) = self.options.methods.iter().position(|&method| method == run.method) else { return };
        if self.options.budgets.contains(&run.budget) && self.seeds().any(|seed| seed == run.seed) {
            runs.insert(RunId { method, budget: run.budget, seed: run.seed }, run);
        }
    }

    /// The searches that are still to run, or else the designs still to be scored again.
    pub(super) fn next_jobs(&self, runs: &Runs) -> Vec<Entrant> {
        let summary = self.summary(runs);
        let is_first_to_reach =
            |method, budget: usize| summary.first_to_reach(method).is_some_and(|standing| standing.budget == budget);
        let mut budgets = self.options.budgets.clone();
        budgets.sort_unstable();
        budgets.dedup();

        let methods = &self.options.methods;
        let mut searches: Vec<RunId> = Vec::new();
        for method in (0..methods.len()).filter(|&place| !methods[..place].contains(&methods[place])) {
            for &budget in &budgets {
                let due: Vec<RunId> = self
                    .seeds()
                    .map(|seed| RunId { method, budget, seed })
                    .filter(|id| !runs.contains_key(id))
                    .collect();
                let may_be_the_last = !due.is_empty() || is_first_to_reach(methods[method], budget);
                searches.extend(due);
                if self.options.stop_at_target && may_be_the_last {
                    break;
                }
            }
        }
        // The longest go first, so that none is left to run alone at the end.
        searches.sort_by_key(|id| (Reverse(id.budget), id.seed));
        if !searches.is_empty() || self.options.rescore == 0 {
            return searches.into_iter().map(Entrant::Search).collect();
        }
        let is_due = |run: &&Run| run.rescored.is_none() && is_first_to_reach(run.method, run.budget);
        runs.values().filter(is_due).cloned().map(Entrant::Rescore).collect()
    }

    pub(super) fn work(&self, job: &Entrant, evaluator: &mut dyn Evaluator) -> Result<Run> {
        match job {
            Entrant::Search(id) => self.search(*id, evaluator),
            Entrant::Rescore(run) => {
                Ok(Run { rescored: Some(self.score(&run.design, Dies::Fresh, evaluator)?), ..run.clone() })
            }
        }
    }

    pub(super) fn score(&self, design: &[f64], dies: Dies, evaluator: &mut dyn Evaluator) -> Result<f64> {
        let key = (design.iter().map(|value| value.to_bits()).collect(), dies);
        if let Some(&score) = self.scores.lock().get(&key) {
            return Ok(score);
        }
        let plan = match dies {
            Dies::HeldOut => Plan::plain(self.options.samples, self.first_seed),
            Dies::Fresh => Plan::plain(self.options.rescore, !self.first_seed),
        };
        let model = self.problem.model();
        let mut unobserved = ();
        let mut watched = Watched::new(model, evaluator, &mut unobserved);
        match sign_off::estimate(model, design, &plan, Detail::Brief, &Slopes::default(), &mut watched)? {
            Estimated { was_cancelled: true, .. } => Err(Error::Cancelled),
            Estimated { estimate, .. } => Ok(*self.scores.lock().entry(key).or_insert(estimate.yield_.estimate)),
        }
    }

    /// A method has a standing at a budget once all its seeds have run there.
    pub(super) fn summary(&self, runs: &Runs) -> Comparison {
        let runs: Vec<Run> = runs.values().cloned().collect();
        let groups = runs.chunk_by(|a, b| (a.method, a.budget) == (b.method, b.budget));
        Comparison {
            format: FORMAT,
            problem: self.problem.name().to_owned(),
            target: self.options.target,
            standings: groups.filter(|group| group.len() == self.options.seeds).map(Standing::of).collect(),
            runs,
            ..Comparison::default()
        }
    }

    fn seeds(&self) -> impl Iterator<Item = u64> {
        (0..self.options.seeds as u64).map(|offset| self.first_seed.wrapping_add(offset))
    }

    fn search(&self, id: RunId, evaluator: &mut dyn Evaluator) -> Result<Run> {
        let (method, RunId { budget, seed, .. }) = (self.options.methods[id.method], id);
        // The simulations run on other threads, so this one's processor time is the optimizer's.
        let began = thread_seconds();
        let mut search =
            Search::new(self.problem, &self.options.search.clone().method(method).budget(budget).seed(seed))?;
        let Searched { end, was_cancelled } =
            drive(&mut search, &mut Watched::new(self.problem.model(), evaluator, &mut self.cancel.clone()))?;
        if was_cancelled {
            return Err(Error::Cancelled);
        }
        let seconds = thread_seconds() - began;
        let yield_ = self.score(&end.best, Dies::HeldOut, evaluator)?;
        Ok(Run { method, budget, seed, design: end.best, yield_, rescored: None, seconds })
    }
}

fn thread_seconds() -> f64 {
    let time = rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime);
    std::time::Duration::try_from(time).unwrap_or_default().as_secs_f64()
}
