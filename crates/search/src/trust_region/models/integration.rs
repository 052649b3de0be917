//! Integrates the process sample out of a fit, and works out once all that does not depend on the design.

use nalgebra::DVector;
use typed_index_collections::TiVec;

use super::at_design::AtDesign;
use super::fit::Fit;
use super::kernel::Hyperparameters;
use super::part::Part;
use super::settings::LEVEL_VARIANCE;
use super::surrogate::{CornerModel, Moments, SigmaRate, SpreadCorrection, Surrogate};
use surrogate::dense;

impl Surrogate {
    pub(super) fn new(fit: Fit, laws: &[SigmaRate]) -> Self {
        let Fit { set, hyperparameters, posterior, process_resolved, .. } = &fit;
        let Hyperparameters { design_relevance, process_relevance, process_direction, .. } = hyperparameters;
        let weight = |part: Part| hyperparameters.weight(part);
        let designs = dense::scaled_columns(&set.design, design_relevance);
        let process = dense::scaled_columns(&set.process, process_relevance);
        let process_squares = process.map(|value| weight(Part::ProcessPairs) * value * value);
        let along_direction = dense::times(&set.process, process_direction);
        let skews = along_direction.map(|along| weight(Part::Skew) * along * along);
        let skew = skews.dot(&posterior.alpha);

        let designs_by_alpha = designs.map_with_location(|point, _, value| value * posterior.alpha[point]);
        let spread_slopes = weight(Part::Spread) * dense::transposed_times(&designs_by_alpha, &along_direction);
        let squares = designs.component_mul(&set.design);
        let corners = set.similarity.of_corners.nrows();
        let mut surrogate = Self {
            corners: TiVec::new(),
            misses_process: false,
            calibration: SpreadCorrection { factor: 1.0, believed_share: 1.0, dies: set.values.len() as f64 },
            laws: laws.to_vec(),
            own_products: squares.column_sum(),
            constants: (process_squares.column_sum() + skews).add_scalar(LEVEL_VARIANCE),
            curvatures: dense::transposed_times(&process_squares, &posterior.alpha)
                + process_direction.map(|share| skew * share * share),
            skew,
            mixed_slopes: weight(Part::Mixed) * dense::column_products(&process, &designs_by_alpha)
                + process_direction * spread_slopes.transpose(),
            slope_variances: process_relevance
                .zip_map(process_resolved, |relevance, resolved| weight(Part::Process) * relevance * (1.0 - resolved)),
            designs,
            squares,
            fit,
        };
        let at_centre = surrogate.at_centre();
        surrogate.corners = (0..corners).map(|corner| surrogate.at_corner(corner, &at_centre)).collect();
        surrogate
    }

    fn at_corner(&self, corner: usize, at_centre: &AtDesign<'_>) -> CornerModel {
        let Fit { set, hyperparameters, posterior, .. } = &self.fit;
        let level = |other: usize| {
            let kappa = set.similarity.of_corners[(corner, other)];
            let own = self.weight(Part::Corner) * f64::from(corner == other);
            kappa * (self.weight(Part::Traits) + kappa * self.weight(Part::TraitPairs) + own)
        };
        let of_points =
            |of: &dyn Fn(usize) -> f64| DVector::from_fn(set.corners.len(), |point, _| of(set.corners[point]));
        let slope_similarity = of_points(&|other| set.similarity.of_corners[(corner, other)].powi(2));
        let weights = slope_similarity.zip_map(&posterior.alpha, |similarity, alpha| {
            alpha * (self.weight(Part::Process) + similarity * self.weight(Part::CornerProcess))
        });
        let model = CornerModel {
            at_centre: Moments::default(),
            levels: of_points(&level),
            slope_weights: self.weight(Part::CornerDesign) * slope_similarity,
            own_level: level(corner),
            own_slope_weight: self.weight(Part::CornerDesign) * set.similarity.of_corners[(corner, corner)],
            process_slopes: dense::transposed_times(&set.process, &weights)
                .component_mul(&hyperparameters.process_relevance),
        };
        let mean = at_centre.mean(&model);
        let at_centre = Moments {
            mean: mean.value,
            slope: mean.gradient.norm(),
            process_variance: at_centre.process_variance(&model).value,
            model_variance: at_centre.model_variance(&model).value,
        };
        CornerModel { at_centre, ..model }
    }
}
