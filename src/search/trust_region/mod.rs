//! `trust-region`: models every spec's margin near a centre, and steps to where the modelled yield is best.

mod fit;
mod merit;
mod models;
mod surrogate;
mod warp;

use nalgebra::DVector;
use rand::RngExt;

use super::Strategy;
use super::local_solver::minimize;
use super::space::Space;
use crate::evaluator::{Outcome, Point};
use crate::math::argmin;
use crate::problem::{Coordinates, Problem, SearchOptions};
use crate::random::{self, Rng};
use merit::{Merit, log_hazard};
use models::{History, Models, Record};

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static KNOBS: once_cell::sync::Lazy<Vec<(String, f64)>> = once_cell::sync::Lazy::new(|| {
        std::env::var("K")
            .unwrap_or_default()
            .split(',')
            .filter_map(|p| p.split_once('='))
            .map(|(k, v)| (k.to_owned(), v.parse().unwrap()))
            .collect()
    });
    KNOBS.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}

/// The models aim at this share of the failures that a goal allows, so that verification confirms it.
fn allowed_log_hazard(target_yield: f64) -> f64 {
    (knob("safety", 0.4) * -target_yield.ln()).ln()
}

/// A centre that has been simulated, with what the models held of it there.
#[derive(Clone)]
struct Tested {
    position: Vec<f64>,
    log_hazard: f64,
    /// The goal's measure, as a cost.
    cost: f64,
}

pub(super) struct TrustRegion {
    space: Space,
    history: History,
    batch: usize,
    /// Where the next batch goes.
    centre: Vec<f64>,
    radius: f64,
    /// The step that led to the centre: where from, its length in radii, and the gain that was expected.
    step: Option<(Vec<f64>, f64, f64)>,
    expected_log_hazard: f64,
    champion: Option<Tested>,
    /// For each corner, how much the next batch should go there, and how much it is owed.
    corner_weights: Vec<f64>,
    corner_credit: Vec<f64>,
    /// The directions in which dies fail, each with its corner and weight.
    worst_cases: Vec<(Vec<f64>, usize, f64)>,
    steps: usize,
    bad_steps: f64,
    stalled: usize,
    confirmations: usize,
    rng: Rng,
}

impl TrustRegion {
    pub(super) fn new(problem: &Problem, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::new(problem, Coordinates::Log);
        let (batch, corners) = (options.batch.unwrap_or(knob("batch", 8.0) as usize), problem.corners().len());
        Self {
            centre: space.coordinates(&problem.start()),
            history: History::new(problem, batch),
            radius: knob("r0", 0.3),
            step: None,
            expected_log_hazard: f64::INFINITY,
            champion: None,
            corner_weights: vec![1.0 / corners as f64; corners],
            corner_credit: vec![0.0; corners],
            worst_cases: Vec::new(),
            steps: 0,
            bad_steps: 0.0,
            stalled: 0,
            confirmations: 0,
            space,
            batch,
            rng,
        }
    }

    /// A coarse grid widens the region, so that its neighbours stay in reach.
    fn radii(&self, problem: &Problem) -> Vec<f64> {
        let steps = self.space.grid_steps(problem, &self.space.values(&self.centre));
        steps.into_iter().map(|step| self.radius.max(1.01 * step)).collect()
    }

    fn next_corner(&mut self) -> usize {
        self.corner_credit.iter_mut().zip(&self.corner_weights).for_each(|(credit, weight)| *credit += weight);
        let corner = argmin(self.corner_credit.iter().map(|credit| -credit)).unwrap_or(0);
        self.corner_credit[corner] -= 1.0;
        corner
    }

