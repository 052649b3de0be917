//! Screens a design before its dies are counted: a short guided estimate, on dies of its own.
//!
//! Its model predicts the yield, and so whether a count within the cap is worth making. It also gives that count its
//! [`Flags`]. Nothing else of it reaches the verdict.

use super::flags::Flags;
use super::pairs::Pairs;
use super::settings::{
    FAILURES_ALLOWED_IN_SCREEN, FEWEST_DIES_AFTER_SCREEN, MOST_BRIEF_SIMULATIONS, MOST_DIES_IN_SCREEN,
    MOST_NORMALS_IN_SCREEN,
};
use super::steering::{Halt, Steering};
use super::wide_dies;
use crate::bets::Bets;
use crate::counting::Detail;
use crate::plan::{DEFAULT_DIES, HIGH_SIGMA, Plan, dies_within, floor_of_dies, small_sample};
use crate::sampling::Sampler;
use crate::summary::Screening;
use base::error::Result;
use model::evaluation::Watched;
use model::{Model, Slopes};

pub(crate) struct Screen<'a> {
    pub(crate) flags: Option<Flags<'a>>,
    /// The yield, if the model has stood its checks.
    pub(crate) predicted: Option<f64>,
    /// The dies to count: those that are left of the cap, or a small sample if those would decide nothing.
    pub(crate) count: Plan,
    pub(crate) summary: Screening,
}

impl<'a> Screen<'a> {
    /// Returns `None` if the dies of `plan` are fixed, or if a screen would cost more than it can save.
    pub(crate) fn of(
        problem: &'a Model,
        design: &[f64],
        plan: &Plan,
        slopes: &Slopes,
        watched: &mut Watched<'_>,
    ) -> Result<Option<Self>> {
        let Some((target, cap)) = plan.target.zip(plan.cap) else { return Ok(None) };
        let wanted = (FAILURES_ALLOWED_IN_SCREEN / (1.0 - target)) as usize;
        let pool =
            wanted.min(MOST_NORMALS_IN_SCREEN / problem.dimension().max(1)).clamp(DEFAULT_DIES, MOST_DIES_IN_SCREEN);
        let own_plan = Plan { fewest_dies: pool, most_dies: pool, cap: Some(MOST_BRIEF_SIMULATIONS), ..*plan };
        let pairs = Pairs::new(problem, design, Sampler::of_screen(plan.seed, problem), watched.cancel.clone());
        let mut steering = Steering::new(pairs, own_plan, Detail::Full, slopes);

        let floor = (floor_of_dies(target, plan.confidence) * problem.corners.len() as f64) as usize;
        let cost = steering.cap() + wide_dies::first_count(problem);
        if floor.saturating_mul(2) < steering.random || 2 * cost > cap || (target > HIGH_SIGMA && floor > cap) {
            return Ok(None);
        }

        let done_before = watched.progress.done;
        watched.progress.total = done_before + cost;

        let (predicted, objection) = match steering.audit(watched).and_then(|()| steering.look(watched)) {
            Ok(look) => (Some(1.0 - look.risk.failures() as f64 / look.pool as f64), None),
            Err(Halt::Objection(reason)) => (None, Some(reason.to_owned())),
            Err(Halt::Error(error)) => return Err(error),
        };
        let Steering { pairs, predictors, wide_dies, .. } = steering;
        let summary = Screening {
            simulations: watched.progress.done - done_before,
            wide_dies,
            objection,
            ..Screening::default()
        };
        let seems_short = predicted.is_some_and(|predicted| predicted < target);
        let flags = Flags::new(pairs, predictors, pool, seems_short, plan.sampler(problem))?;

        let (stride, extra_cost) = flags.as_ref().map_or((1, 0.0), |flags| (flags.stride, flags.extra_cost));
        let left = cap.saturating_sub(summary.simulations) as f64 / (1.0 + extra_cost);
        let most_dies = plan.most_dies.min(dies_within(problem, left as usize));
        let is_hopeless = predicted.is_some_and(|predicted| {
            Bets::foreseen(1.0 - predicted, stride, pool / stride).is_hopeless(most_dies, target, plan.confidence)
        });
        let sample = small_sample(problem, cap);
        let fewest_dies = plan.fewest_dies.max(sample.min(FEWEST_DIES_AFTER_SCREEN));
        let count = Plan { fewest_dies, most_dies: if is_hopeless { sample } else { most_dies }, ..*plan };
        Ok(Some(Self { flags, predicted, count, summary }))
    }
}
