//! What one descent is after: a yield to reach, and what to improve while that holds.

use super::hazard::{log_hazard_of_sigmas, log_hazard_of_yield, sigmas_of_log_hazard};
use super::settings::{ACCEPTED_ROOM, AIMED_ROOM, ENOUGH_YIELD, KEPT_ROOM, YIELD_AIM_LEAD, YIELD_GOAL_LEAD};
use model::{CornerSet, Improvement, Limit, Model, Outcome, SpecId};

#[derive(Clone)]
pub(super) struct Aim {
    pub(super) limits: Vec<Limit>,
    pub(super) sigma_limits: Vec<Limit>,
    /// The steps go for this log hazard, which leaves room for their scatter.
    pub(super) aimed_log_hazard: f64,
    /// A design meets the aim at this log hazard or less. It lies between that one and the target's own.
    pub(super) accepted_log_hazard: f64,
    /// One that has met it keeps that standing up to this one, so that a slight change of the models cannot end it.
    pub(super) kept_log_hazard: f64,
    /// Without one, a descent stays as near its start as the yield allows.
    pub(super) objective: Option<Improved>,
    /// Whether the user asked for this yield. Only then is it pursued at any cost.
    pub(super) is_stated: bool,
}

/// A spec to push in one direction, at its worst corner.
#[derive(Clone)]
pub(super) struct Improved {
    pub(super) spec: SpecId,
    pub(super) corners: CornerSet,
    /// This is 1 to maximize the spec, and −1 to minimize it.
    pub(super) sign: f64,
    /// What counts is the value this many sigmas from the mean, on the worse side.
    pub(super) sigmas: f64,
}

impl Aim {
    /// Returns the aim of the problem's goal, or that of a problem without one.
    pub(super) fn of(problem: &Model) -> Self {
        let (target_yield, lead) = match problem.goal {
            Some(goal) if goal.improvement.is_some() => return Self::improving(problem, goal.target_yield),
            Some(goal) => (goal.target_yield, YIELD_GOAL_LEAD),
            None => (ENOUGH_YIELD, 0.0),
        };
        let accepted_log_hazard = log_hazard_of_yield(target_yield) - lead;
        Self {
            limits: problem.limits().cloned().collect(),
            sigma_limits: problem.sigma_limits().cloned().collect(),
            aimed_log_hazard: accepted_log_hazard - YIELD_AIM_LEAD,
            accepted_log_hazard,
            kept_log_hazard: accepted_log_hazard,
            objective: None,
            is_stated: problem.goal.is_some() || problem.sigma_limits().next().is_some(),
        }
    }

    /// Returns the aim of improving the goal's spec at `target_yield`.
    pub(super) fn improving(problem: &Model, target_yield: f64) -> Self {
        let objective = problem.improvement().map(|Improvement { spec, sign }| Improved {
            spec,
            corners: problem.specs[spec].corners.clone(),
            sign,
            sigmas: 0.0,
        });
        Self::tight(problem, problem.limits().cloned().collect(), log_hazard_of_yield(target_yield), objective)
    }

    /// Returns the aim of needing the least relaxation of `limit`, while all the other limits hold.
    ///
    /// The relaxed one gets this `share` of the hazard that `target_yield` allows, and they get the rest.
    pub(super) fn relaxing(problem: &Model, target_yield: f64, limit: &Limit, share: f64) -> Self {
        let [own, rest] = [share, 1.0 - share].map(|share| log_hazard_of_yield(target_yield) + share.ln());
        let others = problem.limits().filter(|other| *other != limit).cloned().collect();
        let Limit { spec, sign, corners, .. } = limit.clone();
        let objective = Improved { spec, corners, sign, sigmas: sigmas_of_log_hazard(own).max(0.0) };
        Self::tight(problem, others, rest, Some(objective))
    }

    /// Where margin costs the objective something, little is kept.
    fn tight(problem: &Model, limits: Vec<Limit>, target_log_hazard: f64, objective: Option<Improved>) -> Self {
        Self {
            limits,
            sigma_limits: problem.sigma_limits().cloned().collect(),
            aimed_log_hazard: with_room(target_log_hazard, AIMED_ROOM),
            accepted_log_hazard: with_room(target_log_hazard, ACCEPTED_ROOM),
            kept_log_hazard: with_room(target_log_hazard, KEPT_ROOM),
            objective,
            is_stated: true,
        }
    }

    /// Whether a die works, and is inside each of these limits. One that is being relaxed is not among them.
    pub(super) fn passes(&self, problem: &Model, outcome: &Outcome) -> bool {
        let is_inside = |limit: &Limit| limit.margin(outcome).is_some_and(|margin| margin >= 0.0);
        problem.failure(outcome).is_none() && self.limits.iter().all(is_inside)
    }

    /// Returns the margin at which one limit alone would have the hazard that is aimed at.
    pub(super) fn sigmas(&self) -> f64 {
        sigmas_of_log_hazard(self.aimed_log_hazard)
    }
}

/// Returns the log hazard of a margin that is wider by this `share` of its sigmas, or of one sigma if that is more.
pub(super) fn with_room(log_hazard: f64, share: f64) -> f64 {
    let sigmas = sigmas_of_log_hazard(log_hazard);
    log_hazard_of_sigmas(sigmas + share * sigmas.max(1.0))
}
