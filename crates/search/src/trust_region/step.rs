//! Chooses a step, and judges it once its end has been simulated.
//!
//! A classical trust region measures a step's gain on the true function. Here that is a yield, which a batch is far
//! too small to measure. So the gain is that by the new models, which have seen both ends of the step.
//!
//! A step along the limits, in pursuit of an objective, is judged otherwise. It nearly always ends a little outside a
//! curved limit, which any penalty would count as a loss, though the next step mends it at no cost. What counts there
//! is how far the way back is, and whether the steps keep their direction.

use nalgebra::DVector;

use super::aim::Aim;
use super::margin::Caution;
use super::merit::Merit;
use super::region::Region;
use super::settings::{
    CLEAR_ALIGNMENT, FINE_BLUR, GOOD_GAIN_RATIO, GREATEST_MULTIPLIER, LEAST_MULTIPLIER_OF_OBJECTIVE,
    LEAST_STEERED_GAIN, LOG_HAZARD_TO_STEER, LONG_STEP, LONG_WAY_BACK, MULTIPLIER_RISE_FAR_FROM_AIM,
    MULTIPLIER_RISE_TO_GAIN, MULTIPLIER_ROUNDS, NEAR_AIM, NEGLIGIBLE_GAIN, PENALTY_SHARPNESS, POOR_GAIN_RATIO,
    RADIUS_FACTOR_IF_DISAPPOINTING, RADIUS_FACTOR_IF_HARMFUL, RADIUS_FACTOR_IF_HELD_BACK, RADIUS_FACTOR_IF_SHORT,
    SETTLED_MULTIPLIER_CHANGE, SHORT_STEP, SHORT_WAY_BACK, STEERED_SHARE_OF_GREATEST_GAIN, TOLERATED_LOSS, WIDE_BLUR,
};
use model::Model;

/// The cost of each unit of log hazard beyond the aim, in the units of the objective.
///
/// It is that of Polyak's log-sigmoid method: at the right value, the least cost lies exactly on the aim.
#[derive(Clone, Copy)]
pub(super) struct Multiplier(f64);

impl Multiplier {
    pub(super) fn least() -> Self {
        Self(1.0)
    }

    /// Returns the next multiplier, after a step that this one chose has ended at an `excess` of log hazard over the aim.
    ///
    /// ```text
    /// P ← 2 P / (1 + exp(−S excess))
    /// ```
    ///
    /// Far from the aim that says nothing, and the multiplier is multiplied by `rise`.
    fn corrected(self, aim: &Aim, excess: f64, rise: f64) -> Self {
        let factor = if excess < NEAR_AIM { 2.0 / (1.0 + (-PENALTY_SHARPNESS * excess).exp()) } else { rise };
        Self(if aim.is_stated { factor * self.0 } else { self.0 }).within_range(aim)
    }

    fn within_range(self, aim: &Aim) -> Self {
        let least = if aim.objective.is_some() { LEAST_MULTIPLIER_OF_OBJECTIVE } else { Self::least().0 };
        Self(self.0.clamp(least, GREATEST_MULTIPLIER))
    }
}

/// Returns the offset of the best design in the `region` at this `multiplier`, on the grids, and corrects the multiplier.
pub(super) fn travelling_offset(
    problem: &Model,
    merit: &Merit<'_>,
    region: &Region,
    caution: Caution,
    multiplier: &mut Multiplier,
) -> DVector<f64> {
    let caution = caution.blurred(FINE_BLUR);
    let offered = if merit.aim.is_stated { multiplier.within_range(merit.aim) } else { Multiplier::least() };
    let (x, used) = least_cost_that_gains(problem, merit, region, caution, offered);
    *multiplier = used.corrected(merit.aim, merit.excess(&x, caution), MULTIPLIER_RISE_FAR_FROM_AIM);
    region.on_grids(problem, merit.models, &|x| merit.cost(x, caution, used.0), &x)
}

