//! The optimizers, as seeded ask/tell state machines over plain vectors.

mod adam;
mod black_box;
mod linear;
mod local_solver;
mod loss;
mod robust_analog;
mod space;
mod trust_region;
mod zo_mc_sgd;

pub(crate) use loss::Loss;
pub(crate) use zo_mc_sgd::{DEFAULT_EPSILON, DEFAULT_PAIRS, Pairs};

use crate::error::{Error, Result};
use crate::evaluator::{Outcome, Point};
use crate::problem::{Method, Problem, SearchOptions};
use crate::random::{self, Purpose};

const DEFAULT_BUDGET: usize = 200;
const WIDEST_BATCH: usize = 1 << 16;

trait Strategy: Send {
    /// The next batch, of at most `remaining` points; none when the search is over.
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point>;

    fn tell(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]);

    fn best(&self, problem: &Problem) -> Vec<f64>;

    /// Whether it ended because the problem's goal is met.
    fn has_met_goal(&self) -> bool {
        false
    }
}

/// A search that its caller drives: [`ask`](Self::ask) for points, simulate them in any way, and
/// [`tell`](Self::tell) the outcomes. [`optimize`](crate::optimize) is this loop, and then a verification.
///
/// ```
/// use yieldopt::{Outcome, Problem, Search, SearchOptions};
/// let problem = Problem::from_text(
///     "design.x = { min = 1, max = 10, start = 2 }
///      process.noise = { sigma = 0.1 }
///      spec.y = { min = 5 }",
///     &[],
/// )?;
/// let mut search = Search::new(&problem, &SearchOptions::new().budget(100))?;
/// while let Some(points) = search.ask() {
///     let simulate = |point: &yieldopt::Point| Outcome::measured([point.design()[0] + problem.process_values(point)[0]]);
///     let outcomes: Vec<Outcome> = points.iter().map(simulate).collect();
///     search.tell(&outcomes)?;
/// }
/// assert!(search.best()[0] > 5.3);
/// # Ok::<(), yieldopt::Error>(())
/// ```
pub struct Search {
    problem: Problem,
    pub(crate) options: SearchOptions,
    strategy: Box<dyn Strategy>,
    pending: Vec<Point>,
    simulations: usize,
}

impl std::fmt::Debug for Search {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Search")
            .field("options", &self.options)
            .field("simulations", &self.simulations)
            .finish_non_exhaustive()
    }
}

impl Search {
    /// A search from the problem's starting design.
    pub fn new(problem: &Problem, options: &SearchOptions) -> Result<Self> {
        problem.check_has_yield()?;
        if problem.variables.iter().all(|variable| variable.min() == variable.max()) {
            return Err(Error::input("there is nothing to size: add variables under [design]"));
        }
        let options = resolved(problem, options);
        if options.batch.is_some_and(|batch| !(2..=WIDEST_BATCH).contains(&batch)) {
            return Err(Error::input(format!("a batch must be from 2 to {WIDEST_BATCH} dies")));
        }
        let rng = random::generator(options.seed.unwrap_or_default(), Purpose::Search);
        let strategy: Box<dyn Strategy> = match options.method.unwrap_or(Method::TrustRegion) {
            Method::ZoMcSgd => Box::new(zo_mc_sgd::ZoMcSgd::new(problem, &options, rng)),
            Method::TrustRegion => Box::new(trust_region::TrustRegion::new(problem, &options, rng)),
            Method::RobustAnalog => Box::new(robust_analog::RobustAnalog::new(problem, rng)),
            method => Box::new(black_box::MonteCarlo::new(problem, method, &options, rng)),
        };
        Ok(Self { problem: problem.clone(), options, strategy, pending: Vec::new(), simulations: 0 })
    }

    /// The points to simulate next, or `None` when the search is over. They stay the same until they are told.
    pub fn ask(&mut self) -> Option<&[Point]> {
        if self.pending.is_empty() {
            self.pending = self.strategy.ask(&self.problem, self.budget() - self.simulations);
        }
        Some(&self.pending[..]).filter(|points| !points.is_empty())
    }

    /// Takes one outcome for each point of the last [`ask`](Self::ask), in order.
    pub fn tell(&mut self, outcomes: &[Outcome]) -> Result<()> {
        if outcomes.len() != self.pending.len() || outcomes.is_empty() {
            return Err(Error::input(format!(
                "{} outcomes were told, but {} points are waiting",
                outcomes.len(),
                self.pending.len()
            )));
        }
        outcomes.iter().try_for_each(|outcome| outcome.check_width(self.problem.specs.len()))?;
        self.simulations += outcomes.len();
        self.strategy.tell(&self.problem, &std::mem::take(&mut self.pending), outcomes);
        Ok(())
    }

    /// The design that the search would return now, within its bounds and on its grids.
    pub fn best(&self) -> Vec<f64> {
        space::snapped(&self.problem, &self.strategy.best(&self.problem))
    }

    /// The outcomes told so far.
    pub fn simulations(&self) -> usize {
        self.simulations
    }

    pub(crate) fn budget(&self) -> usize {
        self.options.budget.unwrap_or_default()
    }

    pub(crate) fn has_met_goal(&self) -> bool {
        self.strategy.has_met_goal()
    }
}

/// The options with the problem's own, and the defaults that a result must record.
pub(crate) fn resolved(problem: &Problem, options: &SearchOptions) -> SearchOptions {
    let defaults =
        SearchOptions::new().method(Method::TrustRegion).budget(DEFAULT_BUDGET * problem.corners().len()).seed(0);
    options.over(&problem.search).over(&defaults)
}

/// One design on each of `samples`, at every corner.
fn dies(problem: &Problem, design: &[f64], samples: &[Vec<f64>]) -> Vec<Point> {
    let design: std::sync::Arc<[f64]> = design.into();
    samples.iter().flat_map(|sample| problem.at_all_corners(Point::new(design.clone(), &sample[..]))).collect()
}

/// The share of the dies of `outcomes` that pass at every corner.
pub(crate) fn pass_rate(problem: &Problem, outcomes: &[Outcome]) -> f64 {
    let dies = outcomes.chunks(problem.corners().len());
    dies.clone().filter(|die| die.iter().all(|outcome| problem.passes(outcome))).count() as f64 / dies.len() as f64
}
