//! A limit on a spec's sigma, as a margin that adds a hazard like that of any other limit.
//!
//! ```text
//! z(x) = k + (ln(limit / σ(x)) − room − e ε) / w,    σ = |value(μ + √v) − value(μ − √v)| / 2
//! ```
//!
//! k is the margin that is aimed at, so the limit takes up all of the aim just where σ has its room, and nearly none
//! a little below. w is the width of that edge. e and ε are as for any [margin](super::margin).

use nalgebra::DVector;

use super::hazard::limit_hazard;
use super::margin::{Caution, soft_maximum};
use super::models::{CornerModel, Surrogate};
use super::settings::{CORNERS_PER_LIMIT, GREATEST_CORNER_POWER, SIGMA_EDGE, SIGMA_ROOM, SLOPE_STEP};
use crate::sloped::Sloped;
use model::Limit;

pub(super) struct SpreadModel<'a> {
    pub(super) limit: &'a Limit,
    surrogate: &'a Surrogate,
    /// The corners with the widest spread at the centre, the widest first.
    corners: Vec<&'a CornerModel>,
    /// k
    aimed_sigmas: f64,
}

impl<'a> SpreadModel<'a> {
    pub(super) fn new(surrogate: &'a Surrogate, limit: &'a Limit, aimed_sigmas: f64) -> Self {
        let own = surrogate.corners.iter_enumerated().filter(|&(id, _)| limit.corners.contains(id));
        let mut corners: Vec<&CornerModel> = own.map(|(_, corner)| corner).collect();
        let width = |it: &CornerModel| log_sigma(surrogate, it.at_centre.mean, it.at_centre.process_variance.sqrt());
        corners.sort_by(|a, b| width(b).total_cmp(&width(a)));
        corners.truncate(CORNERS_PER_LIMIT);
        Self { limit, surrogate, corners, aimed_sigmas }
    }

    pub(super) fn log_hazard(&self, x: &DVector<f64>, caution: Caution) -> Sloped {
        let term = |corner: &&CornerModel| {
            let excess = self.excess(x, corner, caution);
            let hazard = limit_hazard(self.aimed_sigmas - excess.value / SIGMA_EDGE);
            Sloped { value: hazard.logarithm, gradient: -hazard.by_sigmas / SIGMA_EDGE * excess.gradient }
        };
        soft_maximum(&self.corners.iter().map(term).collect::<Vec<_>>(), GREATEST_CORNER_POWER)
    }

    /// Returns the logarithm of the factor by which the limit would have to grow for design `x` to have its room.
    pub(super) fn shortfall(&self, x: &DVector<f64>, caution: Caution) -> Sloped {
        self.excess(x, self.corners[0], caution)
    }

    /// Returns ln(σ(x) / limit) + room + e ε.
    fn excess(&self, x: &DVector<f64>, corner: &CornerModel, caution: Caution) -> Sloped {
        let at = self.surrogate.at(x);
        let (mean, spread) = (at.mean(corner), at.spread(corner));
        let here = log_sigma(self.surrogate, mean.value, spread.value);
        let slope = |mean: f64, spread: f64| (log_sigma(self.surrogate, mean, spread) - here) / SLOPE_STEP;
        let doubt = caution.errors_against_a_spread() * self.surrogate.spread_error(corner);
        Sloped {
            value: here - self.limit.bound.ln() + SIGMA_ROOM + doubt,
            gradient: slope(mean.value + SLOPE_STEP, spread.value) * mean.gradient
                + slope(mean.value, spread.value + SLOPE_STEP) * spread.gradient,
        }
    }
}

/// Returns ln σ in the spec's own units, given the mean and the spread in those of the fit.
fn log_sigma(surrogate: &Surrogate, mean: f64, spread: f64) -> f64 {
    ((surrogate.value(mean + spread) - surrogate.value(mean - spread)).abs() / 2.0).max(f64::MIN_POSITIVE).ln()
}