/// Returns the offset of least cost with its multiplier, which is raised if the step would else gain no yield.
///
/// A poor yield often has a gentle slope, against which the objective or the pull towards the start would win. This is
/// the steering rule of Byrd, Nocedal and Waltz, *Steering Exact Penalty Methods for Nonlinear Programming* (2008).
fn least_cost_that_gains(
    problem: &Model,
    merit: &Merit<'_>,
    region: &Region,
    caution: Caution,
    offered: Multiplier,
) -> (DVector<f64>, Multiplier) {
    let (aim, origin) = (merit.aim, merit.models.origin());
    let at_multiplier =
        |multiplier: Multiplier| (least_cost(problem, merit, region, caution, multiplier, &origin), multiplier);
    let before = merit.log_hazard(&origin, caution).value;
    let gain = |(x, _): &(DVector<f64>, Multiplier)| before - merit.log_hazard(x, caution).value;
    let tolerated = if aim.is_stated { aim.aimed_log_hazard + NEAR_AIM } else { LOG_HAZARD_TO_STEER };
    let usual = at_multiplier(offered);
    if before <= tolerated || gain(&usual) > LEAST_STEERED_GAIN {
        return usual;
    }
    let raised = |multiplier: &Multiplier| {
        (multiplier.0 < GREATEST_MULTIPLIER)
            .then(|| Multiplier(MULTIPLIER_RISE_TO_GAIN * multiplier.0).within_range(aim))
    };
    let mut steps = vec![usual];
    for step in std::iter::successors(raised(&offered), raised).map(at_multiplier) {
        if gain(&step) > LEAST_STEERED_GAIN {
            return step;
        }
        steps.push(step);
    }
    let greatest = steps.iter().map(gain).fold(0.0, f64::max);
    let gains_enough = |step| greatest > NEGLIGIBLE_GAIN && gain(step) >= STEERED_SHARE_OF_GREATEST_GAIN * greatest;
    let chosen = steps.iter().position(gains_enough).unwrap_or(0);
    steps.swap_remove(chosen)
}

/// Returns such an offset for a settling step, which is solved again as the multiplier is corrected, and so lies on the aim.
pub(super) fn exact_offset(
    problem: &Model,
    merit: &Merit<'_>,
    region: &Region,
    caution: Caution,
    multiplier: &mut Multiplier,
) -> DVector<f64> {
    let caution = caution.blurred(FINE_BLUR);
    let (mut x, mut used) = (merit.models.origin(), *multiplier);
    for _ in 0..MULTIPLIER_ROUNDS {
        used = multiplier.within_range(merit.aim);
        x = least_cost(problem, merit, region, caution, used, &x);
        *multiplier = used.corrected(merit.aim, merit.excess(&x, caution), GREATEST_MULTIPLIER);
        if (multiplier.0 / used.0).ln().abs() < SETTLED_MULTIPLIER_CHANGE {
            break;
        }
    }
    region.on_grids(problem, merit.models, &|x| merit.cost(x, caution, used.0), &x)
}

/// Descends from `from` to the offset of least cost, as if there were no grids.
///
/// The solver halts where it meets a sharp edge. If it has met one, it goes on along a blurred one, and closes in again.
fn least_cost(
    problem: &Model,
    merit: &Merit<'_>,
    region: &Region,
    caution: Caution,
    Multiplier(multiplier): Multiplier,
    from: &DVector<f64>,
) -> DVector<f64> {
    let descend = |caution: Caution, from: &DVector<f64>| {
        region.least(problem, merit.models, &|x| merit.cost(x, caution, multiplier), from)
    };
    let halted = descend(caution, from);
    if !merit.limits.iter().any(|limit| limit.is_edge_near(&halted)) {
        return halted;
    }
    let further = descend(caution, &descend(caution.blurred(WIDE_BLUR), &halted));
    let cost = |x: &DVector<f64>| merit.cost(x, caution, multiplier).value;
    if cost(&further) < cost(&halted) { further } else { halted }
}

/// A move of the centre that has not been judged yet.
#[derive(Clone)]
pub(super) struct Step {
    /// The centre before the move.
    pub(super) from: Vec<f64>,
    /// The move, in coordinates.
    pub(super) shift: DVector<f64>,
    /// Its root mean square, in radii.
    length: f64,
    /// The cosine of its angle with the move before it.
    alignment: f64,
    multiplier: Multiplier,
    /// The gain that the models promised when they chose it.
    pub(super) expected_gain: f64,
    /// Whether it improves an objective, and was to end at or near the aim.
    pub(super) is_along_limits: bool,
    /// Whether it was also to end inside the limits by more than the models' error.
    pub(super) is_settling: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StepResult {
    /// It made the design clearly worse. It is undone.
    Harmful,
    /// It gained little of what was promised, turned back, or ended far outside a limit. The models reach too far.
    Disappointing,
    /// It ended well inside the region, so the optimum is near and a finer model will place it better.
    Short,
    /// It was long and did well, so the region held it back.
    HeldBack,
    /// It gives no reason to change the region.
    Adequate,
}

impl Step {
    /// Describes the move by `x` from the centre of `merit`'s models, in a region of these `radii`.
    pub(super) fn new(
        merit: &Merit<'_>,
        x: &DVector<f64>,
        radii: &[f64],
        multiplier: Multiplier,
        last: &DVector<f64>,
    ) -> Self {
        let shift = x.component_mul(&DVector::from_column_slice(&merit.models.units));
        let excess = merit.excess(x, Caution::to_travel(merit.aim));
        let is_along_limits = merit.aim.objective.is_some() && excess < NEAR_AIM;
        let is_inside = || merit.log_hazard(x, Caution::to_settle(merit.aim)).value <= merit.aim.accepted_log_hazard;
        Self {
            from: merit.models.centre.clone(),
            length: shift.component_div(&DVector::from_column_slice(radii)).norm() / (x.len() as f64).sqrt(),
            alignment: shift.dot(last) / (shift.norm() * last.norm()).max(f64::MIN_POSITIVE),
            shift,
            multiplier,
            expected_gain: gain(merit, &merit.models.origin(), x, multiplier),
            is_along_limits,
            is_settling: is_along_limits && is_inside(),
        }
    }

