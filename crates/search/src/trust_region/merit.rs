//! The merit function: how good the models hold a design to be, for one [`Aim`].
//!
//! ```text
//! H(x)    = Σ h(x)                                      over the limits, and the boundary of the dies that work
//! cost(x) = f(x) + P softplus(S (ln H(x) − aim)) / S
//! ```
//!
//! h is a [limit's](super::margin) hazard. Their sum treats the limits as independent. P is the
//! [multiplier](super::step::Multiplier) of the penalty for missing the aim, and S says how sharply that sets in. f is the objective. Without
//! one, f is a slight pull towards the start, so that no size grows for a margin that nobody wants.

use nalgebra::DVector;

use super::aim::{Aim, Improved};
use super::margin::{Caution, LimitModel, log_hazard_of_sides, soft_maximum};
use super::models::{Models, SpecModel};
use super::objective::ObjectiveModel;
use super::settings::{GREATEST_SHORTFALL, HOME_PULL, LEAST_LOG_HAZARD, PENALTY_SHARPNESS, UNMODELLED_HAZARD};
use super::spread::SpreadModel;
use crate::sloped::Sloped;
use base::math::{argmin, softplus};
use model::{Limit, Model, Slopes, SpecId};

pub(super) struct Merit<'a> {
    pub(super) models: &'a Models,
    pub(super) aim: &'a Aim,
    /// The two sides of one spec stand together.
    pub(super) limits: Vec<LimitModel<'a>>,
    pub(super) spreads: Vec<SpreadModel<'a>>,
    /// The hazard of the limits that have no model and are not met. No step can change it.
    pub(super) unmodelled_hazard: f64,
    objective: Option<ObjectiveModel<'a>>,
    home: DVector<f64>,
}

impl<'a> Merit<'a> {
    pub(super) fn new(models: &'a Models, aim: &'a Aim, home: &[f64]) -> Self {
        let mut limits = Vec::new();
        let mut unmodelled_hazard = if models.has_working_die { 0.0 } else { UNMODELLED_HAZARD };
        for limit in &aim.limits {
            match &models.specs[&limit.spec] {
                SpecModel::Fitted(_) => limits.extend(LimitModel::all_of(models, limit, aim.sigmas())),
                SpecModel::Level(value) if limit.sign * (value - limit.bound) >= 0.0 => {}
                SpecModel::Level(_) | SpecModel::Unmeasured => unmodelled_hazard += UNMODELLED_HAZARD,
            }
        }
        limits.extend(models.boundaries.iter().map(|boundary| LimitModel::new(boundary, None, aim.sigmas())));
        let mut spreads = Vec::new();
        for limit in &aim.sigma_limits {
            match &models.specs[&limit.spec] {
                SpecModel::Fitted(surrogate) => spreads.push(SpreadModel::new(surrogate, limit, aim.sigmas())),
                SpecModel::Level(_) => {}
                SpecModel::Unmeasured => unmodelled_hazard += UNMODELLED_HAZARD,
            }
        }
        let objective = aim.objective.as_ref().and_then(|objective| ObjectiveModel::new(models, objective));
        Self { models, aim, limits, spreads, unmodelled_hazard, objective, home: models.offset_of(home) }
    }

    /// Returns the merit for a descent that is at home at the centre of the `models`.
    pub(super) fn at(models: &'a Models, aim: &'a Aim) -> Self {
        Self::new(models, aim, &models.centre)
    }

    pub(super) fn has_nothing_to_follow(&self) -> bool {
        self.limits.is_empty() && self.spreads.is_empty() && self.unmodelled_hazard > 0.0
    }

    /// Returns ln H(x), with the hazard that has no model.
    pub(super) fn log_hazard(&self, x: &DVector<f64>, caution: Caution) -> Sloped {
        self.log_hazard_above(self.unmodelled_hazard.ln(), x, caution)
    }

    /// Returns by how much ln H(x) is above the aim.
    pub(super) fn excess(&self, x: &DVector<f64>, caution: Caution) -> f64 {
        self.log_hazard(x, caution).value - self.aim.aimed_log_hazard
    }

    pub(super) fn log_hazard_at_centre(&self) -> f64 {
        self.log_hazard(&self.models.origin(), Caution::EXPECTED).value
    }

