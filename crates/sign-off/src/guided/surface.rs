//! Predicts a spec from the coefficients of its [regression](super::regression), whose symbols these are.

use nalgebra::{DMatrix, DVector};

use surrogate::dense;

/// The fitted coefficients.
pub(super) struct Surface {
    /// The slopes, with a column for each corner. They hold the terms in s and t too.
    pub(super) slopes: DMatrix<f64>,
    pub(super) squares: DVector<f64>,
    /// A, for the leading variables.
    pub(super) products: DMatrix<f64>,
    pub(super) leading: Vec<usize>,
    pub(super) direction: DVector<f64>,
    /// level(c) and q + r(c), and then k.
    pub(super) levels: Vec<f64>,
    pub(super) bends: Vec<f64>,
    pub(super) cubic: f64,
}

impl Surface {
    /// Returns y, with a row for each die of `x` and a column for each corner.
    pub(super) fn at(&self, x: &DMatrix<f64>) -> DMatrix<f64> {
        let t = dense::times(x, &self.direction);
        let leading = x.select_columns(&self.leading);
        let mut shared =
            self.cubic * t.map(cubic) + dense::product(&leading, &self.products).component_mul(&leading).column_sum();
        for (column, &square) in x.column_iter().zip(&self.squares) {
            shared.zip_apply(&column, |sum, x| *sum += square * bend(x));
        }
        let mut y = dense::product(x, &self.slopes);
        for (corner, mut column) in y.column_iter_mut().enumerate() {
            let (level, own_bend) = (self.levels[corner], self.bends[corner]);
            column.zip_zip_apply(&shared, &t, |y, shared, t| *y += level + shared + own_bend * bend(t));
        }
        y
    }
}

/// Hermite's polynomials, which are uncorrelated with the lower powers of a unit normal.
pub(super) fn bend(t: f64) -> f64 {
    t * t - 1.0
}

pub(super) fn cubic(t: f64) -> f64 {
    t * (t * t - 3.0)
}
