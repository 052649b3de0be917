//! What one descent is after: a yield to reach, and what to improve while that holds.
//!
//! A yield is held as its sigmas, Φ⁻¹(yield). Those still have a slope where the yield is nearly 0 or nearly 1.

use super::tuning::Tuning;
use base::math::normal_quantile;
use model::{CornerSet, Improvement, Limit, Model, Outcome, SpecId};

/// Without a goal, more yield than this counts for nothing. A verification of 1,000 dies cannot tell it from 1.
const ENOUGH_YIELD: f64 = 0.9999;

#[derive(Clone)]
pub(super) struct Aim {
    pub(super) demands: Vec<Demand>,
    /// The steps go for these sigmas, which leave room for their scatter.
    pub(super) sigmas: f64,
    /// A design meets the aim at these. They lie between those and the target's own.
    pub(super) accepted_sigmas: f64,
    /// The second breaks the ties of the first. Without any, a descent stays as near its start as the yield allows.
    pub(super) costs: Vec<Cost>,
    /// Whether the user has asked for this yield. Only then is it pursued at any price.
    pub(super) is_stated: bool,
}

#[derive(Clone, PartialEq)]
pub(super) struct Demand {
    pub(super) limit: Limit,
    pub(super) on: Statistic,
}

/// What of a spec must keep a limit.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Statistic {
    EachDie,
    Sigma,
    Mean,
}

/// A spec to push in one direction, at its worst corner.
#[derive(Clone)]
pub(super) struct Cost {
    pub(super) spec: SpecId,
    pub(super) corners: CornerSet,
    /// This is 1 to maximize the spec, and −1 to minimize it.
    pub(super) sign: f64,
    /// What counts is the value this many sigmas from the mean, on the worse side.
    pub(super) sigmas: f64,
}

impl Aim {
    /// Returns the aim of the problem's goal, or that of a problem without one.
    pub(super) fn of(problem: &Model, tuning: &Tuning) -> Self {
        let target = normal_quantile(problem.goal.map_or(ENOUGH_YIELD, |goal| goal.target_yield));
        let cost_of =
            |Improvement { spec, sign }| Cost { spec, corners: problem.specs[spec].corners.clone(), sign, sigmas: 0.0 };
        let on_dies = problem.limits().map(|limit| Demand { limit: limit.clone(), on: Statistic::EachDie });
        let on_sigmas = problem.sigma_limits().map(|limit| Demand { limit: limit.clone(), on: Statistic::Sigma });
        // Where margin costs nothing, enough is kept for dies to confirm the goal, and steps overshoot that.
        let accepted_sigmas = target + problem.goal.map_or(0.0, |_| tuning.yield_lead);
        let loose = Self {
            demands: on_dies.chain(on_sigmas).collect(),
            sigmas: accepted_sigmas + tuning.yield_lead,
            accepted_sigmas,
            costs: problem.improvements().map(cost_of).collect(),
            is_stated: problem.goal.is_some() || problem.sigma_limits().next().is_some(),
        };
        if loose.presses() { loose.at(target, tuning) } else { loose }
    }

    /// Returns the same with a `target` of so many sigmas, and the little room that a cost allows.
    pub(super) fn at(self, target: f64, tuning: &Tuning) -> Self {
        let room = tuning.room * target.max(1.0);
        Self { sigmas: target + room, accepted_sigmas: target + 0.5 * room, ..self }
    }

    pub(super) fn without(mut self, demand: &Demand) -> Self {
        self.demands.retain(|other| other != demand);
        self
    }

    /// Whether a cost presses the design against its limits.
    pub(super) fn presses(&self) -> bool {
        !self.costs.is_empty()
    }

    /// Whether a travelling centre with so many `sigmas` counts as being on the aim.
    pub(super) fn is_near(&self, sigmas: f64, tuning: &Tuning) -> bool {
        sigmas > self.sigmas - tuning.near_aim
    }

    pub(super) fn limits_on_dies(&self) -> impl Iterator<Item = &Limit> {
        self.demands.iter().filter(|demand| demand.on == Statistic::EachDie).map(|demand| &demand.limit)
    }

    /// Whether passing dies show that it is met. They say nothing of a limit on a mean or a sigma.
    pub(super) fn is_on_dies_alone(&self) -> bool {
        self.demands.iter().all(|demand| demand.on == Statistic::EachDie)
    }

    /// Whether a die works, and is inside each of these limits.
    pub(super) fn passes(&self, problem: &Model, outcome: &Outcome) -> bool {
        let is_inside = |limit: &Limit| limit.margin(outcome).is_some_and(|margin| margin >= 0.0);
        problem.failure(outcome).is_none() && self.limits_on_dies().all(is_inside)
    }
}