    fn log_hazard_above(&self, floor: f64, x: &DVector<f64>, caution: Caution) -> Sloped {
        let mut terms = vec![Sloped { value: floor.max(LEAST_LOG_HAZARD), gradient: DVector::zeros(x.len()) }];
        let by_spec = self.limits.chunk_by(|a, b| std::ptr::eq(a.surrogate, b.surrogate));
        terms.extend(by_spec.map(|sides| log_hazard_of_sides(sides, x, caution)));
        terms.extend(self.spreads.iter().map(|spread| spread.log_hazard(x, caution)));
        soft_maximum(&terms, 1.0)
    }

    /// Returns cost(x), which a step minimizes. It leaves out the hazard that has no model, which would only flatten it.
    pub(super) fn cost(&self, x: &DVector<f64>, caution: Caution, multiplier: f64) -> Sloped {
        let objective = self.objective.as_ref().map_or_else(|| self.pull_towards_home(x), |model| model.cost(x));
        let log_hazard = self.log_hazard_above(LEAST_LOG_HAZARD, x, caution);
        let excess = PENALTY_SHARPNESS * (log_hazard.value - self.aim.aimed_log_hazard);
        Sloped {
            value: objective.value + multiplier * softplus(excess) / PENALTY_SHARPNESS,
            gradient: objective.gradient + multiplier / (1.0 + (-excess).exp()) * log_hazard.gradient,
        }
    }

    /// Returns Σᵢ w (√(1 + dᵢ²) − 1), where d is the way from home in coordinates. Its slope never exceeds w.
    fn pull_towards_home(&self, x: &DVector<f64>) -> Sloped {
        let units = DVector::from_column_slice(&self.models.units);
        let way = (x - &self.home).component_mul(&units);
        let roots = way.map(|d| d.hypot(1.0));
        Sloped {
            value: HOME_PULL * roots.add_scalar(-1.0).sum(),
            gradient: HOME_PULL * way.component_div(&roots).component_mul(&units),
        }
    }

    /// Returns f(x) in a form that can be compared between fits: an objective is in its own units.
    pub(super) fn comparable_cost(&self, x: &DVector<f64>) -> f64 {
        let Some(Improved { spec, sign, .. }) = self.aim.objective else { return self.pull_towards_home(x).value };
        match (&self.objective, &self.models.specs[&spec]) {
            (Some(model), _) => -sign * model.in_own_units(x),
            (None, SpecModel::Level(value)) => -sign * value,
            (None, _) => f64::MAX,
        }
    }

    /// Returns the sum of the means' shortfalls at design `x`, each as a share of its limit or of itself.
    ///
    /// Far outside a limit, a hazard depends on the scale of the fit. This can be compared between fits.
    pub(super) fn shortfall(&self, x: &DVector<f64>) -> f64 {
        let of_limit = |limit: &Limit| {
            let value = match &self.models.specs[&limit.spec] {
                SpecModel::Fitted(surrogate) => {
                    let worst = LimitModel::new(surrogate, Some(limit), self.aim.sigmas()).worst_corner();
                    surrogate.value(surrogate.at(x).mean(worst).value)
                }
                SpecModel::Level(value) => *value,
                SpecModel::Unmeasured => return GREATEST_SHORTFALL,
            };
            (limit.sign * (limit.bound - value) / limit.bound.abs().max(value.abs())).max(0.0)
        };
        let of_spread = |spread: &SpreadModel<'_>| (1.0 - (-spread.shortfall(x, Caution::NONE).value).exp()).max(0.0);
        self.aim.limits.iter().map(of_limit).chain(self.spreads.iter().map(of_spread)).sum()
    }

