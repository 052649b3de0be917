//! The dense linear algebra of the fits, done by `faer` on `nalgebra`'s matrices.
//!
//! Each operation runs on the calling thread alone, so that its sums have one order however many threads there are.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt;
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::{DMatrix, DVector};

/// Returns A B.
pub fn product(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a), view(b))
}

/// Returns A Bᵀ, which holds the inner products of their rows.
pub fn row_products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a), view(b).transpose())
}

/// Returns Aᵀ B, which holds the inner products of their columns.
pub fn column_products(a: &DMatrix<f64>, b: &DMatrix<f64>) -> DMatrix<f64> {
    multiply(view(a).transpose(), view(b))
}

/// Returns A v.
pub fn times(a: &DMatrix<f64>, v: &DVector<f64>) -> DVector<f64> {
    multiply_column(view(a), v)
}

/// Returns Aᵀ v.
pub fn transposed_times(a: &DMatrix<f64>, v: &DVector<f64>) -> DVector<f64> {
    multiply_column(view(a).transpose(), v)
}

/// Returns A diag(v).
pub fn scaled_columns(a: &DMatrix<f64>, v: &DVector<f64>) -> DMatrix<f64> {
    let mut scaled = a.clone();
    scaled.column_iter_mut().zip(v).for_each(|(mut column, &factor)| column *= factor);
    scaled
}

/// Inverts the symmetric matrix that has this lower triangle, or returns `None` if it is not positive definite.
pub fn invert(mut lower: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = lower.nrows();
    let mut scratch = MemBuffer::new(llt::inverse::inverse_scratch::<f64>(size, Par::Seq));
    let stack = MemStack::new(&mut scratch);
    llt::factor::cholesky_in_place(view_mut(&mut lower), Default::default(), Par::Seq, stack, Default::default())
        .ok()?;
    let mut inverse = DMatrix::zeros(size, size);
    llt::inverse::inverse(view_mut(&mut inverse), view(&lower), Par::Seq, stack);
    inverse.fill_upper_triangle_with_lower_triangle();
    inverse.trace().is_finite().then_some(inverse)
}

fn multiply(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> DMatrix<f64> {
    let mut result = DMatrix::zeros(a.nrows(), b.ncols());
    matmul(view_mut(&mut result), Accum::Replace, a, b, 1.0, Par::Seq);
    result
}

fn multiply_column(a: MatRef<'_, f64>, v: &DVector<f64>) -> DVector<f64> {
    let column = MatRef::from_column_major_slice(v.as_slice(), v.len(), 1);
    DVector::from_vec(multiply(a, column).data.into())
}

fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_agrees_with_lu_and_an_indefinite_matrix_is_refused() {
        let root = DMatrix::from_fn(101, 101, |row, column| ((row * 7 + column * column) as f64).sin());
        let matrix = row_products(&root, &root) + DMatrix::identity(101, 101);
        assert!((invert(matrix.lower_triangle()).unwrap() - matrix.clone().try_inverse().unwrap()).amax() < 1e-10);
        assert!(invert(-matrix).is_none());
    }
}
