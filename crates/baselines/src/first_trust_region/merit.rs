//! The merit function: how good the models hold a design to be.
//!
//! ```text
//! z(x)    = ±(μ(x) − bound) / √(v(x) + κ m(x))       the margin of one limit at one corner, in sigmas
//! ln H(x) = ln Σ h̃(z(x))                             over the limits, each at its worst corners
//! cost(x) = ln H(x)                                  without a measure to improve
//! cost(x) = f(x) + P softplus(S (ln H(x) − aim)) / S    with one
//! ```
//!
//! μ, v and m are from the [surrogate](super::surrogate), and h̃ is a limit's [hazard](super::hazard). κ is the
//! [share of the model variance](ModelVariance) that counts. f is the measure to improve, as a cost, and P and S are
//! the penalty's price and sharpness. Summing hazards treats the limits as independent.

use nalgebra::DVector;
use typed_index_collections::TiVec;

use super::hazard::{aimed_log_hazard, limit_hazard};
use super::models::Models;
use super::response::{Constraint, Response};
use super::settings::{
    CORNERS_PER_LIMIT, JUDGING_MODEL_VARIANCE_SHARE, LEAST_GOAL_SLOPE, LEAST_LOG_HAZARD, LEAST_SHORTFALL_UNIT,
    PENALTY_PRICE, PENALTY_SHARPNESS, UNMODELLED_HAZARD,
};
use super::surrogate::{CornerModel, Prediction, Surrogate};
use base::math::{argmin, log_sum_exp, softplus};
use model::{self, CornerId, Model};
use search::sloped::Sloped;

/// How much of the model variance counts against a margin.
#[derive(Clone, Copy)]
pub(super) enum ModelVariance {
    /// All counts, which keeps a step near the data.
    Whole,
    /// A share counts, to judge a step by what it did to the circuit.
    Discounted,
}

impl ModelVariance {
    /// Returns κ.
    fn share(self) -> f64 {
        match self {
            Self::Whole => 1.0,
            Self::Discounted => JUDGING_MODEL_VARIANCE_SHARE,
        }
    }
}

pub(super) struct Merit<'a> {
    pub(super) margins: Vec<Margin<'a>>,
    /// The hazard of the limits that have no model and are not met.
    pub(super) unmodelled_hazard: f64,
    improvement: Option<Improvement<'a>>,
}

impl<'a> Merit<'a> {
    pub(super) fn new(problem: &Model, models: &'a Models) -> Self {
        let centre = models.centre();
        let mut margins = Vec::new();
        let mut unmodelled_hazard = 0.0;
        for constraint in Constraint::all(problem) {
            match models.surrogate(constraint.response) {
                Some(surrogate) => margins.extend(Margin::at_worst_corners(problem, surrogate, constraint, &centre)),
                None if constraint.is_met(problem, &models.nearest_outcome) => {}
                None => unmodelled_hazard += UNMODELLED_HAZARD,
            }
        }
        Self { margins, unmodelled_hazard, improvement: Improvement::new(problem, models) }
    }

    /// Returns ln H(x). Its gradient is that of each term, weighted by the term's share of H.
    pub(super) fn log_hazard(&self, x: &DVector<f64>, model_variance: ModelVariance) -> Sloped {
        let term_of = |margin: &Margin<'_>| {
            let sigmas = margin.sigmas(x, model_variance);
            let hazard = limit_hazard(sigmas.value);
            Sloped { value: hazard.logarithm, gradient: hazard.by_sigmas * sigmas.gradient }
        };
        let terms: Vec<Sloped> = self.margins.iter().map(term_of).collect();
        let mut logarithms: Vec<f64> = terms.iter().map(|term| term.value).collect();
        logarithms.extend([self.unmodelled_hazard.ln(), LEAST_LOG_HAZARD]);
        let value = log_sum_exp(&logarithms);

        let mut gradient = DVector::zeros(x.len());
        for term in terms {
            gradient += (term.value - value).exp() * term.gradient;
        }
        Sloped { value, gradient }
    }

    /// Returns cost(x), which a step minimizes.
    pub(super) fn cost(&self, x: &DVector<f64>, model_variance: ModelVariance) -> Sloped {
        let log_hazard = self.log_hazard(x, model_variance);
        let Some(improvement) = &self.improvement else { return log_hazard };
        let mean = improvement.model.predict(x).mean;
        let excess = PENALTY_SHARPNESS * (log_hazard.value - improvement.aimed_log_hazard);
        let penalty = PENALTY_PRICE * softplus(excess) / PENALTY_SHARPNESS;
        let penalty_slope = PENALTY_PRICE / (1.0 + (-excess).exp());
        Sloped {
            value: improvement.factor * mean.value + penalty,
            gradient: improvement.factor * mean.gradient + penalty_slope * log_hazard.gradient,
        }
    }

    /// Returns by how much the cost falls between two designs, as a step is judged.
    pub(super) fn gain(&self, from: &DVector<f64>, to: &DVector<f64>) -> f64 {
        self.cost(from, ModelVariance::Discounted).value - self.cost(to, ModelVariance::Discounted).value
    }

    /// Returns ‖∇μ‖ / √v for the limit that fails most: the sigmas by which one radius of the design moves it.
    pub(super) fn signal_to_noise(&self, x: &DVector<f64>) -> f64 {
        let sigmas = self.margins.iter().map(|margin| margin.sigmas(x, ModelVariance::Whole).value);
        let Some(worst) = argmin(sigmas) else { return 0.0 };
        let prediction = self.margins[worst].model.predict(x);
        prediction.mean.gradient.norm() / prediction.process_variance.value.sqrt()
    }

    /// Returns the mean of the measure to improve, in its own units, and negated if it is to be maximized.
    ///
    /// Unlike the cost, this can be compared between fits. It is 0 if there is no such measure, or no model of it.
    pub(super) fn goal_cost(&self, x: &DVector<f64>) -> f64 {
        let Some(Improvement { surrogate, model, sign, .. }) = &self.improvement else { return 0.0 };
        -sign * surrogate.fit.transform.value(model.predict(x).mean.value)
    }
}