    fn probe(&mut self, problem: &Problem, is_centre: bool) -> Point {
        let steps = self.space.grid_steps(problem, &self.space.values(&self.centre));
        let reach = if is_centre { 0.0 } else { knob("spread", 0.5) * self.radius };
        let mut position = self.centre.clone();
        for (axis, x) in position.iter_mut().enumerate() {
            // A step of a coarse grid is taken only now and then, so that it does not swamp the rest.
            let size = if reach >= steps[axis] {
                reach
            } else {
                steps[axis]
                    * f64::from(
                        self.rng.random::<f64>()
                            < (reach / steps[axis]).powi(2).max(0.1 * reach.signum() * f64::from(!is_centre)),
                    )
            };
            *x += if self.rng.random() { size } else { -size };
        }
        let mut sample = random::normals(&mut self.rng, problem.dimension());
        let mut corner = None;
        if self.rng.random::<f64>() < knob("zero", 0.0) && self.steps > 0 {
            sample.fill(0.0);
        } else if self.rng.random::<f64>() < knob("wc", 0.0) {
            let mut pick = self.rng.random::<f64>();
            if let Some((direction, at, _)) = self.worst_cases.iter().find(|case| {
                pick -= case.2;
                pick <= 0.0
            }) {
                sample.iter_mut().zip(direction).for_each(|(z, shift)| *z = knob("wcn", 1.0) * *z + shift);
                corner = Some(*at);
            }
        }
        let corner = corner.unwrap_or_else(|| self.next_corner());
        Point::new(self.space.design(problem, &position), sample).at_corner(corner)
    }

    /// Keeps or undoes the last step, and sizes the region. Returns the models at the centre that holds.
    fn judge_step(&mut self, problem: &Problem) -> (Models, Vec<f64>) {
        let radii = self.radii(problem);
        let models = self.history.fit(problem, &self.centre, &radii);
        let Some((from, length, expected_gain)) = self.step.take() else { return (models, radii) };
        let merit = models.merit(problem);
        let back = DVector::from_fn(from.len(), |axis, _| (from[axis] - self.centre[axis]) / radii[axis]);
        let caution = knob("jc", 0.3);
        let gain = merit.cost(&back, caution).0 - merit.cost(&(0.0 * &back), caution).0;
        self.steps += 1;
        self.bad_steps *= 0.9;
        if knob("trace", 0.0) > 0.0 {
            eprintln!(
                "n={} r={:.3} len={length:.2} exp={expected_gain:.2} gain={gain:.2} haz={:.2} (exp {:.2})",
                self.history.records.len(),
                self.radius,
                merit.log_hazard(&(0.0 * &back), 1.0).0,
                self.expected_log_hazard
            );
        }
        if gain < -knob("rej", 0.1) || models.is_empty() {
            self.bad_steps += 1.0;
            self.radius = (knob("shrinkbad", 0.6) * self.radius).max(knob("rmin", 0.02));
            self.centre = from;
            let radii = self.radii(problem);
            return (self.history.fit(problem, &self.centre, &radii), radii);
        }
        let factor = match () {
            () if gain < knob("poor", 0.2) * expected_gain => knob("shrinkpoor", 0.8),
            () if length < knob("short", 0.3) => knob("shrinkshort", 0.85),
            () if length > knob("long", 0.6) && gain > knob("good", 0.5) * expected_gain => knob("grow", 1.4),
            () => 1.0,
        };
        self.radius = (factor * self.radius).clamp(knob("rmin", 0.02), knob("rmax", 0.6));
        (models, radii)
    }