    /// Returns the limit that fails most at the centre.
    pub(super) fn worst_limit(&self) -> Option<&LimitModel<'a>> {
        argmin(self.limits.iter().map(|limit| limit.sigmas_at_centre)).map(|worst| &self.limits[worst])
    }

    /// Whether the fits miss much of what a die does to that limit's spec.
    pub(super) fn misses_process(&self) -> bool {
        self.worst_limit().is_some_and(|limit| limit.surrogate.misses_process)
    }

    /// Returns ‖∇μ‖ / √v for that limit: the sigmas by which one radius of the design moves it.
    pub(super) fn signal_to_noise(&self) -> f64 {
        self.worst_limit().map_or(0.0, |limit| limit.edge_width().recip())
    }

    /// Returns the direction in which the process moves each spec that has a limit, at its worst corner.
    pub(super) fn slopes(&self, problem: &Model) -> Slopes {
        let of_spec = |spec: SpecId| {
            let surrogate = self.models.surrogate(spec)?;
            let limit = self.limits.iter().find(|limit| std::ptr::eq(limit.surrogate, surrogate))?;
            let direction = limit.worst_corner().process_direction();
            direction.sum().is_finite().then(|| direction.data.into())
        };
        Slopes(problem.specs.keys().map(|spec| of_spec(spec).unwrap_or_default()).collect())
    }

    /// Returns the longest way, in radii, that any one limit needs from the centre to have the aim's k sigmas.
    ///
    /// ```text
    /// (k √v − margin) / ‖∇(margin − k √v)‖₁
    /// ```
    pub(super) fn way_back(&self) -> f64 {
        let k = self.aim.sigmas();
        let of_limit = |limit: &LimitModel<'_>| {
            let (at, corner) = (limit.surrogate.at(&self.models.origin()), limit.worst_corner());
            let (margin, spread) = (limit.margin(&at, corner), at.spread(corner));
            (k * spread.value - margin.value) / (margin.gradient - k * spread.gradient).lp_norm(1)
        };
        let shortfalls = self.spreads.iter().map(|spread| spread.shortfall(&self.models.origin(), Caution::NONE));
        let of_spreads = shortfalls.map(|shortfall| shortfall.value / shortfall.gradient.lp_norm(1));
        self.limits.iter().map(of_limit).chain(of_spreads).fold(0.0, f64::max)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sloped::gradient_error;
    use crate::trust_region::models::{Die, Modeller, Window};
    use base::random;
    use model::{Outcome, Point};

    #[test]
    fn the_merit_has_the_gradient_of_its_values() {
        let text = "[design]\nw = { min = 1, max = 9, start = 3 }\nl = { min = 1, max = 9, start = 3 }\n\
                    [process]\na = { sigma = '1 / sqrt(w * l)' }\nb = { sigma = 1 }\n\
                    [spec.near]\nmin = 0\n[spec.missed]\nmax = -4\n[spec.area]\n\
                    [corner.hot]\ntemp = 100\n[corner.cold]\ntemp = 0\n[goal]\nyield = 0.9\nminimize = 'area'";
        let problem = load::load_text(text, &[]).unwrap().model;
        let (mut modeller, mut rng) = (Modeller::new(&problem, None), random::generator(1, random::Purpose::Search));
        for index in 0..60 {
            let (x, z, corner) = (random::normals(&mut rng, 2), random::normals(&mut rng, 2), index % 2);
            // Without noise the kernel is so near singular that small differences are mostly rounding.
            let noise = random::normal(&mut rng);
            let near = 1.5 + x[0].sin() + 0.3 * z[0] * (1.0 + x[1]) + 0.2 * x[1] * corner as f64 + 0.1 * noise;
            let outcome = match z[1] + x[0] < 2.0 {
                true => Outcome::measured([near, x[0] * x[1] + z[1] * z[1] + 0.1 * noise, x[0] + x[1] + 0.1 * noise]),
                false => Outcome::failed("it collapsed"),
            };
            modeller.remember(x, &Point::new([3.0, 3.0], z).at_corner(corner), Die::Plain, &outcome);
        }
        // Only a second fit has the parts that follow the direction of the process.
        modeller.fit(&problem, &[0.0, 0.0], vec![1.0, 1.0], Window::Usual);
        let models = modeller.fit(&problem, &[0.0, 0.0], vec![1.0, 1.0], Window::Usual);
        assert!(!models.boundaries.is_empty() && !problem.process.sigma_laws.is_empty());

        let improving = Aim::of(&problem);
        let plain = Aim { objective: None, ..improving.clone() };
        for aim in [&improving, &plain, &Aim::relaxing(&problem, 0.9, &problem.specs.raw[1].limits[0], 0.5)] {
            let merit = Merit::new(&models, aim, &[0.3, -0.4]);
            for caution in [Caution::EXPECTED, Caution::SURE] {
                let cost = |x: &[f64]| merit.cost(&DVector::from_column_slice(x), caution, 2.0);
                for point in [[0.1, -0.2], [-0.7, 0.5], [0.9, 0.8]] {
                    let error = gradient_error(cost, &point);
                    assert!(error < 1e-4, "{error} at {point:?}");
                }
            }
        }
    }
}
