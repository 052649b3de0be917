//! `trust-region` as release 0.1.0 had it. It is frozen, and serves only to decode that release's journals.
//!
//! A journal of format 1 holds outcomes without their points, so it can be read only by code that asks for the very
//! same points again. Change nothing here that changes a number; `tests/suite/journals.rs` holds it to such journals.
//! Today's method is [`search::TrustRegion`], whose files explain the ideas that the two share.

mod evidence;
mod fit;
mod hazard;
mod history;
mod incumbent;
mod kernel;
mod merit;
mod models;
mod part;
mod probes;
mod region;
mod response;
mod settings;
mod step;
mod surrogate;
mod warp;

use nalgebra::DVector;

use base::random::{self, Rng};
use hazard::aimed_log_hazard;
use history::{History, Simulation};
use incumbent::TestedCentre;
use merit::{Merit, ModelVariance};
use model::{Coordinates, Model, Outcome, Point, SearchOptions, Stop};
use models::{Modeller, Models};
use probes::Prober;
use region::Region;
use search::Strategy;
use search::space::Space;
use settings::{
    BATCH, CONFIRMATIONS_TO_STOP, EARLY_STEPS, FIRST_BATCH, FIRST_RADIUS, GOAL_LEAD, GREATEST_RADIUS,
    GREATEST_UNMODELLED_RADIUS, LEAST_RADIUS, LEAST_SIGNAL_TO_NOISE, POOR_LOG_HAZARD, RESTART_JUMP, STALLED_GAIN,
    STALLED_LOG_HAZARD, STALLS_TO_RESTART,
};
use step::{Step, StepCounts, StepVerdict};

pub struct FirstTrustRegion {
    region: Region,
    history: History,
    modeller: Modeller,
    prober: Prober,
    batch: usize,
    /// The step that led to the centre, until it is judged.
    step: Option<Step>,
    step_counts: StepCounts,
    /// What the models promised at the last step's end. It is infinite before the first step, and after a restart.
    expected_log_hazard: f64,
    incumbent: Option<TestedCentre>,
    /// The number of steps in a row that promised little at a poor yield.
    stalls: usize,
    /// The number of batches in a row after which the centre met a goal of yield alone.
    confirmations: usize,
    rng: Rng,
}

impl Strategy for FirstTrustRegion {
    fn ask(&mut self, problem: &Model, remaining: usize) -> Vec<Point> {
        if self.has_met_goal() {
            return Vec::new();
        }
        let first_batch = FIRST_BATCH + problem.corners.len() - 1;
        let wanted = if self.history.is_empty() { self.batch.max(first_batch) } else { self.batch };
        // A remnant of less than half a batch could not judge a step, so it joins the last batch.
        let count = if remaining < wanted + wanted / 2 { remaining } else { wanted };
        self.prober.batch(problem, &self.region, count, &mut self.rng)
    }

    fn tell(&mut self, problem: &Model, points: &[Point], outcomes: &[Outcome]) {
        self.remember(points, outcomes);
        let mut models = self.fit(problem);
        if self.judge_step(problem, &models) == Some(StepVerdict::Harmful) {
            // The centre has moved back, so the models must follow.
            models = self.fit(problem);
        }

        let merit = Merit::new(problem, &models);
        let centre = models.centre();
        let log_hazard = merit.log_hazard(&centre, ModelVariance::Whole).value;
        let tested =
            TestedCentre { position: self.region.centre.clone(), log_hazard, goal_cost: merit.goal_cost(&centre) };
        self.update_incumbent(problem, &merit, &models.units, tested);
        let meets_goal = meets_goal_of_yield_alone(problem, log_hazard);
        self.confirmations = if meets_goal { self.confirmations + 1 } else { 0 };

        if models.is_empty() {
            if merit.unmodelled_hazard > 0.0 {
                self.explore(problem);
            }
            return;
        }
        let may_widen = self.step_counts.judged < EARLY_STEPS || log_hazard > POOR_LOG_HAZARD;
        if may_widen && merit.signal_to_noise(&centre) < LEAST_SIGNAL_TO_NOISE {
            self.region.radius = (2.0 * self.region.radius).min(GREATEST_RADIUS);
        }

        // A centre that meets the goal stays, so that the next batch can confirm it.
        let x = if meets_goal { centre.clone() } else { self.region.best_step(problem, &merit, &models.units) };
        let expected_gain = merit.gain(&centre, &x);
        self.expected_log_hazard = merit.log_hazard(&x, ModelVariance::Whole).value;
        self.prober.focus(&merit, &x);
        self.take_step(problem, &x, &models.units, expected_gain);

        let has_stalled = log_hazard > STALLED_LOG_HAZARD && expected_gain < STALLED_GAIN;
        self.stalls = if has_stalled { self.stalls + 1 } else { 0 };
        if self.stalls >= STALLS_TO_RESTART {
            self.restart();
        }
    }