    /// The best point of the region by `merit`, on the grids, in units of `radii`.
    fn best_step(&self, problem: &Problem, merit: &Merit<'_>, radii: &[f64]) -> DVector<f64> {
        let reach = self.radii(problem);
        let bound = |limits: &[f64], sign: f64| -> Vec<f64> {
            (0..radii.len())
                .map(|axis| sign * (sign * (limits[axis] - self.centre[axis])).clamp(0.0, reach[axis]) / radii[axis])
                .collect()
        };
        let (mut lower, mut upper) = (bound(&self.space.lower, -1.0), bound(&self.space.upper, 1.0));
        let cost = |x: &[f64]| {
            let (value, gradient) = merit.cost(&DVector::from_column_slice(x), knob("caution", 1.0));
            (value, gradient.data.into())
        };
        let on_grid = |x: &[f64]| -> Vec<f64> {
            let position = self.space.coordinates(&self.space.design(problem, &self.position_of(x, radii)));
            (0..x.len()).map(|axis| (position[axis] - self.centre[axis]) / radii[axis]).collect()
        };
        let mut best = minimize(cost, &vec![0.0; radii.len()], (&lower, &upper), 40).0;
        // The coarsest grids are fixed first, so that the finer variables make up for the rounding.
        let steps = self.space.grid_steps(problem, &self.space.values(&self.centre));
        for coarseness in [0.9, 0.5, 0.25, 0.1] {
            let coarse: Vec<usize> = (0..radii.len())
                .filter(|&axis| steps[axis] > coarseness * radii[axis] && lower[axis] < upper[axis])
                .collect();
            let rounded = on_grid(&best);
            coarse.iter().for_each(|&axis| (lower[axis], upper[axis]) = (rounded[axis], rounded[axis]));
            if !coarse.is_empty() {
                best = minimize(cost, &best, (&lower, &upper), 15).0;
            }
        }
        DVector::from_vec(on_grid(&best))
    }

    fn position_of(&self, x: &[f64], radii: &[f64]) -> Vec<f64> {
        self.centre.iter().zip(x).zip(radii).map(|((centre, x), radius)| centre + x * radius).collect()
    }

    /// Sends most simulations to the corners at which dies fail.
    fn focus(&mut self, merit: &Merit<'_>, x: &DVector<f64>) {
        let sigmas: Vec<f64> = merit.margins.iter().map(|margin| margin.sigmas(x, merit.laws, 1.0).0).collect();
        let hazards: Vec<f64> = sigmas.iter().map(|&sigmas| knob("temper", 0.3) * log_hazard(sigmas).0).collect();
        let total = crate::math::log_sum_exp(&hazards);
        let even = knob("evenc", 0.2);
        let corners = self.corner_weights.len() as f64;
        self.corner_weights.fill(if hazards.is_empty() { 1.0 } else { even } / corners);
        self.worst_cases.clear();
        for ((margin, hazard), sigmas) in merit.margins.iter().zip(hazards).zip(sigmas) {
            self.corner_weights[margin.corner] += (1.0 - even) * (hazard - total).exp();
            let slopes = &margin.view.slopes;
            let direction = slopes
                * (-margin.sign * sigmas.clamp(knob("wclo", 2.0), knob("wchi", 3.0)) / slopes.norm().max(1e-300));
            self.worst_cases.push((direction.data.into(), margin.corner, (hazard - total).exp()));
        }
    }

    /// With no slope to follow: go to a point that gave a result, or else look further.
    fn wander(&mut self, problem: &Problem) {
        let readings =
            |record: &Record| problem.limits().iter().filter(|limit| limit.margin(&record.outcome).is_some()).count();
        let recent = || self.history.records.iter().rev().take(self.batch);
        let most = recent().map(readings).max().unwrap_or(0);
        match recent()
            .find(|record| readings(record) == most)
            .filter(|_| recent().any(|record| readings(record) < most))
        {
            Some(record) => self.centre = record.position.clone(),
            None if self.radius < 4.0 => self.radius *= 2.0,
            None => self.restart(),
        }
    }

    fn restart(&mut self) {
        let anywhere = random::uniforms(&mut self.rng, self.centre.len());
        let from = self.champion.as_ref().map_or(&self.centre, |champion| &champion.position);
        let share = knob("jump", 0.3);
        self.centre = (0..from.len())
            .map(|axis| {
                (1.0 - share) * from[axis]
                    + share
                        * (self.space.lower[axis] + anywhere[axis] * (self.space.upper[axis] - self.space.lower[axis]))
            })
            .collect();
        (self.radius, self.step, self.stalled) = (knob("r0", 0.3), None, 0);
        self.expected_log_hazard = f64::INFINITY;
    }

