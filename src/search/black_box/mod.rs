//! The baselines that see one number for each design: its pass rate, or its mean loss, on a few dies.

mod bo;
mod cma_es;
mod gaussian_process;
mod pso;
mod turbo;

use super::space::Space;
use super::{Loss, Strategy, dies, pass_rate};
use crate::evaluator::{Outcome, Point};
use crate::math::{argmin, ascending, squared_distance};
use crate::problem::{Method, Objective, Problem, SearchOptions};
use crate::random::{self, Rng};

const DIES_A_QUERY: usize = 10;
/// Equal pass rates are told apart by those of this many neighbours.
const NEIGHBOURS: usize = 5;

/// Minimizes a function on the unit cube.
trait Minimizer: Send {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>>;

    /// The costs of all that was proposed.
    fn observe(&mut self, points: &[Vec<f64>], costs: &[f64], rng: &mut Rng);
}

/// `width` is how many points to propose at once, where the method is free to choose.
fn minimizer(method: Method, start: &[f64], width: usize) -> Box<dyn Minimizer> {
    match method {
        Method::Bo => Box::new(bo::Bo::new(start, width)),
        Method::Turbo => Box::new(turbo::Turbo::new(start, width)),
        Method::CmaEs => Box::new(cma_es::CmaEs::new(start, width)),
        Method::Pso => Box::new(pso::Pso::new(start, width)),
        _ => Box::new(RandomSearch { dimension: start.len(), width }),
    }
}

struct RandomSearch {
    dimension: usize,
    width: usize,
}

impl Minimizer for RandomSearch {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        (0..self.width).map(|_| random::uniforms(rng, self.dimension)).collect()
    }

    fn observe(&mut self, _points: &[Vec<f64>], _costs: &[f64], _rng: &mut Rng) {}
}

/// `start`, if given, and then a Latin hypercube, `count` points in all.
fn initial_design(start: Option<&[f64]>, dimension: usize, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let strata = count - usize::from(start.is_some());
    let orders: Vec<Vec<usize>> = (0..dimension).map(|_| ascending(&random::uniforms(rng, strata))).collect();
    let point = |row: usize| {
        orders
            .iter()
            .zip(random::uniforms(rng, dimension))
            .map(|(order, jitter)| (order[row] as f64 + jitter) / strata as f64)
            .collect()
    };
    start.map(<[f64]>::to_vec).into_iter().chain((0..strata).map(point)).collect()
}

pub(super) struct MonteCarlo {
    minimizer: Box<dyn Minimizer>,
    space: Space,
    objective: Objective,
    loss: Option<Loss>,
    proposed: Vec<Vec<f64>>,
    /// Every query and its cost; the first is the start.
    queries: Vec<(Vec<f64>, f64)>,
    rng: Rng,
}

impl MonteCarlo {
    pub(super) fn new(problem: &Problem, method: Method, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::unit_cube(problem);
        let minimizer = minimizer(
            method,
            &space.coordinates(&problem.start()),
            options.batch.map_or(1, |dies| dies.div_ceil(DIES_A_QUERY)),
        );
        Self {
            minimizer,
            space,
            objective: options.objective.unwrap_or(Objective::Yield),
            loss: None,
            proposed: Vec::new(),
            queries: Vec::new(),
            rng,
        }
    }
}

impl Strategy for MonteCarlo {
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point> {
        let affordable = remaining / (DIES_A_QUERY * problem.corners().len());
        if affordable == 0 {
            return Vec::new();
        }
        self.proposed = self.minimizer.propose(&mut self.rng);
        let start = self.space.coordinates(&problem.start());
        // Every method may return the start, so each must have scored it.
        if self.queries.is_empty() {
            self.proposed[0] = start;
        }
        let mut points = Vec::new();
        for position in self.proposed.iter().take(affordable) {
            let samples: Vec<Vec<f64>> =
                (0..DIES_A_QUERY).map(|_| random::normals(&mut self.rng, problem.dimension())).collect();
            points.extend(dies(problem, &self.space.design(problem, position), &samples));
        }
        points
    }

    fn tell(&mut self, problem: &Problem, _points: &[Point], outcomes: &[Outcome]) {
        let corners = problem.corners().len();
        let groups: Vec<&[Outcome]> = outcomes.chunks(DIES_A_QUERY * corners).collect();
        let loss = self.loss.get_or_insert_with(|| Loss::new(problem, &groups[..1]));
        let cost = |group: &&[Outcome]| {
            if self.objective == Objective::Yield { -pass_rate(problem, group) } else { loss.mean(group, corners) }
        };
        let costs: Vec<f64> = groups.iter().map(cost).collect();
        if costs.len() == self.proposed.len() {
            self.minimizer.observe(&self.proposed, &costs, &mut self.rng);
        }
        self.queries.extend(self.proposed.drain(..).zip(costs));
    }

    /// Ten dies pass at many designs; of those, the one amid other good ones is the likeliest to be good.
    fn best(&self, problem: &Problem) -> Vec<f64> {
        let least = self.queries.iter().map(|query| query.1).fold(f64::INFINITY, f64::min);
        let mut tied: Vec<&Vec<f64>> =
            self.queries.iter().filter(|query| query.1 == least).map(|query| &query.0).collect();
        if tied.len() == self.queries.len() && least == 0.0 {
            return problem.start();
        }
        tied.reverse();
        tied.truncate(200);
        let surroundings = |position: &&Vec<f64>| {
            let distances: Vec<f64> = self.queries.iter().map(|query| squared_distance(&query.0, position)).collect();
            ascending(&distances).into_iter().take(1 + NEIGHBOURS).map(|index| self.queries[index].1).sum::<f64>()
        };
        argmin(tied.iter().map(surroundings)).map_or_else(|| problem.start(), |index| self.space.values(tied[index]))
    }
}

#[cfg(test)]
mod tests;
