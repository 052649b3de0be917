//! A least-squares fit that grows by one column at a time, so that it works with more columns than rows.
//!
//! The next column is always the one that leaves the least residual. That is forward selection, kept as a QR
//! factorization by Gram and Schmidt. A row that has no value is 0 in every vector, and so has no say.

use nalgebra::{DMatrix, DVector};

use super::summary::LEAST_RELATIVE_SPREAD;
use base::math::{Moments, argmin};
use surrogate::dense;

/// A column with under this share of its squared length left is a sum of those that were taken.
const LEAST_INDEPENDENT_SHARE: f64 = 1e-9;

pub(super) struct StepwiseFit<'a> {
    columns: &'a DMatrix<f64>,
    /// It is 1 for each row that has a value.
    has_value: DVector<f64>,
    /// The sum of the values' squared deviations from their mean.
    total_squares: f64,
    residual: DVector<f64>,
    /// For each column, the squared length of its part that is orthogonal to the constant and the terms.
    free_squares: DVector<f64>,
    terms: Vec<Term>,
}

struct Term {
    variable: usize,
    /// Its column of Q: the variable's part that is orthogonal to the earlier terms, normalized.
    q: DVector<f64>,
    /// Its column of R, down to the diagonal.
    r: Vec<f64>,
    /// Its entry of Qᵀ y.
    projection: f64,
}

/// The coefficient of one column.
pub(super) struct Slope {
    pub(super) variable: usize,
    pub(super) value: f64,
    /// Its squared standard error.
    pub(super) variance: f64,
}

impl<'a> StepwiseFit<'a> {
    /// Fits only a constant. Returns `None` if the `values` do not vary.
    pub(super) fn new(columns: &'a DMatrix<f64>, values: &[Option<f64>]) -> Option<Self> {
        let moments: Moments = values.iter().flatten().copied().collect();
        if moments.std() <= LEAST_RELATIVE_SPREAD * moments.mean.abs() {
            return None;
        }
        let has_value = DVector::from_fn(values.len(), |row, _| f64::from(values[row].is_some()));
        let residual = DVector::from_fn(values.len(), |row, _| values[row].map_or(0.0, |value| value - moments.mean));
        let sums = dense::transposed_times(columns, &has_value);
        let squares = dense::transposed_times(&columns.component_mul(columns), &has_value);
        Some(Self {
            columns,
            free_squares: squares - sums.component_mul(&sums) / moments.count as f64,
            total_squares: residual.norm_squared(),
            has_value,
            residual,
            terms: Vec::new(),
        })
    }

    /// Returns the number of columns that it has taken.
    pub(super) fn size(&self) -> usize {
        self.terms.len()
    }

    pub(super) fn unexplained_share(&self) -> f64 {
        self.residual.norm_squared() / self.total_squares
    }

    /// Returns the residual's variance, as an unbiased estimate if no choice had been made among the columns.
    pub(super) fn residual_variance(&self) -> f64 {
        self.residual.norm_squared() / (self.has_value.sum() - self.terms.len() as f64 - 1.0)
    }

    /// Takes one more column, if any is independent of those so far.
    pub(super) fn grow(&mut self) -> bool {
        let least_free = LEAST_INDEPENDENT_SHARE * self.has_value.sum();
        let overlaps = dense::transposed_times(self.columns, &self.residual);
        let changes =
            overlaps.zip_map(
                &self.free_squares,
                |overlap, free| if free > least_free { -overlap * overlap / free } else { 0.0 },
            );
        let Some(variable) = argmin(changes.iter().copied()).filter(|&best| changes[best] < 0.0) else { return false };

        let mut q = self.columns.column(variable).component_mul(&self.has_value);
        q.axpy(-q.sum() / self.has_value.sum(), &self.has_value, 1.0);
        let mut r = Vec::with_capacity(self.terms.len() + 1);
        for earlier in &self.terms {
            let overlap = earlier.q.dot(&q);
            q.axpy(-overlap, &earlier.q, 1.0);
            r.push(overlap);
        }
        r.push(q.normalize_mut());
        let projection = q.dot(&self.residual);
        self.residual.axpy(-projection, &q, 1.0);
        self.free_squares -= dense::transposed_times(self.columns, &q).map(|overlap| overlap * overlap);
        self.terms.push(Term { variable, q, r, projection });
        true
    }

    /// Gives up all but the first so many columns. It cannot grow again after that.
    pub(super) fn shrink_to(&mut self, size: usize) {
        for term in self.terms.drain(size..) {
            self.residual.axpy(term.projection, &term.q, 1.0);
        }
        self.free_squares.fill(0.0);
    }

    /// Returns β = R⁻¹ Qᵀ y, with the variances s² diag(R⁻¹ R⁻ᵀ).
    pub(super) fn slopes(&self) -> Vec<Slope> {
        let size = self.terms.len();
        let r = DMatrix::from_fn(size, size, |row, column| self.terms[column].r.get(row).copied().unwrap_or(0.0));
        let Some(inverse) = r.solve_upper_triangular(&DMatrix::identity(size, size)) else { return Vec::new() };
        let values = &inverse * DVector::from_fn(size, |term, _| self.terms[term].projection);
        let slope = |(place, term): (usize, &Term)| Slope {
            variable: term.variable,
            value: values[place],
            variance: self.residual_variance() * inverse.row(place).norm_squared(),
        };
        self.terms.iter().enumerate().map(slope).collect()
    }
}
