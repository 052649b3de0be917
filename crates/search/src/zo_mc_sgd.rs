//! `zo-mc-sgd`: stochastic gradient descent on the mean [loss](super::loss), with gradients from
//! [pairs](super::pairs) of simulations. It is Algorithm 1 of the paper.
//!
//! ```text
//! x₀   = the best of N designs near the start, on 4 dies each,    N = max(1, min(10, ⌊budget / 16⌋))
//! xₜ₊₁ = Π(Adam(xₜ, ĝₜ))
//! ```
//!
//! ĝ is the estimate of the gradient, and Π clips to the bounds. The result is the last iterate.
//!
//! It departs from the paper's text in these ways:
//!
//! - Coordinates are relative to the start, as in the authors' code. The text maps the box onto 0 to 1.
//! - Every die is simulated at every corner, and N counts the budget for one corner.
//! - A variable on a grid is rounded at random, and a coarse grid widens ε.
//! - Where nothing can be measured, it jumps towards a random design.

use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;

use super::adam::Adam;
use super::dies::{dies, draw_samples, pass_rate};
use super::loss::Loss;
use super::pairs::{DEFAULT_EPSILON, DEFAULT_PAIRS, Pairs};
use super::space::Space;
use super::strategy::Strategy;
use base::math::squared_distance;
use base::random::{self, Rng};
use model::{Coordinates, Model, Outcome, Point, SearchOptions};

/// The paper's η, which is Adam's step size.
const DEFAULT_STEP: f64 = 0.05;
/// A coarse grid widens ε up to this. A wider ε rounds away less often, but blurs the slope.
const WIDEST_EPSILON: f64 = 0.05;

/// The paper scores each design of the warm start on this many dies.
const WARM_START_DIES: usize = 4;
/// The paper's warm start has one design for this many simulations of the budget, and so takes a quarter of it.
const BUDGET_PER_WARM_START_DESIGN: usize = 16;
/// The paper's warm start has at most this many designs.
const MOST_WARM_START_DESIGNS: usize = 10;
/// The authors' code multiplies each variable of the start by a factor from this range.
const WARM_START_FACTORS: Range<f64> = 0.85..1.18;

/// Each further batch without a reading jumps this much more of the way to a random design. A longer jump leaves a
/// dead zone sooner, but gives up more of the designer's start.
const JUMP_GROWTH: f64 = 0.1;

pub struct ZoMcSgd {
    space: Space,
    position: Vec<f64>,
    phase: Phase,
    adam: Adam<f64>,
    /// The perturbations of the batch that is being simulated.
    pairs: Pairs,
    pair_count: usize,
    /// The number of batches in a row in which nothing could be measured.
    unmeasured_batches: u32,
    rng: Rng,
}

enum Phase {
    WarmStart,
    /// The loss takes its scales from the warm start's outcomes.
    Descent(Loss),
}

/// Orders the designs of the warm start, field by field. The least is the best.
#[derive(PartialEq, PartialOrd)]
struct WarmStartRank {
    negated_pass_rate: f64,
    has_no_reading: bool,
    squared_distance_from_start: f64,
}

impl ZoMcSgd {
    pub fn new(problem: &Model, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::new(problem, options.coordinates.unwrap_or(Coordinates::Relative));
        // A perturbation of less than half a step would mostly round away.
        let coarsest_step = space.grid_steps(problem, &problem.start()).into_iter().fold(0.0, f64::max);
        let epsilon = options.epsilon.unwrap_or((coarsest_step / 2.0).clamp(DEFAULT_EPSILON, WIDEST_EPSILON));
        Self {
            position: space.position(&problem.start()),
            space,
            phase: Phase::WarmStart,
            adam: Adam::new(options.step.unwrap_or(DEFAULT_STEP), problem.variables.len()),
            pairs: Pairs { directions: Vec::new(), epsilon },
            pair_count: options.batch.map_or(DEFAULT_PAIRS, |batch| batch / 2),
            unmeasured_batches: 0,
            rng,
        }
    }

    /// Returns the start and some designs near it, all on the same dies.
    fn warm_start_points(&mut self, problem: &Model, budget: usize) -> Vec<Point> {
        let affordable = budget / (BUDGET_PER_WARM_START_DESIGN * problem.corners.len());
        let samples = draw_samples(problem, WARM_START_DIES, &mut self.rng);
        let mut points = dies(problem, &problem.start(), &samples);
        for _ in 1..affordable.min(MOST_WARM_START_DESIGNS) {
            points.extend(dies(problem, &self.design_near_start(problem), &samples));
        }
        points
    }

