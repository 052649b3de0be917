//! A kernel that is a weighted sum of parts, each of which stands for one way in which a response can vary.
//!
//! ```text
//! K = Σₚ wₚ Kₚ
//! ```
//!
//! A part may weigh each variable i by a relevance ρᵢ, as in automatic relevance determination. The ρᵢ sum to 1.

use nalgebra::{DMatrix, DVector};

use crate::dense;

pub trait Kernel<const PARTS: usize> {
    /// Returns each Kₚ between two of the fitted points. `row` is at least `column`.
    fn parts(&self, row: usize, column: usize) -> [f64; PARTS];
}

/// Returns the matrix that has `entry(row, column)` on and below its diagonal, which is all that a factorization reads.
#[inline(always)]
pub fn lower_triangle(size: usize, entry: impl Fn(usize, usize) -> f64) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(size, size);
    for column in 0..size {
        for row in column..size {
            matrix[(row, column)] = entry(row, column);
        }
    }
    matrix
}

/// Returns Σᵢ ρᵢ xᵢ x′ᵢ for every two of the `rows`.
pub fn inner_products(rows: &DMatrix<f64>, relevance: &DVector<f64>) -> DMatrix<f64> {
    dense::row_products(&dense::scaled_columns(rows, relevance), rows)
}

/// Returns the prior ρ₀ of a relevance: their harmonic mean, which the many idle variables set.
///
/// It is at least `least` over the number of variables.
pub fn typical_relevance(relevance: &DVector<f64>, least: f64) -> f64 {
    (1.0 / relevance.map(f64::recip).mean()).max(least / relevance.len() as f64)
}
