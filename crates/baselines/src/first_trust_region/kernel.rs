//! The kernel of one response's Gaussian process, over the design, the process sample and the corner.
//!
//! ```text
//! K = level + Σₚ wₚ Kₚ
//! ```
//!
//! Each Kₚ is one [`Part`], and wₚ is its weight. Nearly all parts are polynomials, so that the process sample can be
//! integrated out in closed form.

use nalgebra::{DMatrix, DVector};

use super::part::{PARTS, Part};
use super::settings::{JITTER, LEVEL_VARIANCE, ROUGHNESS_RATE, prior_weight};
use base::math::dot;
use model::CornerId;

/// The simulations near the centre that measured one response, the nearest first.
pub(super) struct TrainingSet {
    /// Each row is one point's x, in radii from the centre.
    pub(super) design: DMatrix<f64>,
    /// Each row is one point's ξ, in units of the sigmas at the centre.
    pub(super) process: DMatrix<f64>,
    pub(super) corners: Vec<CornerId>,
    /// The response, in its own units.
    pub(super) values: Vec<f64>,
}

impl TrainingSet {
    /// With a single corner, the corner parts would only repeat the others, and are left out.
    pub(super) fn has_several_corners(&self) -> bool {
        self.corners.iter().any(|&corner| corner != self.corners[0])
    }
}

/// What a fit learns about a response, and hands on to the next fit.
#[derive(Clone)]
pub(super) struct Hyperparameters {
    /// The weight w of each part.
    pub(super) weights: [f64; PARTS],
    /// The relevance ρ of each design variable. They sum to 1.
    pub(super) design_relevance: DVector<f64>,
    /// The relevance ρ of each process variable. They sum to 1.
    pub(super) process_relevance: DVector<f64>,
    /// Whether any data has shaped them yet.
    pub(super) is_fitted: bool,
}

impl Hyperparameters {
    pub(super) fn prior(design_variables: usize, process_variables: usize) -> Self {
        let even = |count: usize| DVector::repeat(count, 1.0 / count as f64);
        Self {
            weights: Part::ALL.map(prior_weight),
            design_relevance: even(design_variables),
            process_relevance: even(process_variables),
            is_fitted: false,
        }
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.weights[part as usize]
    }
}

/// A Gaussian process given its targets y. Its mean at a new point is kᵀ α, where k is the kernel between that
/// point and the fitted ones.
pub(super) struct Posterior {
    /// K⁻¹
    pub(super) inverse: DMatrix<f64>,
    /// α = K⁻¹ y
    pub(super) alpha: DVector<f64>,
}

/// The ingredients of the parts, for every pair of points of a training set.
pub(super) struct Gram<'a> {
    corners: &'a [CornerId],
    has_several_corners: bool,
    a: DMatrix<f64>,
    pub(super) b: DMatrix<f64>,
    design_squares: DMatrix<f64>,
    /// Only its upper triangle is filled, to save half of the exponentials.
    roughness: DMatrix<f64>,
    far_noise: Vec<f64>,
}

impl<'a> Gram<'a> {
    pub(super) fn new(set: &'a TrainingSet, hyperparameters: &Hyperparameters) -> Self {
        let Hyperparameters { design_relevance, process_relevance, .. } = hyperparameters;
        let a = inner_products(&set.design, design_relevance);
        let roughness = a.map_with_location(|row, column, product| {
            if row > column {
                return 0.0;
            }
            let squared_distance = a[(row, row)] + a[(column, column)] - 2.0 * product;
            (-ROUGHNESS_RATE * squared_distance).exp()
        });
        // Distance counts half by relevance and half evenly: a variable that seems idle here may not be so far away.
        let far_noise = |point: usize| {
            let evenly = set.design.row(point).norm_squared() / set.design.ncols() as f64;
            let squared_distance = 0.5 * (a[(point, point)] + evenly);
            squared_distance.powi(3)
        };
        Self {
            corners: &set.corners,
            has_several_corners: set.has_several_corners(),
            b: inner_products(&set.process, process_relevance),
            design_squares: inner_products(&set.design.map(|x| x * x), design_relevance),
            far_noise: (0..set.values.len()).map(far_noise).collect(),
            roughness,
            a,
        }
    }

    /// Returns each Kₚ between two points, in the order of [`Part::ALL`]. `row` must not exceed `column`.
    #[inline]
    pub(super) fn parts(&self, row: usize, column: usize) -> [f64; PARTS] {
        let a = self.a[(row, column)];
        let b = self.b[(row, column)];
        let same_corner = f64::from(self.has_several_corners && self.corners[row] == self.corners[column]);
        let same_point = f64::from(row == column);
        let mut parts = [0.0; PARTS];
        parts[Part::Design as usize] = a;
        parts[Part::Process as usize] = b;
        parts[Part::DesignPairs as usize] = a * a;
        parts[Part::DesignSquares as usize] = self.design_squares[(row, column)];
        parts[Part::Roughness as usize] = self.roughness[(row, column)];
        parts[Part::Mixed as usize] = a * b;
        parts[Part::ProcessPairs as usize] = b * b;
        parts[Part::Corner as usize] = same_corner;
        parts[Part::CornerDesign as usize] = same_corner * a;
        parts[Part::CornerProcess as usize] = same_corner * b;
        parts[Part::Noise as usize] = same_point;
        parts[Part::FarNoise as usize] = same_point * self.far_noise[row];
        parts
    }

    /// Returns K, with each point's `outlier_noise` added to the diagonal.
    pub(super) fn kernel(&self, weights: &[f64; PARTS], outlier_noise: &[f64]) -> DMatrix<f64> {
        let count = outlier_noise.len();
        let mut kernel = DMatrix::zeros(count, count);
        for (column, noise) in outlier_noise.iter().enumerate() {
            for row in 0..=column {
                kernel[(row, column)] = LEVEL_VARIANCE + dot(&self.parts(row, column), weights);
            }
            kernel[(column, column)] = kernel[(column, column)] * (1.0 + JITTER) + noise;
        }
        kernel.fill_lower_triangle_with_upper_triangle();
        kernel
    }
}

/// Multiplies each column of `rows` by the relevance of its variable.
pub(super) fn by_relevance(rows: &DMatrix<f64>, relevance: &DVector<f64>) -> DMatrix<f64> {
    rows.map_with_location(|_, variable, value| value * relevance[variable])
}

fn inner_products(rows: &DMatrix<f64>, relevance: &DVector<f64>) -> DMatrix<f64> {
    by_relevance(rows, relevance) * rows.transpose()
}
