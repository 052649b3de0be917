//! Splits a fitted response at the centre into terms that vary independently from die to die.

use nalgebra::{DMatrix, DVector};

use super::super::tail::Term;
use super::part::Part;
use super::surrogate::{CornerModel, Surrogate};
use base::math::descending;
use model::Shape;
use surrogate::dense;

/// Curvature is followed along the slopes, and along so many of the most relevant variables.
const CURVED_VARIABLES: usize = 8;

impl Surrogate {
    /// Returns the terms of `sign` times the response at a `corner`. A normal one brings their variance up to `total`.
    pub(in super::super) fn terms(&self, corner: &CornerModel, sign: f64, total: f64) -> Vec<Term> {
        let (mut terms, mut normal_slopes) = (Vec::new(), sign * &corner.process_slopes);
        let most_curved = descending(self.curvatures.iter().map(|it| it.abs()));
        for (variable, (slope, shape)) in normal_slopes.iter_mut().zip(&self.fit.set.similarity.shapes).enumerate() {
            let is_curved = most_curved.iter().take(CURVED_VARIABLES).any(|&it| it == variable);
            let curvature = if is_curved { sign * self.curvatures[variable] } else { 0.0 };
            match shape {
                Shape::Uniform => terms.push(Term::Uniform { slope: std::mem::take(slope), curvature }),
                Shape::TwoPoint => terms.push(Term::TwoPoint { sigma: std::mem::take(slope) }),
                Shape::Normal | Shape::LogNormal => {}
            }
        }
        terms.extend(self.curved_terms(&normal_slopes, sign));
        terms.push(Term::Uniform {
            slope: (self.bounded_share_of_noise * self.weight(Part::Noise)).sqrt(),
            curvature: 0.0,
        });
        let rest = total - terms.iter().map(|term| term.variance()).sum::<f64>();
        terms.push(Term::Normal { slope: rest.max(0.0).sqrt(), curvature: 0.0 });
        terms
    }

    /// Returns the terms of βᵀ ξ + ξᵀ Q ξ along the eigenvectors of Q, for the normal variables with these `slopes`.
    fn curved_terms(&self, slopes: &DVector<f64>, sign: f64) -> Vec<Term> {
        let (set, hyperparameters) = (&self.fit.set, &self.fit.hyperparameters);
        let relevance = &hyperparameters.pair_relevance;
        let is_normal = |variable: &usize| matches!(set.similarity.shapes[*variable], Shape::Normal | Shape::LogNormal);
        let curved = descending(relevance.iter().copied()).into_iter().filter(is_normal).take(CURVED_VARIABLES);
        let mut axes: Vec<DVector<f64>> =
            curved.map(|axis| DVector::from_fn(slopes.len(), |row, _| f64::from(row == axis))).collect();
        let across = axes.iter().fold(slopes.clone(), |rest, axis| rest - axis * axis.dot(slopes));
        axes.extend(across.try_normalize(f64::EPSILON));
        if axes.is_empty() {
            return Vec::new();
        }
        let basis = DMatrix::from_columns(&axes);
        let points = dense::product(&set.process, &basis.map_with_location(|row, _, it| relevance[row] * it));
        let weighted = points.map_with_location(|point, _, it| self.fit.posterior.alpha[point] * it);

        let q = self.weight(Part::ProcessPairs) * points.tr_mul(&weighted);
        let Some(eigen) = (sign * q).try_symmetric_eigen(1e-9, 1000) else { return Vec::new() };
        let slopes = eigen.eigenvectors.tr_mul(&basis.tr_mul(slopes));
        slopes.iter().zip(&eigen.eigenvalues).map(|(&slope, &curvature)| Term::Normal { slope, curvature }).collect()
    }
}
