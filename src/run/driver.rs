//! Drives a search to its end on an evaluator, and keeps its observer and its journal informed.

use super::search::Search;
use base::error::Result;
use model::Outcome;
use model::evaluation::{Checkpoint, ResumePlan, Stage, TracePoint, Watched, unless_cancelled};
use search::interruption;

/// A report's trace has about so many points.
const TRACE_POINTS: usize = 50;
/// A checkpoint is due when the simulations have grown by one part in so many. That is the most
/// that a restart can lose, and it keeps the checkpoints of a long search few.
const CHECKPOINT_DIVISOR: usize = 20;

/// Where a search ended.
pub(crate) struct Searched {
    pub(crate) end: Checkpoint,
    pub(crate) was_cancelled: bool,
}

pub(crate) fn drive(search: &mut Search, watched: &mut Watched<'_>) -> Result<Searched> {
    watched.begin(Stage::Search, search.budget());
    search.limit_threads(watched.evaluator.width());
    let plan = watched.evaluator.search_log().map(|log| log.begin_search());
    let searched = match plan {
        Some(ResumePlan::Ended(end)) => Searched { end, was_cancelled: false },
        plan => {
            let published = Checkpoint { best: search.model().start(), ..Checkpoint::default() };
            let mut driver = Driver { search, watched, trace: Trace::default(), published, is_spoilt: false };
            plan.into_iter().for_each(|plan| driver.follow(plan));
            let end = unless_cancelled(driver.run())?;
            Searched { was_cancelled: end.is_none(), end: end.unwrap_or_else(|| driver.checkpoint()) }
        }
    };
    watched.observer.best_design(searched.end.simulations, &searched.end.best);
    Ok(searched)
}

struct Driver<'a, 'b> {
    search: &'a mut Search,
    watched: &'a mut Watched<'b>,
    trace: Trace,
    /// The last checkpoint.
    published: Checkpoint,
    /// The search was cancelled in the middle of a computation, so its own best design cannot be trusted.
    is_spoilt: bool,
}

impl Driver<'_, '_> {
    fn run(&mut self) -> Result<Checkpoint> {
        let start = self.search.model().start();
        loop {
            let points = &self.compute(|search| search.ask().unwrap_or_default().to_vec())?;
            if let Some(log) = self.watched.evaluator.search_log().filter(|log| log.is_off_course(points)) {
                log::warn!(
                    "the search has changed since its journal was written, and goes on from the best design there"
                );
                let plan = log.restart(&start)?;
                self.follow(plan);
            } else if points.is_empty() {
                let (stopped, outlook) = (Some(self.search.stop()), Some(self.search.outlook()));
                let end = Checkpoint { stopped, outlook, slopes: self.search.slopes(), ..self.checkpoint() };
                self.watched.evaluator.search_log().map_or(Ok(()), |log| log.end_search(&end))?;
                return Ok(end);
            } else {
                if !self.search.upcoming().is_empty() {
                    self.watched.evaluator.expect(self.search.upcoming());
                }
                let outcomes = self.watched.run(points)?;
                self.compute(|search| search.tell(&outcomes))??;
                self.trace.add(self.search, &outcomes);
                self.publish_if_due()?;
            }
        }
    }

    fn compute<T>(&mut self, step: impl FnOnce(&mut Search) -> T) -> Result<T> {
        let result = interruption::unless_cancelled(&self.watched.cancel, || step(self.search));
        result.inspect_err(|_| self.is_spoilt = true)
    }

    fn follow(&mut self, plan: ResumePlan) {
        let ResumePlan::Run { restart, budgets } = plan else { return };
        self.search.follow(restart.as_ref(), &budgets);
        let Checkpoint { simulations, trace, .. } = restart.unwrap_or_default();
        self.trace = Trace { points: trace, since: simulations, passed: 0 };
        (self.published, self.watched.progress.done) = (self.checkpoint(), simulations);
    }

    fn publish_if_due(&mut self) -> Result<()> {
        let last = self.published.simulations;
        if self.search.simulations() < last + last / CHECKPOINT_DIVISOR {
            return Ok(());
        }
        self.published = self.checkpoint();
        self.watched.observer.best_design(self.published.simulations, &self.published.best);
        self.watched.evaluator.search_log().map_or(Ok(()), |log| log.checkpoint(&self.published))
    }

    fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            simulations: self.search.simulations(),
            best: if self.is_spoilt { self.published.best.clone() } else { self.search.best() },
            trace: self.trace.points.clone(),
            objection: self.search.objection().cloned(),
            ..Checkpoint::default()
        }
    }
}

#[derive(Default)]
struct Trace {
    points: Vec<TracePoint>,
    /// The simulations at the last point, and how many of those since have passed.
    since: usize,
    passed: usize,
}

impl Trace {
    /// Counts the `outcomes` that `search` has just been told.
    fn add(&mut self, search: &Search, outcomes: &[Outcome]) {
        self.passed += outcomes.iter().filter(|outcome| search.model().passes(outcome)).count();
        let simulations = search.simulations();
        let stretch = simulations - self.since;
        if stretch * TRACE_POINTS >= search.budget() {
            self.points.push(TracePoint::new(simulations, self.passed as f64 / stretch as f64));
            (self.since, self.passed) = (simulations, 0);
        }
    }
}
