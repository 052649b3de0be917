//! The model of what a descent improves, at its worst corner.
//!
//! ```text
//! a spec's mean, or its quantile k sigmas towards the bad side:    μ ∓ k √v
//! that quantile of |u|, for a spec that hides the sign of u:        √(μ² + c² v) + k √v
//! ```
//!
//! The root is |μ| where the dies keep to one side of the crease. At the crease both tails fail, which adds c sigmas.

use nalgebra::DVector;

use super::aim::Improved;
use super::models::{CornerModel, Fold, Models, Surrogate};
use super::settings::{LEAST_OBJECTIVE_SLOPE, SIGMAS_FOR_SECOND_TAIL};
use crate::sloped::Sloped;

pub(super) struct ObjectiveModel<'a> {
    objective: &'a Improved,
    surrogate: &'a Surrogate,
    /// With a fold, the surrogate is that of u.
    fold: Option<Fold>,
    corner: &'a CornerModel,
    /// This turns its value into f, a cost that changes by about 1 from the centre to the region's best vertex.
    factor: f64,
}

impl<'a> ObjectiveModel<'a> {
    pub(super) fn new(models: &'a Models, objective: &'a Improved) -> Option<Self> {
        // The plain fit of a spec with a crease knows its mean well enough, but not its tail.
        let unfolded = models.unfolded.get(&objective.spec).filter(|_| objective.sigmas > 0.0);
        let surrogate = unfolded.map_or(models.surrogate(objective.spec), |unfolded| Some(&unfolded.surrogate))?;
        let fold = unfolded.map(|unfolded| unfolded.fold);
        let merit_of = |corner: &CornerModel| {
            let mean = corner.at_centre.mean;
            let upright = if fold.is_some() { -(mean - surrogate.target(0.0)).abs() } else { objective.sign * mean };
            upright - objective.sigmas * corner.at_centre.process_variance.sqrt()
        };
        let own = surrogate.corners.iter_enumerated().filter(|&(id, _)| objective.corners.contains(id));
        let corner = own.map(|(_, corner)| corner).min_by(|a, b| merit_of(a).total_cmp(&merit_of(b)))?;
        let unscaled = Self { objective, surrogate, fold, corner, factor: 1.0 };
        let slope = unscaled.value(&models.origin()).gradient.lp_norm(1).max(LEAST_OBJECTIVE_SLOPE);
        let towards_worse = if fold.is_some() { 1.0 } else { -objective.sign };
        Some(Self { factor: towards_worse / slope, ..unscaled })
    }

    /// Returns f(x).
    pub(super) fn cost(&self, x: &DVector<f64>) -> Sloped {
        let Sloped { value, gradient } = self.value(x);
        Sloped { value: self.factor * value, gradient: self.factor * gradient }
    }

    /// Returns the mean or the quantile at design `x`, in the spec's own units.
    pub(super) fn in_own_units(&self, x: &DVector<f64>) -> f64 {
        let fitted = self.surrogate.value(self.value(x).value);
        self.fold.map_or(fitted, |fold| fold.value(fitted))
    }

    /// Returns the same in the units of the fit.
    fn value(&self, x: &DVector<f64>) -> Sloped {
        let at = self.surrogate.at(x);
        let (mean, spread, k) = (at.mean(self.corner), at.spread(self.corner), self.objective.sigmas);
        if self.fold.is_none() {
            let shift = -self.objective.sign * k;
            return Sloped {
                value: mean.value + shift * spread.value,
                gradient: mean.gradient + shift * spread.gradient,
            };
        }
        let (crease, c) = (self.surrogate.target(0.0), SIGMAS_FOR_SECOND_TAIL);
        let mu = mean.value - crease;
        let root = mu.hypot(c * spread.value);
        Sloped {
            value: crease + root + k * spread.value,
            gradient: mu / root * mean.gradient + (c * c * spread.value / root + k) * spread.gradient,
        }
    }
}
