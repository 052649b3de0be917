//! ZO-MC-SGD: Algorithm 1 of the paper.

use std::sync::Arc;

use rand::RngExt;

use super::adam::Adam;
use super::space::{Space, snapped};
use super::{Loss, Strategy, dies, pass_rate};
use crate::evaluator::{Outcome, Point};
use crate::math::{median, squared_distance};
use crate::problem::{Coordinates, Problem, SearchOptions};
use crate::random::{self, Rng};

pub(crate) const DEFAULT_EPSILON: f64 = 5e-3;
pub(crate) const DEFAULT_PAIRS: usize = 4;
const DEFAULT_STEP: f64 = 0.05;
const WARM_START_DIES: usize = 4;
const WARM_START_FACTORS: std::ops::Range<f64> = 0.85..1.18;

pub(super) struct ZoMcSgd {
    space: Space,
    position: Vec<f64>,
    adam: Adam<f64>,
    /// Known once the warm start is over.
    loss: Option<Loss>,
    pairs: Pairs,
    pair_count: usize,
    epsilon: f64,
    /// Batches in a row in which nothing could be measured.
    blind_batches: u32,
    rng: Rng,
}

/// The directions of one gradient estimate. Its points come in pairs, plus before minus.
#[derive(Default)]
pub(crate) struct Pairs {
    pub(crate) directions: Vec<Vec<f64>>,
    pub(crate) epsilon: f64,
}

impl Pairs {
    /// A pair in which one half fails pushes away from that half, as hard as the other pairs push
    /// on average; a penalty divided by 2ε would swamp Adam's moments for the rest of the run.
    pub(crate) fn gradient(&self, loss: &Loss, outcomes: &[Outcome]) -> Vec<f64> {
        let corners = outcomes.len() / (2 * self.directions.len());
        let differences: Vec<(f64, isize)> =
            outcomes.chunks(2 * corners).map(|pair| loss.difference(&pair[..corners], &pair[corners..])).collect();
        let sizes = differences
            .iter()
            .filter(|(difference, lacking)| *lacking == 0 && *difference != 0.0)
            .map(|(difference, _)| difference.abs());
        let typical = median(sizes.collect()).unwrap_or(self.epsilon);
        let mut gradient = vec![0.0; self.directions[0].len()];
        for (direction, (difference, lacking)) in self.directions.iter().zip(differences) {
            let difference = if lacking == 0 { difference } else { typical * lacking.signum() as f64 };
            let slope = difference / (2.0 * self.epsilon * self.directions.len() as f64);
            gradient.iter_mut().zip(direction).for_each(|(sum, component)| *sum += slope * component);
        }
        gradient
    }
}

impl ZoMcSgd {
    pub(super) fn new(problem: &Problem, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::new(problem, options.coordinates.unwrap_or(Coordinates::Relative));
        // A smaller perturbation would mostly round away on a coarse grid.
        let coarsest = space.grid_steps(problem, &problem.start()).into_iter().fold(0.0, f64::max);
        Self {
            position: space.coordinates(&problem.start()),
            adam: Adam::new(options.step.unwrap_or(DEFAULT_STEP), problem.variables.len()),
            loss: None,
            pairs: Pairs::default(),
            pair_count: options.batch.map_or(DEFAULT_PAIRS, |batch| batch / 2),
            epsilon: options.epsilon.unwrap_or((coarsest / 2.0).clamp(DEFAULT_EPSILON, 0.05)),
            blind_batches: 0,
            space,
            rng,
        }
    }

    fn warm_start(&mut self, problem: &Problem, budget: usize) -> Vec<Point> {
        let samples: Vec<Vec<f64>> =
            (0..WARM_START_DIES).map(|_| random::normals(&mut self.rng, problem.dimension())).collect();
        let start = problem.start();
        let mut points = dies(problem, &start, &samples);
        for _ in 1..(budget / (16 * problem.corners().len())).min(10) {
            let vary = |(variable, value): (&crate::problem::DesignVariable, &f64)| {
                let size = if *value == 0.0 { variable.max() - variable.min() } else { *value };
                value + size * (self.rng.random_range(WARM_START_FACTORS) - 1.0)
            };
            let design: Vec<f64> = problem.variables.iter().zip(&start).map(vary).collect();
            points.extend(dies(problem, &snapped(problem, &design), &samples));
        }
        points
    }

    fn end_warm_start(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]) {
        let size = WARM_START_DIES * problem.corners().len();
        let groups: Vec<&[Outcome]> = outcomes.chunks(size).collect();
        let rank = |candidate: usize| {
            let position = self.space.coordinates(&points[candidate * size].design);
            let is_blind = !groups[candidate].iter().any(has_reading);
            ((-pass_rate(problem, groups[candidate]), is_blind, squared_distance(&position, &self.position)), position)
        };
        if let Some((_, best)) =
            (0..groups.len()).map(rank).reduce(|best, other| if other.0 < best.0 { other } else { best })
        {
            self.position = best;
        }
        self.loss = Some(Loss::new(problem, &groups));
    }

    fn pair(&mut self, problem: &Problem) -> Vec<Point> {
        let sample: Arc<[f64]> = random::normals(&mut self.rng, problem.dimension()).into();
        let direction = random::normals(&mut self.rng, self.position.len());
        // Both halves round at the same random threshold, which keeps the slope across a grid unbiased.
        let dither: Vec<f64> = problem
            .variables
            .iter()
            .map(|variable| variable.step().map_or(0.0, |step| step * self.rng.random_range(-0.5..0.5)))
            .collect();
        let half = |sign: f64| {
            let moved: Vec<f64> =
                self.position.iter().zip(&direction).map(|(x, v)| x + sign * self.epsilon * v).collect();
            let values: Vec<f64> =
                self.space.values(&moved).iter().zip(&dither).map(|(value, shift)| value + shift).collect();
            problem.at_all_corners(Point::new(snapped(problem, &values), sample.clone()))
        };
        let points = half(1.0).chain(half(-1.0)).collect();
        self.pairs.directions.push(direction);
        points
    }
}

impl Strategy for ZoMcSgd {
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point> {
        self.pairs = Pairs { directions: Vec::new(), epsilon: self.epsilon };
        let points = match self.loss {
            None => self.warm_start(problem, remaining),
            Some(_) => (0..self.pair_count).flat_map(|_| self.pair(problem)).collect(),
        };
        if points.len() <= remaining { points } else { Vec::new() }
    }

    fn tell(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]) {
        let Some(loss) = &self.loss else { return self.end_warm_start(problem, points, outcomes) };
        if outcomes.iter().any(has_reading) {
            self.blind_batches = 0;
            self.adam.descend(&mut self.position, &self.pairs.gradient(loss, outcomes));
        } else {
            // There is no slope to follow, so look further and further afield.
            self.blind_batches += 1;
            let reach = (0.1 * f64::from(self.blind_batches)).min(1.0);
            for (axis, x) in self.position.iter_mut().enumerate() {
                *x += reach
                    * (self.space.lower[axis]
                        + self.rng.random::<f64>() * (self.space.upper[axis] - self.space.lower[axis])
                        - *x);
            }
        }
        self.space.clip(&mut self.position);
    }

    fn best(&self, problem: &Problem) -> Vec<f64> {
        if self.loss.is_some() { self.space.values(&self.position) } else { problem.start() }
    }
}

fn has_reading(outcome: &Outcome) -> bool {
    outcome.readings.iter().any(|reading| reading.value().is_some())
}
