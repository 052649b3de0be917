//! Judges a step once its end has been simulated.
//!
//! A classical trust region measures a step's gain on the true function. Here that is a yield, which a batch is far
//! too small to measure. So the gain is that by the new models, which have seen both ends of the step.
//!
//! A step along the limits, in pursuit of a cost, is judged otherwise. It nearly always ends a little outside a curved
//! limit, which the next step mends. What counts there is how much of its saving the way back will take.

use nalgebra::DVector;

use super::margin::Caution;
use super::merit::Merit;
use super::tuning::Tuning;

/// A step in which no variable moves this many radii has ended well inside the region.
const SHORT: f64 = 0.3;
/// Two steps whose cosine is beyond this follow a valley, or if it is negative straddle an optimum.
const CLEAR_ALIGNMENT: f64 = 0.2;

/// A move of the centre that has not been judged yet.
pub(super) struct Step {
    pub(super) from: Vec<f64>,
    /// The move in coordinates, and in radii.
    pub(super) shift: DVector<f64>,
    x: DVector<f64>,
    /// Whether it was to end at the aim, with a cost to lower.
    pub(super) is_along_limits: bool,
    /// What it was to gain: in sigmas, or along the limits in radii of the cost and of the way back to the aim.
    promise: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Verdict {
    /// It has made the design clearly worse, and is undone.
    Harmful,
    /// It has hardly moved along the limits, so the optimum is here.
    Still,
    /// It has missed much of its promise, turned back or ended short. A finer model will do better.
    Coarse,
    Adequate,
    /// It has done well, or its slopes are lost in noise. A wider region will do better.
    Cramped,
}

impl Step {
    /// Describes the move by `x` from the centre of the `merit`'s models.
    pub(super) fn new(merit: &Merit<'_>, x: &DVector<f64>) -> Self {
        let (sigmas, cost) = (merit.sigmas(x).value, merit.objective.cost(&merit.models.origin()));
        let is_along_limits =
            merit.aim.presses() && sigmas >= merit.aim.accepted_sigmas - merit.models.tuning.notable_sigmas;
        let promise = match is_along_limits {
            true => {
                (cost.value - merit.objective.cost(x).value) / cost.gradient.lp_norm(1)
                    + merit.way_back().clamp(0.0, 1.0)
            }
            false => sigmas - merit.sigmas_at_centre().value,
        };
        let shift = x.component_mul(&DVector::from_column_slice(&merit.models.units));
        Self { from: merit.models.centre.clone(), shift, x: x.clone(), is_along_limits, promise }
    }

    /// Judges it by `merit`, whose models are centred on its end. The move before it was `last_shift`.
    pub(super) fn verdict(&self, merit: &Merit<'_>, last_shift: &DVector<f64>) -> Verdict {
        let tuning = &merit.models.tuning;
        if merit.has_nothing_to_follow() {
            return Verdict::Harmful;
        }
        if self.is_along_limits {
            if is_yield_lost_in_its_error(merit) {
                return Verdict::Cramped;
            }
            let alignment = self.shift.dot(last_shift) / (self.shift.norm() * last_shift.norm()).max(f64::MIN_POSITIVE);
            return along_limits(self.x.amax(), merit.way_back() / self.promise.max(0.01), alignment, tuning);
        }
        let here = merit.sigmas_at_centre();
        let gain = here.value - merit.sigmas(&merit.models.offset_of(&self.from)).value;
        let length = (self.x.norm() / (self.x.len() as f64).sqrt()).max(SHORT);
        let miss = match merit.aim.presses() {
            // A cost keeps a design by sharp limits, and one that is broken by a little costs many sigmas. So the miss
            // is the way that would make up for it.
            true => 2.0 * (self.promise - gain) / (here.gradient.lp_norm(1) * length),
            false => 0.8 * (1.0 - gain / self.promise.max(1e-3)),
        };
        let is_faint = merit.worst().is_some_and(|worst| {
            let model = worst.model();
            let noise = (model.process_variance - model.process_slopes.norm_squared()).sqrt();
            model.slope < tuning.least_signal_to_noise * noise
        });
        let has_lost = gain < -tuning.tolerated_loss && here.value < merit.aim.sigmas - tuning.near_aim;
        match miss / tuning.tolerated_miss {
            2.0.. if has_lost => Verdict::Harmful,
            _ if is_faint => Verdict::Cramped,
            miss if miss > 2.0 || self.x.amax() < SHORT => Verdict::Coarse,
            ..1.0 if length > SHORT => Verdict::Cramped,
            _ => Verdict::Adequate,
        }
    }
}

/// Whether the region is too narrow for its slopes to show beside the models' error, so that it would shrink for ever.
fn is_yield_lost_in_its_error(merit: &Merit<'_>) -> bool {
    let Merit { models, aim, .. } = merit;
    let [at_their_word, sure] = [0.0, 1.0].map(|errors| {
        Merit::at(models, aim, Caution::of_errors(errors).blurred(models.tuning.blur_with_a_cost)).sigmas_at_centre()
    });
    at_their_word.gradient.lp_norm(1) < models.tuning.least_signal_to_noise * (at_their_word.value - sure.value)
}

/// Judges a step along the limits by its `farthest` move in radii, and the share of its saving that it will `miss`.
fn along_limits(farthest: f64, miss: f64, alignment: f64, tuning: &Tuning) -> Verdict {
    if farthest < SHORT {
        Verdict::Still
    } else if miss > 2.0 * tuning.tolerated_miss || alignment < -CLEAR_ALIGNMENT || farthest < 1.0 - SHORT {
        Verdict::Coarse
    } else if miss < tuning.tolerated_miss && alignment > CLEAR_ALIGNMENT {
        Verdict::Cramped
    } else {
        Verdict::Adequate
    }
}

impl Verdict {
    pub(super) fn radius_factor(self, tuning: &Tuning) -> f64 {
        match self {
            Self::Harmful | Self::Still => tuning.shrinkage.powi(2),
            Self::Coarse => tuning.shrinkage,
            Self::Adequate => 1.0,
            Self::Cramped => tuning.growth,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_step_along_the_limits_widens_the_region_only_if_it_is_long_sure_and_straight() {
        let verdict = |farthest, miss, alignment| along_limits(farthest, miss, alignment, &Tuning::default());
        assert_eq!(verdict(1.0, 0.1, 0.9), Verdict::Cramped);
        assert_eq!(verdict(1.0, 0.1, 0.0), Verdict::Adequate);
        assert_eq!([verdict(1.0, 50.0, 0.9), verdict(1.0, 0.1, -0.9), verdict(0.5, 0.1, 0.9)], [Verdict::Coarse; 3]);
        assert_eq!(verdict(0.1, 0.1, 0.9), Verdict::Still);
    }
}
