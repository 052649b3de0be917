//! A fit with the process sample integrated out, which leaves a response's mean and variances as functions of the design.
//!
//! This works out once all that does not depend on the design. [`at_design`](super::at_design) has the equations.

use nalgebra::{DMatrix, DVector};
use typed_index_collections::TiVec;

use super::bounded_noise::bounded_share_of_noise;
use super::fit::Fit;
use super::kernel::Hyperparameters;
use super::part::Part;
use super::spread_error::Support;
use crate::sloped::Sloped;
use model::CornerId;
use surrogate::dense;

/// How the sigma of a process variable follows a design variable, as in Pelgrom's law: σ(x) = σ(0) exp(rate · x).
#[derive(Clone, Copy)]
pub(super) struct SigmaRate {
    pub(super) process_variable: usize,
    pub(super) design_variable: usize,
    pub(super) rate: f64,
}

pub(in super::super) struct Surrogate {
    pub(in super::super) corners: TiVec<CornerId, CornerModel>,
    pub(super) fit: Fit,
    pub(super) laws: Vec<SigmaRate>,
    /// Each row is ρ x′ for a fitted point x′, so that its product with x is a.
    pub(super) designs: DMatrix<f64>,
    /// Each point's a with itself.
    pub(super) own_products: DVector<f64>,
    /// The parts of k(x) that are constant, and the factors of a and of r⁸ in it, at the corner of the nearest point.
    pub(super) constants: DVector<f64>,
    pub(super) factors_of_a: DVector<f64>,
    pub(super) factors_of_roughness: DVector<f64>,
    /// Each cⱼ.
    pub(super) curvatures: DVector<f64>,
    /// ∂β/∂x, with a row for each process variable.
    pub(super) mixed_slopes: DMatrix<f64>,
    /// Each uⱼ.
    pub(super) slope_variances: DVector<f64>,
    pub(super) bounded_share_of_noise: f64,
    pub(super) support: Support,
}

/// What a surrogate holds of one corner. μ, ‖∇μ‖, v, m and β are those at the centre.
pub(in super::super) struct CornerModel {
    pub(in super::super) mean: f64,
    pub(in super::super) slope: f64,
    pub(in super::super) process_variance: f64,
    pub(in super::super) model_variance: f64,
    pub(in super::super) process_slopes: DVector<f64>,
    /// What it adds to the μ of the nearest point's corner: a plane, and a weight for each point's r⁸. And what to its
    /// m.
    pub(super) added_mean: Sloped,
    pub(super) added_roughness: DVector<f64>,
    pub(super) added_model_variance: f64,
}

impl CornerModel {
    /// Returns β / ‖β‖, or 0 for a response that no die moves.
    pub(in super::super) fn process_direction(&self) -> DVector<f64> {
        &self.process_slopes / self.process_slopes.norm().max(f64::MIN_POSITIVE)
    }
}

impl Surrogate {
    pub(super) fn new(fit: Fit, laws: &[SigmaRate]) -> Self {
        let Fit { set, hyperparameters, posterior, process_resolved, .. } = &fit;
        let Hyperparameters { design_relevance, process_relevance, pair_relevance, .. } = hyperparameters;
        let weight = |part: Part| hyperparameters.weight(part);
        let designs = dense::scaled_columns(&set.design, design_relevance);
        let designs_by_alpha = designs.map_with_location(|point, _, value| value * posterior.alpha[point]);
        let process = dense::scaled_columns(&set.process, process_relevance);
        let process_squares =
            dense::scaled_columns(&set.process, pair_relevance).map(|it| weight(Part::ProcessPairs) * it * it);
        let with_nearest = |of: &dyn Fn(usize, usize) -> f64| {
            DVector::from_fn(set.corners.len(), |point, _| of(set.corners[point], set.corners[0]))
        };
        let mut surrogate = Self {
            corners: TiVec::new(),
            bounded_share_of_noise: bounded_share_of_noise(&fit),
            support: Support::whole(&fit),
            laws: laws.to_vec(),
            own_products: designs.component_mul(&set.design).column_sum(),
            constants: process_squares.column_sum() + with_nearest(&|a, b| fit.level(a, b)),
            factors_of_a: with_nearest(&|a, b| fit.factor_of_a(a, b)),
            factors_of_roughness: with_nearest(&|a, b| fit.factor_of_roughness(a, b)),
            curvatures: dense::transposed_times(&process_squares, &posterior.alpha),
            mixed_slopes: weight(Part::Mixed) * dense::column_products(&process, &designs_by_alpha),
            slope_variances: process_relevance
                .zip_map(process_resolved, |relevance, resolved| weight(Part::Process) * relevance * (1.0 - resolved)),
            designs,
            fit,
        };
        surrogate.corners = surrogate.corner_models(&process);
        surrogate
    }