    fn design_near_start(&mut self, problem: &Model) -> Vec<f64> {
        let mut values = Vec::new();
        for variable in &problem.variables {
            let start = variable.start();
            // No factor moves a value of 0, so that moves by a share of its range.
            let size = if start == 0.0 { variable.max() - variable.min() } else { start };
            values.push(start + size * (self.rng.random_range(WARM_START_FACTORS) - 1.0));
        }
        problem.admissible(&values)
    }

    /// Moves to the best design of the warm start, and begins the descent.
    fn end_warm_start(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]) {
        let group_size = WARM_START_DIES * problem.corners.len();
        let groups: Vec<&[Outcome]> = outcomes.chunks(group_size).collect();
        let start = self.position.clone();
        let mut best_rank = None;
        for (points, outcomes) in points.chunks(group_size).zip(&groups) {
            let position = self.space.position(&points[0].design);
            let rank = WarmStartRank {
                negated_pass_rate: -pass_rate(problem, outcomes),
                has_no_reading: !outcomes.iter().any(has_reading),
                squared_distance_from_start: squared_distance(&position, &start),
            };
            if best_rank.as_ref().is_none_or(|best| rank < *best) {
                best_rank = Some(rank);
                self.position = position;
            }
        }
        self.phase = Phase::Descent(Loss::new(problem, &groups));
    }

    /// Draws a direction and a die, and returns the points at x + ε v and then at x − ε v.
    fn draw_pair(&mut self, problem: &Model) -> Vec<Point> {
        let sample: Arc<[f64]> = random::normals(&mut self.rng, problem.dimension()).into();
        let direction = random::normals(&mut self.rng, self.position.len());
        // Both halves round at the same random threshold, which keeps the slope across a grid unbiased.
        let dither: Vec<f64> = problem
            .variables
            .iter()
            .zip(self.space.values(&self.position))
            .map(|(variable, value)| variable.spacing_at(value))
            .map(|spacing| if spacing > 0.0 { spacing * self.rng.random_range(-0.5..0.5) } else { 0.0 })
            .collect();

        let mut points = Vec::new();
        for epsilon in [self.pairs.epsilon, -self.pairs.epsilon] {
            let moved: Vec<f64> = self.position.iter().zip(&direction).map(|(x, v)| x + epsilon * v).collect();
            let dithered: Vec<f64> =
                self.space.values(&moved).iter().zip(&dither).map(|(value, shift)| value + shift).collect();
            points.extend(problem.at_all_corners(Point::new(problem.admissible(&dithered), sample.clone())));
        }
        self.pairs.directions.push(direction);
        points
    }

    /// With no slope to follow, looks further afield each time.
    fn jump(&mut self) {
        self.unmeasured_batches += 1;
        let share = (JUMP_GROWTH * f64::from(self.unmeasured_batches)).min(1.0);
        for (axis, x) in self.position.iter_mut().enumerate() {
            let target = self.space.bounds.interpolate(axis, self.rng.random());
            *x += share * (target - *x);
        }
    }
}

impl Strategy for ZoMcSgd {
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        self.pairs.directions.clear();
        let points = match self.phase {
            Phase::WarmStart => self.warm_start_points(problem, remaining),
            Phase::Descent(_) => (0..self.pair_count).flat_map(|_| self.draw_pair(problem)).collect(),
        };
        if points.len() <= remaining { points } else { Vec::new() }
    }

    fn tell(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]) {
        let Phase::Descent(loss) = &self.phase else {
            self.end_warm_start(problem, points, outcomes);
            return;
        };
        if outcomes.iter().any(has_reading) {
            self.unmeasured_batches = 0;
            self.adam.descend(&mut self.position, &self.pairs.gradient(loss, outcomes));
        } else {
            self.jump();
        }
        self.space.bounds.clip(&mut self.position);
    }

    fn best(&self, problem: &Model) -> Vec<f64> {
        match self.phase {
            Phase::WarmStart => problem.start(),
            Phase::Descent(_) => self.space.values(&self.position),
        }
    }
}

fn has_reading(outcome: &Outcome) -> bool {
    outcome.readings.iter().any(|reading| reading.value().is_some())
}
