//! Inverts a kernel matrix: the one factorization that the Gaussian processes need.

use nalgebra::DMatrix;

/// Up to this size, plain Cholesky is quicker than splitting.
const SMALLEST_BLOCK: usize = 24;

/// What a Gaussian process needs to know of its kernel matrix K.
pub(crate) struct Inverted {
    /// K⁻¹
    pub(crate) inverse: DMatrix<f64>,
    /// ln det K
    pub(crate) log_determinant: f64,
}

/// Inverts a symmetric matrix, or returns `None` if it is not positive definite.
///
/// With K = L Lᵀ, the inverse is L⁻ᵀ L⁻¹, and ln det K = −2 Σ ln (L⁻¹)ᵢᵢ.
pub(crate) fn invert(matrix: DMatrix<f64>) -> Option<Inverted> {
    let factor = inverse_factor(matrix)?;
    let log_determinant = -2.0 * factor.diagonal().map(f64::ln).sum();
    log_determinant.is_finite().then(|| Inverted { inverse: factor.transpose() * &factor, log_determinant })
}

/// Returns L⁻¹, the inverse of the lower Cholesky factor.
///
/// ```text
/// K = ┌ K₁₁  K₂₁ᵀ ┐     L⁻¹ = ┌  L₁₁⁻¹             0     ┐     L₂₁ = K₂₁ L₁₁⁻ᵀ
///     └ K₂₁  K₂₂  ┘           └ −L₂₂⁻¹ L₂₁ L₁₁⁻¹   L₂₂⁻¹ ┘     L₂₂ L₂₂ᵀ = K₂₂ − L₂₁ L₂₁ᵀ
/// ```
///
/// Working by blocks puts nearly all the work into matrix products, which `nalgebra` does many times faster than its
/// own factorization.
fn inverse_factor(matrix: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = matrix.nrows();
    if size <= SMALLEST_BLOCK {
        return matrix.cholesky()?.l().solve_lower_triangular(&DMatrix::identity(size, size));
    }
    let top = size / 2;
    let bottom = size - top;
    let l11_inverse = inverse_factor(matrix.view((0, 0), (top, top)).into_owned())?;
    let l21 = matrix.view((top, 0), (bottom, top)) * l11_inverse.transpose();
    let l22_inverse = inverse_factor(matrix.view((top, top), (bottom, bottom)) - &l21 * l21.transpose())?;

    let mut factor = DMatrix::zeros(size, size);
    factor.view_mut((0, 0), (top, top)).copy_from(&l11_inverse);
    factor.view_mut((top, 0), (bottom, top)).copy_from(&-(&l22_inverse * (l21 * &l11_inverse)));
    factor.view_mut((top, top), (bottom, bottom)).copy_from(&l22_inverse);
    Some(factor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_lu_and_refuses_an_indefinite_matrix() {
        let root = DMatrix::from_fn(101, 101, |row, column| ((row * 7 + column * column) as f64).sin());
        let matrix = &root * root.transpose() + DMatrix::identity(101, 101);
        let Inverted { inverse, log_determinant } = invert(matrix.clone()).unwrap();
        assert!((inverse - matrix.clone().try_inverse().unwrap()).amax() < 1e-10);
        assert!((log_determinant - matrix.determinant().ln()).abs() < 1e-8);
        assert!(invert(-matrix).is_none());
    }
}
