//! Keeps the incumbent: the best centre that has been simulated, as the models judge it.

use super::hazard::{aimed_log_hazard, failure_rate};
use super::merit::{Merit, ModelVariance};
use super::region::Region;
use super::settings::{GOAL_SLACK, HOPELESS_LOG_HAZARD, INCUMBENT_AGEING, REASSESSMENT_REACH};
use model::Model;

/// A centre that has been simulated, with what the models held of it.
pub(super) struct TestedCentre {
    pub(super) position: Vec<f64>,
    pub(super) log_hazard: f64,
    /// The measure that the goal improves, as a cost in its own units.
    pub(super) goal_cost: f64,
}

/// Orders centres by their hazard, and those whose yield is good enough by the goal. The least is the best.
#[derive(PartialEq, PartialOrd)]
struct Rank {
    floored_log_hazard: f64,
    goal_cost: f64,
}

impl TestedCentre {
    /// Takes the present models' view of this centre, if it is within their reach: they have seen more points.
    pub(super) fn reassess(&mut self, region: &Region, merit: &Merit<'_>, units: &[f64]) {
        let x = region.offset_of(&self.position, units);
        if x.norm_squared() <= REASSESSMENT_REACH * x.len() as f64 {
            self.log_hazard = merit.log_hazard(&x, ModelVariance::Whole).value;
        }
    }

    /// Ages this incumbent by one batch, and gives its place to `newest` if that is better or the same design.
    pub(super) fn update(&mut self, problem: &Model, newest: Self) {
        let good_enough = good_enough_log_hazard(problem);
        if self.log_hazard > good_enough {
            self.log_hazard += INCUMBENT_AGEING;
        }
        if self.position == newest.position || newest.rank(good_enough) < self.rank(good_enough) {
            *self = newest;
        }
    }

    /// Whether an untested centre is the better result, given its promise and the `risk` that the models are wrong.
    pub(super) fn is_outdone_by(&self, expected_log_hazard: f64, risk: f64) -> bool {
        let is_worth_the_risk = failure_rate(expected_log_hazard) + risk < failure_rate(self.log_hazard);
        let has_nothing_to_lose = self.log_hazard > HOPELESS_LOG_HAZARD && expected_log_hazard < self.log_hazard;
        is_worth_the_risk || has_nothing_to_lose
    }

    fn rank(&self, good_enough: f64) -> Rank {
        Rank { floored_log_hazard: self.log_hazard.max(good_enough), goal_cost: self.goal_cost }
    }
}

/// Returns the log hazard below which more yield counts for nothing. Only a goal that improves a measure sets one.
fn good_enough_log_hazard(problem: &Model) -> f64 {
    match problem.goal {
        Some(goal) if goal.improvement.is_some() => aimed_log_hazard(goal.target_yield) + GOAL_SLACK,
        _ => f64::NEG_INFINITY,
    }
}
