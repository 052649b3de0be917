//! How far a design is inside one limit, in sigmas, at the corners where that is least.
//!
//! ```text
//! z(x) = (±(μ − bound) − e √m) / √((τ (1 + e ε))² v + κ m + b),    b = max(0, t² ‖∇μ(0)‖² − v(0))
//! ```
//!
//! μ, v and m are from the [surrogate](super::models), and e, κ and t are the [`Caution`]. ε is the relative standard
//! error of √v, and τ allows for a skewed tail. b blurs the edge of a limit on a spec that hardly varies.

use nalgebra::DVector;

use super::aim::Aim;
use super::hazard::limit_hazard;
use super::models::{AtDesign, CornerModel, Models, Surrogate};
use super::settings::{
    ACCEPTING_STANDARD_ERRORS, CORNERS_PER_LIMIT, GREATEST_CORNER_POWER, GREATEST_TAIL_FACTOR, JUDGING_VARIANCE_SHARE,
    LEAST_MODEL_VARIANCE, LEAST_SHORTFALL_UNIT, LEAST_TAIL_FACTOR, NEAR_EDGE, SETTLING_STANDARD_ERRORS, SHARP_EDGE,
    TRAVELLING_VARIANCE_SHARE,
};
use crate::sloped::Sloped;
use base::math::{log_sum_exp, normal_cdf};
use model::{CornerId, Limit};

/// How much the models' own error counts against a margin.
#[derive(Clone, Copy)]
pub(super) struct Caution {
    /// κ, the share of the model variance that is added to the process variance.
    variance_share: f64,
    /// e, the standard errors by which the mean and the spread are each taken to be worse than they were fitted.
    standard_errors: f64,
    /// t, the least way in radii over which a margin changes by one sigma.
    blur: f64,
}

impl Caution {
    /// This takes the models at their word.
    pub(super) const NONE: Self = Self { variance_share: 0.0, standard_errors: 0.0, blur: 0.0 };
    /// This gives the yield that the models expect, given all that they do not know.
    pub(super) const EXPECTED: Self = Self { variance_share: 1.0, ..Self::NONE };
    /// This gives a yield that the design is fairly sure to reach.
    pub(super) const SURE: Self = Self { standard_errors: ACCEPTING_STANDARD_ERRORS, ..Self::NONE };
    pub(super) const BOLD: Self = Self { variance_share: TRAVELLING_VARIANCE_SHARE, ..Self::NONE };
    pub(super) const TO_JUDGE: Self = Self { variance_share: JUDGING_VARIANCE_SHARE, ..Self::NONE };

    pub(super) fn blurred(self, blur: f64) -> Self {
        Self { blur, ..self }
    }

    pub(super) fn to_travel(aim: &Aim) -> Self {
        Self::BOLD.if_pressing(aim)
    }

    pub(super) fn to_settle(aim: &Aim) -> Self {
        Self { standard_errors: SETTLING_STANDARD_ERRORS, ..Self::NONE }.if_pressing(aim)
    }

    pub(super) fn to_accept(aim: &Aim) -> Self {
        Self::SURE.if_pressing(aim)
    }

    pub(super) fn to_keep(aim: &Aim) -> Self {
        Self::NONE.if_pressing(aim)
    }

    /// Returns the standard errors by which a sigma that has a limit is taken to be wider than it was fitted.
    pub(super) fn errors_against_a_spread(self) -> f64 {
        self.standard_errors.max(self.variance_share)
    }

    /// Only an objective presses a design against its limits. Without one, the expected yield is all that counts.
    fn if_pressing(self, aim: &Aim) -> Self {
        if aim.objective.is_some() { self } else { Self::EXPECTED }
    }
}

