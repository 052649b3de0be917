//! `trust-region`: models every spec's margin near a centre, and steps to where the modelled yield is best.
//!
//! A design's hazard is `-ln(yield)`, so that the hazards of independent specs add up.

mod fit;
mod kernel;
mod merit;
mod models;
mod probes;
mod region;
mod surrogate;
mod warp;

use nalgebra::DVector;

use super::Strategy;
use super::space::Space;
use crate::evaluator::{Outcome, Point};
use crate::problem::{Coordinates, Problem, SearchOptions};
use crate::random::{self, Rng};
use merit::{Merit, allowed_log_hazard};
use models::{History, Models, Record};
use probes::Prober;
use region::Region;

const BATCH: usize = 8;
const FIRST_BATCH: usize = 12;
/// In log coordinates: 0.3 is a factor of 1.35.
const FIRST_RADIUS: f64 = 0.3;
const RADIUS_BOUNDS: (f64, f64) = (0.02, 0.6);
/// With nothing measurable, the region doubles up to this.
const WIDEST_RADIUS: f64 = 4.0;
/// In its first steps, and at a yield below one half, the region doubles while a radius moves the
/// worst limit by fewer sigmas than this.
const EARLY_STEPS: usize = 3;
const POOR_LOG_HAZARD: f64 = -0.37;
const LEAST_SIGNAL: f64 = 3.0;
/// The yield that an untested centre is taken to lose where its step turns out bad.
const UNTESTED_RISK: f64 = 0.05;
/// A step is chosen with the models' whole doubt, and judged with this share of it.
const JUDGING_CAUTION: f64 = 0.3;
/// A step that costs more than this is undone.
const TOLERATED_LOSS: f64 = 0.3;
/// After this many steps in a row that promise less than this, at a poor yield, the search starts afresh.
const STALL: (usize, f64) = (4, 0.02);
/// A fresh start goes this share of the way from the best design to a random one.
const RESTART_JUMP: f64 = 0.3;
/// In log hazard: what the best design loses in each batch, because a record set by luck would stand for good.
const AGEING: f64 = 0.02;
/// In log hazard: the slack within which a goal's yield counts as kept, and the lead at which it counts as met.
const GOAL_SLACK: f64 = 0.3;
const GOAL_LEAD: f64 = 0.5;

/// A centre that has been simulated, with what the models held of it there.
struct Tested {
    position: Vec<f64>,
    log_hazard: f64,
    /// The goal's measure, as a cost.
    cost: f64,
}

/// The step that led to the centre.
struct Step {
    from: Vec<f64>,
    /// Root mean square, in radii.
    length: f64,
    expected_gain: f64,
}

pub(super) struct TrustRegion {
    region: Region,
    history: History,
    prober: Prober,
    batch: usize,
    step: Option<Step>,
    expected_log_hazard: f64,
    champion: Option<Tested>,
    steps: usize,
    /// Undone steps, with the older ones fading.
    bad_steps: f64,
    stalled: usize,
    confirmations: usize,
    rng: Rng,
}

impl TrustRegion {
    pub(super) fn new(problem: &Problem, options: &SearchOptions, rng: Rng) -> Self {
        let (space, batch) = (Space::new(problem, Coordinates::Log), options.batch.unwrap_or(BATCH));
        Self {
            region: Region { centre: space.coordinates(&problem.start()), radius: FIRST_RADIUS, space },
            history: History::new(problem, batch),
            prober: Prober::new(problem.corners().len()),
            batch,
            step: None,
            expected_log_hazard: f64::INFINITY,
            champion: None,
            steps: 0,
            bad_steps: 0.0,
            stalled: 0,
            confirmations: 0,
            rng,
        }
    }

    /// The models at the centre, and their units.
    fn fit(&mut self, problem: &Problem) -> (Models, Vec<f64>) {
        let radii = self.region.radii(problem);
        (self.history.fit(problem, &self.region.centre, &radii), radii)
    }

    /// Keeps or undoes the last step, and sizes the region. Returns the fit at the centre that holds.
    fn judge_step(&mut self, problem: &Problem) -> (Models, Vec<f64>) {
        let (models, units) = self.fit(problem);
        let Some(Step { from, length, expected_gain }) = self.step.take() else { return (models, units) };
        let merit = models.merit(problem);
        let back = self.region.offset_of(&from, &units);
        let gain = merit.cost(&back, JUDGING_CAUTION).0 - merit.cost(&(0.0 * &back), JUDGING_CAUTION).0;
        let is_bad = gain < -TOLERATED_LOSS || models.is_empty();
        let factor = match () {
            () if is_bad => 0.6,
            () if gain < 0.2 * expected_gain => 0.8,
            () if length < 0.3 => 0.85,
            () if length > 0.6 && gain > 0.5 * expected_gain => 1.4,
            () => 1.0,
        };
        self.region.radius = (factor * self.region.radius).clamp(RADIUS_BOUNDS.0, RADIUS_BOUNDS.1);
        self.steps += 1;
        self.bad_steps = 0.9 * self.bad_steps + f64::from(is_bad);
        if is_bad {
            self.region.centre = from;
            return self.fit(problem);
        }
        (models, units)
    }

    /// With no slope to follow: go to a point that gave a result, or else look further.
    fn wander(&mut self, problem: &Problem) {
        let readings =
            |record: &Record| problem.limits().iter().filter(|limit| limit.margin(&record.outcome).is_some()).count();
        let recent = || self.history.records.iter().rev().take(self.batch);
        let most = recent().map(readings).max().unwrap_or(0);
        let stands_out = recent().any(|record| readings(record) < most);
        match recent().find(|record| stands_out && readings(record) == most) {
            Some(record) => self.region.centre = record.position.clone(),
            None if self.region.radius < WIDEST_RADIUS => self.region.radius *= 2.0,
            None => self.restart(),
        }
    }

