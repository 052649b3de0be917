//! The one factorization that the Gaussian processes need.

use nalgebra::DMatrix;

/// Below this size plain Cholesky is quicker than splitting.
const SMALLEST_BLOCK: usize = 24;

/// Of a positive definite matrix; `None` if it is not.
pub(super) fn inverse_and_log_determinant(matrix: DMatrix<f64>) -> Option<(DMatrix<f64>, f64)> {
    let factor = inverse_factor(matrix)?;
    let log_determinant = -2.0 * factor.diagonal().map(f64::ln).sum();
    log_determinant.is_finite().then(|| (factor.transpose() * &factor, log_determinant))
}

/// The inverse of the lower Cholesky factor. Working by blocks puts nearly all the work into
/// matrix products, which `nalgebra` does many times faster than its own factorization.
fn inverse_factor(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    if size <= SMALLEST_BLOCK {
        return matrix.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(size, size));
    }
    let (top, bottom) = (size / 2, size - size / 2);
    let upper = inverse_factor(matrix.view((0, 0), (top, top)).into_owned())?;
    let coupling = matrix.view((top, 0), (bottom, top)) * upper.transpose();
    let lower = inverse_factor(matrix.view((top, top), (bottom, bottom)) - &coupling * coupling.transpose())?;
    let mut factor = DMatrix::zeros(size, size);
    factor.view_mut((top, 0), (bottom, top)).copy_from(&-(&lower * (coupling * &upper)));
    factor.view_mut((0, 0), (top, top)).copy_from(&upper);
    factor.view_mut((top, top), (bottom, bottom)).copy_from(&lower);
    Some(factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_lu_and_refuses_an_indefinite_matrix() {
        let root = DMatrix::from_fn(101, 101, |row, column| ((row * 7 + column * column) as f64).sin());
        let matrix = &root * root.transpose() + DMatrix::identity(101, 101);
        let (inverse, log_determinant) = inverse_and_log_determinant(matrix.clone()).unwrap();
        assert!((inverse - matrix.clone().try_inverse().unwrap()).amax() < 1e-10);
        assert!((log_determinant - matrix.determinant().ln()).abs() < 1e-8);
        assert!(inverse_and_log_determinant(-matrix).is_none());
    }
}