    /// Each row of `process` is ρ ξ for a fitted point.
    fn corner_models(&self, process: &DMatrix<f64>) -> TiVec<CornerId, CornerModel> {
        let Fit { set, posterior, .. } = &self.fit;
        let (nearest, count) = (set.corners[0], set.similarity.of_corners.nrows());
        let by_corner = |of: &dyn Fn(usize, usize, usize) -> f64| {
            DMatrix::from_fn(set.corners.len(), count, |point, corner| of(point, set.corners[point], corner))
        };
        let added_levels = by_corner(&|_, own, corner| self.fit.level(own, corner) - self.fit.level(own, nearest));
        let added_factors = by_corner(&|point, own, corner| {
            posterior.alpha[point] * (self.fit.factor_of_a(own, corner) - self.factors_of_a[point])
        });
        let factors_of_b = by_corner(&|point, own, corner| posterior.alpha[point] * self.fit.factor_of_b(own, corner));
        let added_slopes = dense::column_products(&self.designs, &added_factors);
        let process_slopes = dense::column_products(process, &factors_of_b);
        let at_centre = self.at(&DVector::zeros(self.designs.ncols()));
        let added_roughness = by_corner(&|point, own, corner| {
            self.fit.factor_of_roughness(own, corner) - self.factors_of_roughness[point]
        });
        let added_kernels =
            &added_levels + added_roughness.map_with_location(|point, _, it| it * at_centre.roughness[point]);
        let solved = dense::product(&posterior.inverse, &added_kernels);

        let model_of = |corner: usize| {
            let added = added_levels.column(corner);
            let explained = solved.column(corner).dot(&(added_kernels.column(corner) + 2.0 * &at_centre.kernel));
            let mut model = CornerModel {
                added_mean: Sloped { value: added.dot(&posterior.alpha), gradient: added_slopes.column(corner).into() },
                added_roughness: added_roughness.column(corner).component_mul(&posterior.alpha),
                added_model_variance: self.fit.level(corner, corner) - self.fit.level(nearest, nearest) - explained,
                process_slopes: process_slopes.column(corner).into(),
                mean: 0.0,
                slope: 0.0,
                process_variance: 0.0,
                model_variance: 0.0,
            };
            let mean = at_centre.mean(&model);
            (model.mean, model.slope) = (mean.value, mean.gradient.norm());
            model.process_variance = at_centre.process_variance(&model).value;
            model.model_variance = at_centre.model_variance(&model).value;
            model
        };
        (0..count).map(model_of).collect()
    }

    /// Returns a value in the units of the fit.
    pub(in super::super) fn target(&self, value: f64) -> f64 {
        self.fit.transform.target(value)
    }

    /// Returns a target in the response's own units.
    pub(in super::super) fn value(&self, target: f64) -> f64 {
        self.fit.transform.value(target)
    }

    pub(in super::super) fn in_own_units(&self, target: Sloped) -> Sloped {
        let value = self.value(target.value);
        target.through(value, self.fit.transform.slope_at(value))
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.fit.hyperparameters.weight(part)
    }
}