    fn restart(&mut self) {
        let Region { space, centre, .. } = &self.region;
        let anywhere = random::uniforms(&mut self.rng, centre.len());
        let from = self.champion.as_ref().map_or(centre, |champion| &champion.position);
        let towards = |axis: usize| space.lower[axis] + anywhere[axis] * (space.upper[axis] - space.lower[axis]);
        self.region.centre =
            (0..from.len()).map(|axis| from[axis] + RESTART_JUMP * (towards(axis) - from[axis])).collect();
        (self.region.radius, self.step, self.stalled) = (FIRST_RADIUS, None, 0);
        self.expected_log_hazard = f64::INFINITY;
    }

    /// While the best design is within the models' reach, they know it better than those that chose it did.
    fn review_champion(&mut self, merit: &Merit<'_>, units: &[f64]) {
        let Some(champion) = &mut self.champion else { return };
        let x = self.region.offset_of(&champion.position, units);
        if x.norm_squared() <= 2.0 * x.len() as f64 {
            champion.log_hazard = merit.log_hazard(&x, 1.0).0;
        }
    }

    fn crown(&mut self, problem: &Problem, tested: Tested) {
        let allowed = problem
            .goal
            .filter(|goal| goal.improve.is_some())
            .map_or(f64::NEG_INFINITY, |goal| allowed_log_hazard(goal.target_yield) + GOAL_SLACK);
        let rank = |tested: &Tested| (tested.log_hazard.max(allowed), tested.cost);
        if let Some(champion) = self.champion.as_mut().filter(|champion| champion.log_hazard > allowed) {
            champion.log_hazard += AGEING;
        }
        let is_same_place = |champion: &Tested| champion.position == tested.position;
        if self.champion.as_ref().is_none_or(|champion| is_same_place(champion) || rank(&tested) < rank(champion)) {
            self.champion = Some(tested);
        }
    }
}

impl Strategy for TrustRegion {
    fn ask(&mut self, problem: &Problem, remaining: usize) -> Vec<Point> {
        let least = if self.history.records.is_empty() { FIRST_BATCH + problem.corners().len() - 1 } else { 0 };
        let wanted = self.batch.max(least);
        // A remnant of the budget joins the last batch.
        let count = if remaining < wanted + wanted / 2 { remaining } else { wanted };
        let count = if self.has_met_goal() { 0 } else { count };
        self.prober.batch(problem, &self.region, count, &mut self.rng)
    }

    fn tell(&mut self, problem: &Problem, points: &[Point], outcomes: &[Outcome]) {
        for (point, outcome) in points.iter().zip(outcomes) {
            self.history.add(Record {
                position: self.region.space.coordinates(&point.design),
                sample: point.sample.clone(),
                corner: point.corner,
                outcome: outcome.clone(),
            });
        }
        let (models, units) = self.judge_step(problem);
        let (merit, origin) = (models.merit(problem), DVector::zeros(units.len()));
        let log_hazard = merit.log_hazard(&origin, 1.0).0;
        let improved = problem.goal.and_then(|goal| goal.improve);
        let cost = improved.map_or(0.0, |(spec, sign)| -sign * models.value_at_centre(spec, &merit));
        self.review_champion(&merit, &units);
        self.crown(problem, Tested { position: self.region.centre.clone(), log_hazard, cost });
        let is_enough = improved.is_none()
            && problem.goal.is_some_and(|goal| log_hazard < allowed_log_hazard(goal.target_yield) - GOAL_LEAD);
        self.confirmations = if is_enough { self.confirmations + 1 } else { 0 };
        if models.is_empty() {
            if merit.fixed_hazard > 0.0 {
                self.wander(problem);
            }
            return;
        }

        if (self.steps < EARLY_STEPS || log_hazard > POOR_LOG_HAZARD) && merit.signal_to_noise(&origin) < LEAST_SIGNAL {
            self.region.radius = (2.0 * self.region.radius).min(RADIUS_BOUNDS.1);
        }
        let x = if is_enough { origin.clone() } else { self.region.best_step(problem, &merit, &units) };
        self.prober.focus(&merit, &x);
        let expected_gain = merit.cost(&origin, JUDGING_CAUTION).0 - merit.cost(&x, JUDGING_CAUTION).0;
        self.expected_log_hazard = merit.log_hazard(&x, 1.0).0;
        let destination = self.region.position_of(x.as_slice(), &units);
        let from = std::mem::replace(&mut self.region.centre, destination);
        let length = x.norm() / (x.len() as f64).sqrt() * units[0] / self.region.radii(problem)[0];
        self.step = Some(Step { from, length, expected_gain });
        self.stalled = if log_hazard > 0.0 && expected_gain < STALL.1 { self.stalled + 1 } else { 0 };
        if self.stalled >= STALL.0 {
            self.restart();
        }
    }

    /// The untested centre, if its promise outweighs the chance that the models are wrong there.
    fn best(&self, problem: &Problem) -> Vec<f64> {
        let Some(champion) = &self.champion else { return problem.start() };
        let failures = |log_hazard: f64| -(-log_hazard.exp()).exp_m1();
        let risk = UNTESTED_RISK * (self.bad_steps + 0.5) / (self.steps.min(10) as f64 + 2.0);
        let is_promising = failures(self.expected_log_hazard) + risk < failures(champion.log_hazard);
        let is_hopeless = champion.log_hazard > 1.0 && self.expected_log_hazard < champion.log_hazard;
        self.region.space.values(if is_promising || is_hopeless { &self.region.centre } else { &champion.position })
    }

    fn has_met_goal(&self) -> bool {
        self.confirmations >= 2
    }
}
