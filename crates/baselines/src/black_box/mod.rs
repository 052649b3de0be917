//! The baselines that see one number for each design: `bo`, `turbo`, `cma-es`, `pso` and `random`.
//!
//! Each is a [`Minimizer`] on the unit cube. [`BlackBox`] makes a search of it: a query simulates one design on 10
//! fresh dies, as in the paper, and costs minus their pass rate, or their mean loss.
//!
//! All five depart from their published forms in these ways:
//!
//! - The cube is logarithmic in each variable whose range is positive.
//! - The start is the first design queried.
//! - Of the designs with the least cost, the result is the one whose neighbours cost least.
//!
//! This module may import `problem`, `evaluator`, `math`, `random` and the shared files of `search`.

mod bo;
mod cma_es;
mod gaussian_process;
mod minimizer;
mod pso;
mod random_search;
#[cfg(test)]
mod tests;
mod turbo;

pub use bo::Bo;
pub use cma_es::CmaEs;
pub use pso::Pso;
pub use random_search::RandomSearch;
pub use turbo::Turbo;

use base::math::argmin;
use base::random::Rng;
use minimizer::{Minimizer, Query, nearest_first};
use model::{Model, Objective, Outcome, Point, SearchOptions};
use search::Strategy;
use search::dies::{dies, draw_samples, pass_rate};
use search::loss::Loss;
use search::space::Space;

/// The paper's baselines spend this many dies on a query.
const DIES_PER_QUERY: usize = 10;
/// Equal costs are told apart by those of this many neighbours. More average out more noise, but lie further away.
const NEIGHBOURS: usize = 5;
/// Only the latest of the tied designs are compared, because each comparison sorts all the queries.
const MOST_TIES: usize = 200;

pub struct BlackBox<M> {
    minimizer: M,
    space: Space,
    objective: Objective,
    /// It takes its scales from the start's outcomes, and so is `None` until those are told.
    loss: Option<Loss>,
    /// What the minimizer last proposed. The budget may pay for only the first of them.
    proposed: Vec<Vec<f64>>,
    /// Every query so far. The first is the start.
    queries: Vec<Query>,
    rng: Rng,
}

impl<M: Minimizer> BlackBox<M> {
    pub fn new(problem: &Model, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::unit_cube(problem);
        let width = options.batch.map_or(1, |dies| dies.div_ceil(DIES_PER_QUERY));
        Self {
            minimizer: M::new(&space.position(&problem.start()), width),
            space,
            objective: options.objective.unwrap_or(Objective::Yield),
            loss: None,
            proposed: Vec::new(),
            queries: Vec::new(),
            rng,
        }
    }

    /// Returns the summed cost of the query at `position` and of its neighbours.
    fn neighbourhood_cost(&self, position: &[f64]) -> f64 {
        nearest_first(&self.queries, position).take(1 + NEIGHBOURS).map(|query| query.cost).sum()
    }
}

impl<M: Minimizer> Strategy for BlackBox<M> {
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        let affordable = remaining / (DIES_PER_QUERY * problem.corners.len());
        if affordable == 0 {
            return Vec::new();
        }
        self.proposed = self.minimizer.propose(&mut self.rng);
        // Every method may return the start, so each must have scored it.
        if self.queries.is_empty() {
            self.proposed[0] = self.space.position(&problem.start());
        }
        let mut points = Vec::new();
        for position in self.proposed.iter().take(affordable) {
            let samples = draw_samples(problem, DIES_PER_QUERY, &mut self.rng);
            points.extend(dies(problem, &self.space.design(problem, position), &samples));
        }
        points
    }

    fn tell(&mut self, problem: &Model, _points: &[Point], outcomes: &[Outcome]) {
        let corners = problem.corners.len();
        let groups: Vec<&[Outcome]> = outcomes.chunks(DIES_PER_QUERY * corners).collect();
        let loss = self.loss.get_or_insert_with(|| Loss::new(problem, &groups[..1]));
        let is_whole = groups.len() == self.proposed.len();

        let mut queries = Vec::new();
        for (position, group) in self.proposed.drain(..).zip(groups) {
            let cost = match self.objective {
                Objective::Loss => loss.mean(group, corners),
                _ => -pass_rate(problem, group),
            };
            queries.push(Query { position, cost });
        }
        // A batch that the budget cut short is the last, so the minimizer need not see it.
        if is_whole {
            self.minimizer.observe(&queries, &mut self.rng);
        }
        self.queries.extend(queries);
    }

    /// Ten dies pass at many designs; of those, the one amid other good ones is the likeliest to be good.
    fn best(&self, problem: &Model) -> Vec<f64> {
        // A pass rate of 0 everywhere gives no reason to leave the start.
        let has_no_pass = self.queries.iter().all(|query| query.cost == 0.0);
        if has_no_pass {
            return problem.start();
        }
        let least = self.queries.iter().map(|query| query.cost).fold(f64::INFINITY, f64::min);
        let tied: Vec<&Query> = self.queries.iter().rev().filter(|query| query.cost == least).take(MOST_TIES).collect();
        match argmin(tied.iter().map(|query| self.neighbourhood_cost(&query.position))) {
            Some(index) => self.space.values(&tied[index].position),
            None => problem.start(),
        }
    }
}