    /// Judges it by `merit`, whose models are centred on its end.
    pub(super) fn verdict(&self, merit: &Merit<'_>) -> StepResult {
        if self.is_along_limits {
            self.verdict_along_limits(merit.way_back())
        } else {
            self.verdict_on_gain(gain(
                merit,
                &merit.models.offset_of(&self.from),
                &merit.models.origin(),
                self.multiplier,
            ))
        }
    }

    fn verdict_on_gain(&self, gain: f64) -> StepResult {
        if gain < -TOLERATED_LOSS {
            StepResult::Harmful
        } else if gain < POOR_GAIN_RATIO * self.expected_gain {
            StepResult::Disappointing
        } else if self.length < SHORT_STEP {
            StepResult::Short
        } else if self.length > LONG_STEP && gain > GOOD_GAIN_RATIO * self.expected_gain {
            StepResult::HeldBack
        } else {
            StepResult::Adequate
        }
    }

    fn verdict_along_limits(&self, way_back: f64) -> StepResult {
        if way_back > LONG_WAY_BACK || self.alignment < -CLEAR_ALIGNMENT {
            StepResult::Disappointing
        } else if self.length < SHORT_STEP {
            StepResult::Short
        } else if way_back < SHORT_WAY_BACK && self.alignment > CLEAR_ALIGNMENT {
            StepResult::HeldBack
        } else {
            StepResult::Adequate
        }
    }
}

impl StepResult {
    pub(super) fn radius_factor(self) -> f64 {
        match self {
            Self::Harmful => RADIUS_FACTOR_IF_HARMFUL,
            Self::Disappointing => RADIUS_FACTOR_IF_DISAPPOINTING,
            Self::Short => RADIUS_FACTOR_IF_SHORT,
            Self::HeldBack => RADIUS_FACTOR_IF_HELD_BACK,
            Self::Adequate => 1.0,
        }
    }
}

/// Returns by how much the cost falls between two designs, in units of log hazard.
fn gain(merit: &Merit<'_>, from: &DVector<f64>, to: &DVector<f64>, Multiplier(multiplier): Multiplier) -> f64 {
    let cost = |x: &DVector<f64>| merit.cost(x, Caution::TO_JUDGE, multiplier).value;
    (cost(from) - cost(to)) / multiplier
}

#[cfg(test)]
mod tests {
    use super::*;

    fn step(length: f64, alignment: f64) -> Step {
        let (from, shift, multiplier) = (Vec::new(), DVector::zeros(0), Multiplier::least());
        Step {
            from,
            shift,
            length,
            alignment,
            multiplier,
            expected_gain: 1.0,
            is_along_limits: false,
            is_settling: false,
        }
    }

    #[test]
    fn a_verdict_weighs_the_gain_before_the_length() {
        assert_eq!(step(0.1, 0.0).verdict_on_gain(-4.0), StepResult::Harmful);
        assert_eq!(step(0.1, 0.0).verdict_on_gain(-0.2), StepResult::Disappointing);
        assert_eq!(step(0.1, 0.0).verdict_on_gain(0.9), StepResult::Short);
        assert_eq!(step(0.9, 0.0).verdict_on_gain(0.9), StepResult::HeldBack);
        assert_eq!(step(0.9, 0.0).verdict_on_gain(0.3), StepResult::Adequate);
    }

    #[test]
    fn a_step_along_the_limits_is_never_undone() {
        assert_eq!(step(0.9, 0.9).verdict_along_limits(5.0), StepResult::Disappointing);
        assert_eq!(step(0.9, -0.9).verdict_along_limits(0.0), StepResult::Disappointing);
        assert_eq!(step(0.9, 0.9).verdict_along_limits(0.1), StepResult::HeldBack);
    }
}
