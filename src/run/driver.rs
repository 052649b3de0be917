//! Drives a search to its end on an evaluator, and keeps its observer and its journal informed.

use super::search::Search;
use base::error::Result;
use model::Outcome;
use model::evaluation::{Checkpoint, ResumePlan, Stage, TracePoint, Watched, unless_cancelled};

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
            let mut driver = Driver { search, watched, trace: Trace::default(), last_checkpoint: 0 };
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
    /// The simulations at the last checkpoint.
    last_checkpoint: usize,
}

impl Driver<'_, '_> {
    fn run(&mut self) -> Result<Checkpoint> {
        let start = self.search.model().start();
        loop {
            let points = self.search.ask().unwrap_or_default();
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
                let outcomes = self.watched.run(points)?;
                self.search.tell(&outcomes)?;
                self.trace.add(self.search, &outcomes);
                self.publish_if_due()?;
            }
        }
    }

    fn follow(&mut self, plan: ResumePlan) {
        let ResumePlan::Run { restart, budgets } = plan else { return };
        self.search.follow(restart.as_ref(), &budgets);
        let Checkpoint { simulations, trace, .. } = restart.unwrap_or_default();
        self.trace = Trace { points: trace, since: simulations, passed: 0 };
        (self.last_checkpoint, self.watched.progress.done) = (simulations, simulations);
    }

    fn publish_if_due(&mut self) -> Result<()> {
        if self.search.simulations() < self.last_checkpoint + self.last_checkpoint / CHECKPOINT_DIVISOR {
            return Ok(());
        }
        let checkpoint = self.checkpoint();
        self.last_checkpoint = checkpoint.simulations;
        self.watched.observer.best_design(checkpoint.simulations, &checkpoint.best);
        self.watched.evaluator.search_log().map_or(Ok(()), |log| log.checkpoint(&checkpoint))
    }

    fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            simulations: self.search.simulations(),
            best: self.search.best(),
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
