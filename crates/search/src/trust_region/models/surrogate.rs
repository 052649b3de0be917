//! A fit with the process sample integrated out, which leaves a response's mean and variances as functions of the design.
//!
//! [`integration`](super::integration) makes one, and [`at_design`](super::at_design) has its equations.

use nalgebra::{DMatrix, DVector};
use typed_index_collections::TiVec;

use super::fit::Fit;
use super::kernel::Hyperparameters;
use super::part::Part;
use super::settings::LEAST_BELIEF_IN_DIRECTION;
use model::CornerId;
use surrogate::dense;

/// How the sigma of a process variable follows a design variable, as in Pelgrom's law: σ(x) = σ(0) exp(rate · x).
#[derive(Clone, Copy)]
pub(super) struct SigmaRate {
    pub(super) process_variable: usize,
    pub(super) design_variable: usize,
    pub(super) rate: f64,
}

/// A fit, with all that does not depend on x or on the corner worked out once.
pub(in super::super) struct Surrogate {
    pub(in super::super) corners: TiVec<CornerId, CornerModel>,
    /// Whether the fits have been [shown](super::held_out) to miss much of what a die does to the response.
    pub(in super::super) misses_process: bool,
    pub(super) fit: Fit,
    pub(super) laws: Vec<SigmaRate>,
    /// Each row is ρ x′ for a fitted point x′, so that its product with x is a.
    pub(super) designs: DMatrix<f64>,
    /// Each point's a with itself.
    pub(super) own_products: DVector<f64>,
    /// Each row is ρ x′² for a fitted point x′.
    pub(super) squares: DMatrix<f64>,
    /// The level, plus each point's weighted b² and t² with a die, averaged over the dies.
    pub(super) constants: DVector<f64>,
    /// Each cⱼ.
    pub(super) curvatures: DVector<f64>,
    /// The fitted coefficient of (ûᵀ ξ)².
    pub(super) skew: f64,
    /// ∂β/∂x, with a row for each process variable.
    pub(super) mixed_slopes: DMatrix<f64>,
    /// Each uⱼ.
    pub(super) slope_variances: DVector<f64>,
    pub(super) calibration: SpreadCorrection,
}

/// What the [calibration](super::calibration) has made of v.
#[derive(Clone, Copy)]
pub(super) struct SpreadCorrection {
    pub(super) factor: f64,
    pub(super) believed_share: f64,
    pub(super) dies: f64,
}

impl Surrogate {
    /// Returns a value in the units of the fit.
    pub(in super::super) fn target(&self, value: f64) -> f64 {
        self.fit.transform.target(value)
    }

    /// Returns a target in the response's own units.
    pub(in super::super) fn value(&self, target: f64) -> f64 {
        self.fit.transform.value(target)
    }

    /// Multiplies v by `factor`. The slopes are believed by this `share`, and v rests on so many `dies`.
    pub(super) fn widen(&mut self, factor: f64, share: f64, dies: f64) {
        self.calibration = SpreadCorrection { factor, believed_share: share, dies };
        self.corners.iter_mut().for_each(|corner| corner.at_centre.process_variance *= factor);
    }

    /// Returns the relative standard error of √v at a `corner`, where the slopes explain a share R of N dies' variance.
    ///
    /// ```text
    /// √((1 − R²) / 2N)
    /// ```
    pub(in super::super) fn spread_error(&self, corner: &CornerModel) -> f64 {
        let SpreadCorrection { believed_share, dies, .. } = self.calibration;
        let explained = believed_share * corner.process_slopes.norm_squared() / corner.at_centre.process_variance;
        ((1.0 - explained.min(1.0).powi(2)) / (2.0 * dies)).sqrt()
    }

    /// Returns the coefficient of s² in the response along the line ξ = s `direction`, whose length is 1.
    pub(in super::super) fn curvature_along(&self, direction: &DVector<f64>) -> f64 {
        let Fit { set, hyperparameters, posterior, .. } = &self.fit;
        let b = dense::times(&set.process, &direction.component_mul(&hyperparameters.process_relevance));
        self.weight(Part::ProcessPairs) * b.component_mul(&b).dot(&posterior.alpha)
            + self.skew * direction.dot(&hyperparameters.process_direction).powi(2)
    }

    /// Returns the hyperparameters for the next fit, with the direction û that this one has found.
    pub(super) fn handed_on(&self) -> Hyperparameters {
        // A direction that the same values have shaped by chance would let the next fit find what is not there.
        let is_believed = self.calibration.believed_share >= LEAST_BELIEF_IN_DIRECTION;
        let process_direction = f64::from(is_believed) * self.corners.raw[self.fit.set.corners[0]].process_direction();
        Hyperparameters { process_direction, ..self.fit.hyperparameters.clone() }
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.fit.hyperparameters.weight(part)
    }
}

/// What a surrogate holds of one corner.
pub(in super::super) struct CornerModel {
    /// The weighted parts of the level, between this corner and each fitted point's, and between it and itself.
    pub(super) levels: DVector<f64>,
    pub(super) own_level: f64,
    /// The factors of a in the weighted [`Part::CornerDesign`], likewise.
    pub(super) slope_weights: DVector<f64>,
    pub(super) own_slope_weight: f64,
    /// β at the centre.
    pub(in super::super) process_slopes: DVector<f64>,
    pub(in super::super) at_centre: Moments,
}

impl CornerModel {
    /// Returns β / ‖β‖, or 0 for a response that no die moves.
    pub(in super::super) fn process_direction(&self) -> DVector<f64> {
        &self.process_slopes / self.process_slopes.norm().max(f64::MIN_POSITIVE)
    }
}

/// μ, ‖∇μ‖, v and m.
#[derive(Default)]
pub(in super::super) struct Moments {
    pub(in super::super) mean: f64,
    pub(in super::super) slope: f64,
    pub(in super::super) process_variance: f64,
    pub(in super::super) model_variance: f64,
}
