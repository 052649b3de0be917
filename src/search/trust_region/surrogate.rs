//! A fit with the process integrated out: a spec's mean and variance as functions of the design.

use nalgebra::{DMatrix, DVector};

use super::fit::Fit;
use super::kernel::{LEVEL_VARIANCE, Part, ROUGHNESS_RATE};

/// A value and its gradient by the design.
pub(super) type Sloped = (f64, DVector<f64>);

/// What is known beforehand of how each sigma follows the design: its logarithm's slopes, by radius.
pub(super) type SigmaLaws = [(usize, usize, f64)];

pub(super) struct Surrogate {
    pub(super) fit: Fit,
    /// The points' designs, and their squares, times the relevances.
    designs: DMatrix<f64>,
    squares: DMatrix<f64>,
    /// Each point's `a` with itself.
    lengths: DVector<f64>,
    /// Each point's `b²` with an average die.
    curvatures: DVector<f64>,
    /// What each process variable's curvature adds to the mean.
    mean_shifts: DVector<f64>,
    /// How each process slope changes with the design.
    mixed: DMatrix<f64>,
    /// The variance of each process slope.
    slope_doubts: DVector<f64>,
}

/// A surrogate at one corner.
pub(super) struct View<'a> {
    surrogate: &'a Surrogate,
    /// 1 for the points at this corner, where there are several.
    is_here: DVector<f64>,
    has_corners: f64,
    pub(super) slopes: DVector<f64>,
}

pub(super) struct Prediction {
    pub(super) mean: Sloped,
    /// From die to die.
    pub(super) variance: Sloped,
    /// The variance of the mean itself.
    pub(super) doubt: Sloped,
}

impl Surrogate {
    pub(super) fn new(fit: Fit) -> Self {
        let Fit { data, settings, coefficients, .. } = &fit;
        let by_column = |rows: &DMatrix<f64>, weights: &DVector<f64>| {
            rows.map_with_location(|_, column, value| value * weights[column])
        };
        let designs = by_column(&data.design, &settings.design_relevance);
        let process = by_column(&data.process, &settings.process_relevance);
        let process_squares = process.map(|value| settings.weight(Part::ProcessPairs) * value * value);
        let weighted_designs = designs.map_with_location(|point, _, value| value * coefficients[point]);
        Self {
            squares: designs.component_mul(&data.design),
            lengths: designs.component_mul(&data.design).column_sum(),
            curvatures: process_squares.column_sum(),
            mean_shifts: process_squares.tr_mul(coefficients),
            mixed: settings.weight(Part::Mixed) * process.transpose() * weighted_designs,
            slope_doubts: settings.process_relevance.zip_map(&fit.process_resolved, |share, resolved| {
                settings.weight(Part::Process) * share * (1.0 - resolved)
            }),
            designs,
            fit,
        }
    }

    pub(super) fn at_corner(&self, corner: usize) -> View<'_> {
        let Fit { data, settings, coefficients, .. } = &self.fit;
        let has_corners = data.corners.iter().any(|&other| other != data.corners[0]);
        let is_here =
            DVector::from_fn(coefficients.len(), |point, _| f64::from(has_corners && data.corners[point] == corner));
        let weights = is_here.zip_map(coefficients, |here, coefficient| {
            coefficient * (settings.weight(Part::Process) + here * settings.weight(Part::CornerProcess))
        });
        let slopes = data.process.tr_mul(&weights).component_mul(&settings.process_relevance);
        View { surrogate: self, is_here, has_corners: f64::from(has_corners), slopes }
    }
}

impl View<'_> {
    pub(super) fn predict(&self, x: &DVector<f64>, laws: &SigmaLaws) -> Prediction {
        let Surrogate { fit, designs, squares, lengths, curvatures, mean_shifts, mixed, slope_doubts } = self.surrogate;
        let weight = |part: Part| fit.settings.weight(part);
        let (x_squared, relevance) = (x.component_mul(x), &fit.settings.design_relevance);

        let (own, own_slope) = (relevance.dot(&x_squared), 2.0 * relevance.component_mul(x));
        let a = designs * x;
        let rough = a
            .zip_map(lengths, |a, length| weight(Part::Roughness) * (-ROUGHNESS_RATE * (length + own - 2.0 * a)).exp());
        let linear = self.is_here.map(|here| weight(Part::Design) + here * weight(Part::CornerDesign));
        let mut kernel = squares * &x_squared * weight(Part::DesignSquares)
            + curvatures
            + &rough
            + &self.is_here * weight(Part::Corner);
        kernel += a.zip_map(&linear, |a, linear| LEVEL_VARIANCE + a * (linear + weight(Part::DesignPairs) * a));
        let by_a = linear + 2.0 * weight(Part::DesignPairs) * &a + 2.0 * ROUGHNESS_RATE * &rough;
        let along = |weights: &DVector<f64>| {
            let gradient = designs.tr_mul(&weights.component_mul(&by_a))
                + 2.0 * weight(Part::DesignSquares) * squares.tr_mul(weights).component_mul(x);
            (kernel.dot(weights), gradient - ROUGHNESS_RATE * rough.dot(weights) * &own_slope)
        };
        let mut mean = along(&fit.coefficients);
        let explained = along(&(&fit.inverse * &kernel));

        let own_linear = weight(Part::Design) + self.has_corners * weight(Part::CornerDesign);
        let prior = LEVEL_VARIANCE
            + weight(Part::Roughness)
            + self.has_corners * weight(Part::Corner)
            + weight(Part::ProcessPairs) * fit.settings.process_relevance.norm_squared()
            + own * (own_linear + own * (weight(Part::DesignPairs) + own * weight(Part::FarNoise)))
            + weight(Part::DesignSquares) * relevance.dot(&x_squared.component_mul(&x_squared));
        let by_own = own_linear + own * (2.0 * weight(Part::DesignPairs) + 3.0 * own * weight(Part::FarNoise));
        let prior_slope = by_own * &own_slope + 2.0 * weight(Part::DesignSquares) * own_slope.component_mul(&x_squared);
        let doubt = ((prior - explained.0).max(0.0), prior_slope - 2.0 * explained.1);

        // The square of each sigma, over that at the centre.
        let mut growth = DVector::<f64>::zeros(self.slopes.len());
        laws.iter().for_each(|&(normal, variable, exponent)| growth[normal] += 2.0 * exponent * x[variable]);
        growth.apply(|logarithm| *logarithm = logarithm.exp());
        let slopes = &self.slopes + mixed * x;
        let parts = (slopes.component_mul(&slopes) + slope_doubts).component_mul(&growth);
        let overall_growth = fit.settings.process_relevance.dot(&growth);
        let mut variance = (
            parts.sum() + fit.curvature_variance * overall_growth.powi(2) + weight(Part::Noise),
            2.0 * mixed.tr_mul(&slopes.component_mul(&growth)),
        );
        mean.0 += mean_shifts.dot(&growth) - mean_shifts.sum();
        for &(normal, variable, exponent) in laws {
            let by_curvature =
                2.0 * fit.curvature_variance * overall_growth * fit.settings.process_relevance[normal] * growth[normal];
            variance.1[variable] += 2.0 * exponent * (parts[normal] + by_curvature);
            mean.1[variable] += 2.0 * exponent * mean_shifts[normal] * growth[normal];
        }
        Prediction { mean, variance, doubt }
    }
}