/// The model of one limit.
pub(super) struct LimitModel<'a> {
    pub(super) surrogate: &'a Surrogate,
    /// The limit, in the units of the fit.
    bound: f64,
    /// This is 1 for a lower limit, and −1 for an upper one.
    pub(super) sign: f64,
    /// The worst corners at the centre, the worst first. There is at least one.
    pub(super) corners: Vec<(CornerId, &'a CornerModel)>,
    /// The margin at the first of them, with all of the model variance.
    pub(super) sigmas_at_centre: f64,
    /// A missed limit counts in this fixed unit. In units of the spread, more variance would look like progress.
    shortfall_unit: f64,
    /// τ
    tail_factor: f64,
    /// ε
    spread_error: f64,
    /// The power p by which the corners' hazards add up.
    corner_power: f64,
}

impl<'a> LimitModel<'a> {
    /// Returns the models that `limit` amounts to. They are two if its spec hides a sign, and none if it has no fit.
    pub(super) fn all_of(models: &'a Models, limit: &Limit, aimed_sigmas: f64) -> Vec<Self> {
        let Some((surrogate, sides)) = models.judge_of(limit) else { return Vec::new() };
        sides.iter().map(|side| Self::new(surrogate, Some(side), aimed_sigmas)).collect()
    }

    /// Without a `limit`, the surrogate is that of a boundary, whose hidden margin must be above 0.
    pub(super) fn new(surrogate: &'a Surrogate, limit: Option<&Limit>, aimed_sigmas: f64) -> Self {
        let (bound, sign) = limit.map_or((0.0, 1.0), |limit| (surrogate.target(limit.bound), limit.sign));
        let margin = |corner: &CornerModel| sign * (corner.at_centre.mean - bound);
        // A corner that the models know little of ranks as worse, and so is simulated again.
        let room = |corner: &CornerModel| {
            margin(corner)
                - aimed_sigmas * corner.at_centre.process_variance.sqrt()
                - corner.at_centre.model_variance.sqrt()
        };
        let mut corners: Vec<(CornerId, &CornerModel)> = surrogate.corners.iter_enumerated().collect();
        corners.retain(|&(corner, _)| limit.is_none_or(|limit| limit.corners.contains(corner)));
        corners.sort_by(|(_, a), (_, b)| room(a).total_cmp(&room(b)));
        corners.truncate(CORNERS_PER_LIMIT);

        let worst = corners[0].1;
        let (v, m) = (worst.at_centre.process_variance, worst.at_centre.model_variance);
        let direction = worst.process_direction();
        let tail_sigmas = (margin(worst) / v.sqrt()).clamp(1.0, aimed_sigmas.max(1.0));
        let correlation = corners.get(1).map_or(0.0, |(_, next)| direction.dot(&next.process_direction()));
        Self {
            surrogate,
            bound,
            sign,
            sigmas_at_centre: margin(worst) / (v + m).sqrt(),
            shortfall_unit: (v + m + LEAST_SHORTFALL_UNIT.powi(2)).sqrt(),
            tail_factor: tail_factor(-sign * surrogate.curvature_along(&direction) / v.sqrt(), tail_sigmas),
            spread_error: surrogate.spread_error(worst),
            corner_power: corner_power(correlation, tail_sigmas),
            corners,
        }
    }