    fn crown(&mut self, problem: &Problem, tested: Tested) {
        let allowed = problem
            .goal
            .filter(|goal| goal.improve.is_some())
            .map_or(f64::NEG_INFINITY, |goal| allowed_log_hazard(goal.target_yield) + knob("tol", 0.3));
        let rank = |tested: &Tested| (tested.log_hazard.max(allowed), tested.cost);
        // A record set by luck would stand for good, so it ages.
        self.champion
            .iter_mut()
            .for_each(|champion| champion.log_hazard += knob("age", 0.02) * f64::from(champion.log_hazard > allowed));
        let is_same_place = |champion: &Tested| champion.position == tested.position;
        if self.champion.as_ref().is_none_or(|champion| is_same_place(champion) || rank(&tested) < rank(champion)) {
            self.champion = Some(tested);
        }
    }
}

impl Strategy for TrustRegion {
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point> {
        let is_first = self.history.records.is_empty();
        let wanted = if is_first {
            self.batch.max(knob("first", 12.0) as usize + problem.corners().len() - 1)
        } else {
            self.batch
        };
        // A remnant of the budget joins the last batch.
        let count = if remaining < wanted + wanted / 2 { remaining } else { wanted };
        let centres = knob("centres", 1.0) as usize;
        (0..if self.has_met_goal() { 0 } else { count }).map(|index| self.probe(problem, index < centres)).collect()
    }

    fn tell(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]) {
        for (point, outcome) in points.iter().zip(outcomes) {
            self.history.add(Record {
                position: self.space.coordinates(&point.design),
                sample: point.sample.clone(),
                corner: point.corner,
                outcome: outcome.clone(),
            });
        }
        let (models, radii) = self.judge_step(problem);
        let merit = models.merit(problem);
        let origin = DVector::zeros(radii.len());
        let log_hazard = merit.log_hazard(&origin, 1.0).0;
        let cost = problem
            .goal
            .and_then(|goal| goal.improve)
            .map_or(0.0, |(spec, sign)| -sign * models.value_at_centre(spec, &merit));
        self.crown(problem, Tested { position: self.centre.clone(), log_hazard, cost });
        let is_enough = problem.goal.is_some_and(|goal| {
            goal.improve.is_none() && log_hazard < allowed_log_hazard(goal.target_yield) - knob("stopm", 0.5)
        });
        self.confirmations = if is_enough { self.confirmations + 1 } else { 0 };
        if models.is_empty() {
            return if merit.fixed_hazard > 0.0 {
                self.wander(problem)
            };
        }
        let x = if is_enough { origin.clone() } else { self.best_step(problem, &merit, &radii) };
        self.focus(&merit, &x);
        let caution = knob("jc", 0.3);
        let expected_gain = merit.cost(&origin, caution).0 - merit.cost(&x, caution).0;
        self.expected_log_hazard = merit.log_hazard(&x, 1.0).0;
        let from = self.centre.clone();
        self.centre = self.position_of(x.as_slice(), &radii);
        let length = x.norm() / (x.len() as f64).sqrt() * radii[0] / self.radii(problem)[0];
        self.step = Some((from, if knob("lenmax", 0.0) > 0.0 { x.amax() } else { length }, expected_gain));
        self.stalled = if log_hazard > 0.0 && expected_gain < knob("stall", 0.02) { self.stalled + 1 } else { 0 };
        if self.stalled >= knob("stalls", 4.0) as usize {
            self.restart();
        }
    }

    /// The untested centre, if its promise outweighs the chance that the models are wrong there.
    fn best(&self, problem: &Problem) -> Vec<f64> {
        let Some(champion) = &self.champion else { return problem.start() };
        let failures = |log_hazard: f64| -(-log_hazard.exp()).exp_m1();
        let risk = knob("risk", 0.2) * (self.bad_steps + 0.5) / (self.steps.min(10) as f64 + 2.0);
        let is_promising = failures(self.expected_log_hazard) + risk < failures(champion.log_hazard);
        let is_hopeless = champion.log_hazard > 1.0 && self.expected_log_hazard < champion.log_hazard;
        self.space.values(if is_promising || is_hopeless { &self.centre } else { &champion.position })
    }

    fn has_met_goal(&self) -> bool {
        self.confirmations >= 2
    }
}