/// The model of one limit at one corner.
pub(super) struct Margin<'a> {
    pub(super) model: CornerModel<'a>,
    pub(super) corner: CornerId,
    /// The limit, in the units of the fit.
    bound: f64,
    /// This is 1 for a lower limit, and −1 for an upper one.
    pub(super) sign: f64,
    /// A missed limit counts in this fixed unit. In units of the spread, more variance would look like progress.
    shortfall_unit: f64,
}

impl<'a> Margin<'a> {
    /// Returns the margins of a constraint at the few corners where they are least at the `centre`, the least first.
    fn at_worst_corners(
        problem: &Model,
        surrogate: &'a Surrogate,
        constraint: Constraint,
        centre: &DVector<f64>,
    ) -> impl Iterator<Item = Self> + use<'a> {
        let mut ranked = Vec::new();
        for corner in problem.corners.keys() {
            let margin = Self::new(surrogate, constraint, corner, centre);
            ranked.push((margin.sigmas(centre, ModelVariance::Whole).value, margin));
        }
        ranked.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        ranked.into_iter().take(CORNERS_PER_LIMIT).map(|(_, margin)| margin)
    }

    fn new(surrogate: &'a Surrogate, constraint: Constraint, corner: CornerId, centre: &DVector<f64>) -> Self {
        let model = surrogate.at_corner(corner);
        let Prediction { process_variance, model_variance, .. } = model.predict(centre);
        let shortfall_unit = (process_variance.value + model_variance.value + LEAST_SHORTFALL_UNIT.powi(2)).sqrt();
        let bound = surrogate.fit.transform.target(constraint.bound);
        Self { model, corner, bound, sign: constraint.sign, shortfall_unit }
    }

    /// Returns z(x), which is negative where the mean misses the limit.
    pub(super) fn sigmas(&self, x: &DVector<f64>, counted: ModelVariance) -> Sloped {
        let Prediction { mean, process_variance, model_variance } = self.model.predict(x);
        let margin = Sloped { value: self.sign * (mean.value - self.bound), gradient: self.sign * mean.gradient };
        if margin.value < 0.0 {
            let unit = self.shortfall_unit;
            return Sloped { value: margin.value / unit, gradient: margin.gradient / unit };
        }
        let kappa = counted.share();
        let spread = (process_variance.value + kappa * model_variance.value).sqrt();
        let spread_gradient = (process_variance.gradient + kappa * model_variance.gradient) / (2.0 * spread);
        let z = margin.value / spread;
        Sloped { value: z, gradient: (margin.gradient - z * spread_gradient) / spread }
    }
}

/// The model of the measure that a goal improves, at its worst corner.
struct Improvement<'a> {
    surrogate: &'a Surrogate,
    model: CornerModel<'a>,
    /// This is 1 to maximize the measure, and −1 to minimize it.
    sign: f64,
    /// This turns its mean into f, a cost that changes by about 1 from the centre to the region's best vertex.
    factor: f64,
    aimed_log_hazard: f64,
}

impl<'a> Improvement<'a> {
    fn new(problem: &Model, models: &'a Models) -> Option<Self> {
        let goal = problem.goal?;
        let model::Improvement { spec, sign } = goal.improvement?;
        let surrogate = models.surrogate(Response::Spec(spec))?;
        let centre = models.centre();
        let means: TiVec<CornerId, Sloped> =
            problem.corners.keys().map(|corner| surrogate.at_corner(corner).predict(&centre).mean).collect();
        let worst = CornerId::from(argmin(means.iter().map(|mean| sign * mean.value))?);
        Some(Self {
            surrogate,
            model: surrogate.at_corner(worst),
            sign,
            factor: -sign / means[worst].gradient.lp_norm(1).max(LEAST_GOAL_SLOPE),
            aimed_log_hazard: aimed_log_hazard(goal.target_yield),
        })
    }
}