    pub(super) fn worst_corner(&self) -> &'a CornerModel {
        self.corners[0].1
    }

    /// Returns ‖∇μ(0)‖ at the worst corner.
    fn slope(&self) -> f64 {
        self.worst_corner().at_centre.slope
    }

    /// Returns the way in radii over which the margin changes by one sigma. It is near 0 if the spec does not vary.
    pub(super) fn edge_width(&self) -> f64 {
        self.worst_corner().at_centre.process_variance.sqrt() / self.slope()
    }

    /// Whether the limit has a sharp edge, and design `x` lies near or beyond it.
    pub(super) fn is_edge_near(&self, x: &DVector<f64>) -> bool {
        let room = || self.margin(&self.surrogate.at(x), self.worst_corner()).value / self.slope();
        self.edge_width() < SHARP_EDGE && room() < NEAR_EDGE
    }

    /// Returns the limit's log hazard over its worst corners, ln (Σ hᵖ) / p.
    pub(super) fn log_hazard(&self, at: &AtDesign<'_>, caution: Caution) -> Sloped {
        let term_of = |(_, corner): &(CornerId, &CornerModel)| {
            let sigmas = self.sigmas(at, corner, caution);
            let hazard = limit_hazard(sigmas.value);
            Sloped { value: hazard.logarithm, gradient: hazard.by_sigmas * sigmas.gradient }
        };
        soft_maximum(&self.corners.iter().map(term_of).collect::<Vec<_>>(), self.corner_power)
    }

    /// Returns ±(μ − bound).
    pub(super) fn margin(&self, at: &AtDesign<'_>, corner: &CornerModel) -> Sloped {
        let mean = at.mean(corner);
        Sloped { value: self.sign * (mean.value - self.bound), gradient: self.sign * mean.gradient }
    }

    /// Returns z(x), which is negative where the mean misses the limit.
    pub(super) fn sigmas(&self, at: &AtDesign<'_>, corner: &CornerModel, caution: Caution) -> Sloped {
        let Caution { variance_share: kappa, standard_errors: e, blur } = caution;
        let (mut margin, m) = (self.margin(at, corner), at.model_variance(corner));
        let error = (m.value + LEAST_MODEL_VARIANCE).sqrt();
        margin.value -= e * error;
        margin.gradient.axpy(-e / (2.0 * error), &m.gradient, 1.0);
        if margin.value < 0.0 {
            let unit = self.shortfall_unit;
            return Sloped { value: margin.value / unit, gradient: margin.gradient / unit };
        }
        let v = at.process_variance(corner);
        let widening = (self.tail_factor * (1.0 + e * self.spread_error)).powi(2);
        let blurring = ((blur * self.slope()).powi(2) - corner.at_centre.process_variance).max(0.0);
        let spread = (widening * v.value + kappa * m.value + blurring).sqrt();
        let spread_gradient = (widening * v.gradient + kappa * m.gradient) / (2.0 * spread);
        let z = margin.value / spread;
        Sloped { value: z, gradient: (margin.gradient - z * spread_gradient) / spread }
    }
}

/// Returns the log hazard of design `x` by all the `sides` of one surrogate, of which there must be some.
pub(super) fn log_hazard_of_sides(sides: &[LimitModel<'_>], x: &DVector<f64>, caution: Caution) -> Sloped {
    let at = sides[0].surrogate.at(x);
    soft_maximum(&sides.iter().map(|side| side.log_hazard(&at, caution)).collect::<Vec<_>>(), 1.0)
}

/// Returns τ for a spec that is s + q s² in its own sigmas along its worst direction, with a limit k sigmas out.
///
/// That quantile lies k + q (k² − 1) from the mean, as in the Cornish-Fisher expansion, and τ is this over k.
fn tail_factor(q: f64, k: f64) -> f64 {
    (1.0 + q * (k * k - 1.0) / k).clamp(LEAST_TAIL_FACTOR, GREATEST_TAIL_FACTOR)
}

/// Returns the p at which two corners of equal hazard add up rightly, given their correlation ρ and margin k.
///
/// Mostly the same dies fail at both, so a plain sum would count those twice.
///
/// ```text
/// 2^(1/p) = 2 − shared,    shared ≈ 2 Φ(−k √((1 − ρ) / (1 + ρ)))
/// ```
fn corner_power(correlation: f64, k: f64) -> f64 {
    let rho = correlation.clamp(0.0, 1.0);
    let shared = 2.0 * normal_cdf(-k * ((1.0 - rho) / (1.0 + rho)).sqrt());
    (std::f64::consts::LN_2 / (2.0 - shared).ln()).min(GREATEST_CORNER_POWER)
}

/// Returns ln (Σ exp(power · term)) / power. Its gradient is that of each term, weighted by the term's share.
pub(super) fn soft_maximum(terms: &[Sloped], power: f64) -> Sloped {
    let total = log_sum_exp(&terms.iter().map(|term| power * term.value).collect::<Vec<_>>());
    let mut gradient = DVector::zeros(terms[0].gradient.len());
    for term in terms {
        gradient.axpy((power * term.value - total).exp(), &term.gradient, 1.0);
    }
    Sloped { value: total / power, gradient }
}
