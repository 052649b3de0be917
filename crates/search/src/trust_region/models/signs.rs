//! Finds the signs under which magnitudes are likeliest to be those of a smooth function.
//!
//! ```text
//! minimize uᵀ K⁻¹ u    over the signs of u
//! ```
//!
//! That is a hard problem, known as phase retrieval. So single signs are flipped while that helps, from a few starts.

use nalgebra::{DMatrix, DVector};

use base::math::ascending;
use surrogate::dense;

/// The signs are sought from so many fresh starts, each with at most so many sweeps. Later fits go on from the best.
const SIGN_STARTS: usize = 4;
const SIGN_SWEEPS: usize = 12;

/// Returns the best `values` that flips lead to from `starts`, given the `inverse` of their kernel.
pub(super) fn likeliest(starts: Vec<DVector<f64>>, inverse: &DMatrix<f64>) -> Option<DVector<f64>> {
    let ends = starts.into_iter().map(|start| flipped(start, inverse));
    ends.min_by(|(_, a), (_, b)| a.total_cmp(b)).map(|(values, _)| values)
}

/// Returns starts for these `magnitudes`, in which the sign is that of one direction of the `process`.
///
/// Dies of a great magnitude lie far out along the true direction d, so that stands out in their second moments:
///
/// ```text
/// M = Σ (u² − mean u²) ξ ξᵀ  ∝  d dᵀ
/// ```
///
/// Each of the variables with the greatest diagonal entries gives one start, which is its column of M.
pub(super) fn fresh_starts(magnitudes: &DVector<f64>, process: &DMatrix<f64>) -> Vec<DVector<f64>> {
    // Ranks stand in for the squares, lest a few dies of a far design decide it all.
    let mut weights = DVector::zeros(magnitudes.len());
    for (rank, point) in ascending(magnitudes.as_slice()).into_iter().enumerate() {
        weights[point] = rank as f64 - 0.5 * magnitudes.len() as f64;
    }
    let weighted = process.map_with_location(|point, _, xi| weights[point] * xi);
    let moments = dense::column_products(&weighted, process);
    let start_of = |variable: usize| {
        let along = dense::times(process, &moments.column(variable).into());
        magnitudes.zip_map(&along, f64::copysign)
    };
    ascending(moments.diagonal().as_slice()).into_iter().rev().take(SIGN_STARTS).map(start_of).collect()
}

/// Gives each value the sign that the others predict for it, until none changes. Returns them with their uᵀ K⁻¹ u.
fn flipped(mut values: DVector<f64>, inverse: &DMatrix<f64>) -> (DVector<f64>, f64) {
    let mut alpha = dense::times(inverse, &values);
    for _ in 0..SIGN_SWEEPS {
        let mut has_flipped = false;
        for point in 0..values.len() {
            let predicted = values[point] - alpha[point] / inverse[(point, point)];
            if predicted * values[point] < 0.0 {
                alpha.axpy(-2.0 * values[point], &inverse.column(point), 1.0);
                (values[point], has_flipped) = (-values[point], true);
            }
        }
        if !has_flipped {
            break;
        }
    }
    let energy = values.dot(&alpha);
    (values, energy)
}
