//! The model of what a descent lowers.
//!
//! ```text
//! a spec's mean, or its quantile k sigmas towards the bad side:    μ ∓ k √v
//! that quantile of |u|, for a spec that hides the sign of u:        √(μ² + c² v) + k √v
//! two costs, of which the second breaks ties:                       f₁ f₂ʷ, with a small w
//! no cost, and the way d from home:                                 Σᵢ √(1 + dᵢ²) − 1
//! ```
//!
//! The root is |μ| where the dies keep to one side of the crease. At the crease both tails fail, which adds c sigmas.

use nalgebra::DVector;

use super::aim::{Aim, Cost};
use super::models::{CornerModel, Models, SpecModel, Surrogate};
use crate::sloped::Sloped;

/// c. A yield of 99% needs 2.58 sigmas against two tails, and 2.33 against one.
const SIGMAS_FOR_SECOND_TAIL: f64 = 0.25;

pub(super) struct Objective<'a> {
    models: &'a Models,
    /// Each with its worst corner at the centre, if it has a fit.
    costs: Vec<(&'a Cost, Option<(&'a Surrogate, &'a CornerModel)>)>,
    home: DVector<f64>,
}

impl<'a> Objective<'a> {
    pub(super) fn new(models: &'a Models, aim: &'a Aim, home: &[f64]) -> Self {
        let costs = aim.costs.iter().map(|cost| (cost, worst_corner(models, cost))).collect();
        Self { models, costs, home: models.offset_of(home) }
    }

    /// Returns the cost of design `x`, in a form that can be compared between fits.
    pub(super) fn cost(&self, x: &DVector<f64>) -> Sloped {
        let mut costs = self.values(x).zip(&self.costs).map(|(value, (cost, _))| value * -cost.sign);
        match (costs.next(), costs.next().filter(|second| second.value.is_normal())) {
            (None, _) => self.way_from_home(x),
            (Some(only), None) => only,
            (Some(first), Some(second)) => {
                let [first_sign, second_sign] = [first.value, second.value].map(f64::signum);
                first * (second * second_sign).powf(first_sign * second_sign * self.models.tuning.tie_weight)
            }
        }
    }

    /// Returns each cost's mean or quantile at design `x`, in its spec's own units. It is infinite if it is not known.
    pub(super) fn values(&self, x: &DVector<f64>) -> impl Iterator<Item = Sloped> {
        self.costs.iter().map(|&(cost, fit)| match (fit, &self.models.specs[&cost.spec]) {
            (Some((surrogate, corner)), _) => self.value(cost, surrogate, corner, x),
            (None, SpecModel::Level(value)) => Sloped::constant(*value, x.len()),
            (None, _) => Sloped::constant(-cost.sign * f64::INFINITY, x.len()),
        })
    }

    fn value(&self, cost: &Cost, surrogate: &Surrogate, corner: &CornerModel, x: &DVector<f64>) -> Sloped {
        let at = surrogate.at(x);
        let (mean, v) = (at.mean(corner), at.process_variance(corner));
        let reach = v.clone().sqrt() * cost.sigmas;
        let Some(unfolded) = self.models.unfolded.get(&cost.spec).filter(|_| cost.sigmas > 0.0) else {
            return surrogate.in_own_units(mean - reach * cost.sign);
        };
        let crease = surrogate.target(0.0);
        let root = ((mean - crease).powf(2.0) + v * SIGMAS_FOR_SECOND_TAIL.powi(2)).sqrt();
        unfolded.fold.value(surrogate.in_own_units(root + reach + crease))
    }

    fn way_from_home(&self, x: &DVector<f64>) -> Sloped {
        let units = DVector::from_column_slice(&self.models.units);
        let way = (x - &self.home).component_mul(&units);
        let roots = way.map(|d| d.hypot(1.0));
        Sloped { value: roots.add_scalar(-1.0).sum(), gradient: way.component_div(&roots).component_mul(&units) }
    }
}

fn worst_corner<'a>(models: &'a Models, cost: &Cost) -> Option<(&'a Surrogate, &'a CornerModel)> {
    // The plain fit of a spec with a crease knows its mean well enough, but not its tail.
    let unfolded = models.unfolded.get(&cost.spec).filter(|_| cost.sigmas > 0.0);
    let surrogate = unfolded.map_or(models.surrogate(cost.spec), |unfolded| Some(&unfolded.surrogate))?;
    let merit_of = |&CornerModel { mean, process_variance, .. }: &CornerModel| {
        let upright = if unfolded.is_some() { -(mean - surrogate.target(0.0)).abs() } else { cost.sign * mean };
        upright - cost.sigmas * process_variance.sqrt()
    };
    let own = surrogate.corners.iter_enumerated().filter(|&(id, _)| cost.corners.contains(id));
    Some((surrogate, own.map(|(_, corner)| corner).min_by(|a, b| merit_of(a).total_cmp(&merit_of(b)))?))
}