    fn best(&self, problem: &Model) -> Vec<f64> {
        let Some(incumbent) = &self.incumbent else { return problem.start() };
        let prefers_untested = incumbent.is_outdone_by(self.expected_log_hazard, self.step_counts.risk());
        self.region.space.values(if prefers_untested { &self.region.centre } else { &incumbent.position })
    }

    fn early_stop(&self) -> Option<Stop> {
        self.has_met_goal().then_some(Stop::Goal)
    }
}

impl FirstTrustRegion {
    fn has_met_goal(&self) -> bool {
        self.confirmations >= CONFIRMATIONS_TO_STOP
    }

    pub fn new(problem: &Model, options: &SearchOptions, rng: Rng) -> Self {
        let space = Space::new(problem, Coordinates::Log);
        let batch = options.batch.unwrap_or(BATCH);
        Self {
            region: Region { centre: space.position(&problem.start()), radius: FIRST_RADIUS, space },
            history: History::new(batch),
            modeller: Modeller::new(problem),
            prober: Prober::new(problem.corners.len()),
            batch,
            step: None,
            step_counts: StepCounts::default(),
            expected_log_hazard: f64::INFINITY,
            incumbent: None,
            stalls: 0,
            confirmations: 0,
            rng,
        }
    }

    fn remember(&mut self, points: &[Point], outcomes: &[Outcome]) {
        for (point, outcome) in points.iter().zip(outcomes) {
            self.history.add(Simulation {
                position: self.region.space.position(&point.design),
                sample: point.sample.clone(),
                corner: point.corner,
                outcome: outcome.clone(),
            });
        }
    }

    fn fit(&mut self, problem: &Model) -> Models {
        self.modeller.fit(problem, &self.history, &self.region.centre, self.region.radii(problem))
    }

    /// Resizes the region by the verdict on the last step, if there was one, and undoes a step that was harmful.
    fn judge_step(&mut self, problem: &Model, models: &Models) -> Option<StepVerdict> {
        let step = self.step.take()?;
        let verdict = if models.is_empty() {
            StepVerdict::Harmful
        } else {
            let from = self.region.offset_of(&step.from, &models.units);
            step.verdict(Merit::new(problem, models).gain(&from, &models.centre()))
        };
        self.step_counts.add(verdict);
        self.region.radius = (verdict.radius_factor() * self.region.radius).clamp(LEAST_RADIUS, GREATEST_RADIUS);
        if verdict == StepVerdict::Harmful {
            self.region.centre = step.from;
        }
        Some(verdict)
    }

    fn update_incumbent(&mut self, problem: &Model, merit: &Merit<'_>, units: &[f64], tested: TestedCentre) {
        match &mut self.incumbent {
            Some(incumbent) => {
                incumbent.reassess(&self.region, merit, units);
                incumbent.update(problem, tested);
            }
            None => self.incumbent = Some(tested),
        }
    }

    /// Moves the centre by `x`, which is in `units`.
    fn take_step(&mut self, problem: &Model, x: &DVector<f64>, units: &[f64], expected_gain: f64) {
        let destination = self.region.position_of(x.as_slice(), units);
        let from = std::mem::replace(&mut self.region.centre, destination);
        // The region may have been resized since the fit. The first axis stands for all in converting to its radii.
        let length_in_units = x.norm() / (x.len() as f64).sqrt();
        let length = length_in_units * units[0] / self.region.radii(problem)[0];
        self.step = Some(Step { from, length, expected_gain });
    }

    /// With no model to follow, goes to a design that measured more than the others, or else looks further afield.
    fn explore(&mut self, problem: &Model) {
        match self.history.most_measured(problem, self.batch) {
            Some(simulation) => self.region.centre = simulation.position.clone(),
            None if self.region.radius < GREATEST_UNMODELLED_RADIUS => self.region.radius *= 2.0,
            None => self.restart(),
        }
    }

    /// Starts afresh, part of the way from the incumbent to a random design. The simulations so far are kept.
    fn restart(&mut self) {
        let from = self.incumbent.as_ref().map_or(&self.region.centre, |incumbent| &incumbent.position);
        let shares = random::uniforms(&mut self.rng, from.len());
        let jump = |axis: usize| {
            let target = self.region.space.bounds.interpolate(axis, shares[axis]);
            from[axis] + RESTART_JUMP * (target - from[axis])
        };
        self.region.centre = (0..from.len()).map(jump).collect();
        self.region.radius = FIRST_RADIUS;
        self.step = None;
        self.stalls = 0;
        self.expected_log_hazard = f64::INFINITY;
    }
}

/// A goal that improves a measure is never met early, because more budget can always improve it further.
fn meets_goal_of_yield_alone(problem: &Model, log_hazard: f64) -> bool {
    problem
        .goal
        .is_some_and(|goal| goal.improvement.is_none() && log_hazard < aimed_log_hazard(goal.target_yield) - GOAL_LEAD)
}
