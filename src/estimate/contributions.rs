//! Which process variables cause a spec's spread: a linear fit, one variable at a time, so that
//! it works with more variables than samples.

use indexmap::IndexMap;
use nalgebra::{DMatrix, DVector};

use super::Contributions;
use crate::math::Moments;
use crate::netlist::Shape;
use crate::problem::Problem;

pub(super) const DIES_USED: usize = 1_000;
const FEWEST_DIES: usize = 20;
const MOST_TERMS: usize = 150;
/// Three standard errors, squared.
const SIGNIFICANCE: f64 = 9.0;
const LEAST_SHARE: f64 = 1e-4;

/// The samples as columns of unit variance, each in the shape in which it acts on the circuit.
pub(super) fn regressors(problem: &Problem, samples: impl ExactSizeIterator<Item = Vec<f64>>) -> DMatrix<f64> {
    let mut matrix = DMatrix::zeros(samples.len(), problem.dimension());
    for (row, sample) in samples.enumerate() {
        for (column, (&shape, normal)) in problem.process.shapes.iter().zip(sample).enumerate() {
            matrix[(row, column)] = match shape {
                Shape::Normal | Shape::LogNormal => normal,
                Shape::Uniform => shape.value(0.0, 3f64.sqrt(), normal),
                Shape::TwoPoint => shape.value(0.0, 1.0, normal),
            };
        }
    }
    matrix
}

/// `values` are by die, and NaN where the spec was not measured.
pub(super) fn contributions(problem: &Problem, regressors: &DMatrix<f64>, values: &[f64]) -> Option<Contributions> {
    let is_measured = |die: usize| !values[die].is_nan();
    let moments: Moments = (0..regressors.nrows()).filter(|&die| is_measured(die)).map(|die| values[die]).collect();
    if moments.count < FEWEST_DIES || moments.std() <= 1e-12 * moments.mean.abs() || regressors.is_empty() {
        return None;
    }
    let masked = |value: &dyn Fn(usize) -> f64| {
        DVector::from_fn(regressors.nrows(), |die, _| if is_measured(die) { value(die) } else { 0.0 })
    };
    let mut residual = masked(&|die| (values[die] - moments.mean) / moments.std());
    let total = residual.norm_squared();
    // An orthonormal basis of the chosen columns, the triangle that leads back to them, and the fit in that basis.
    let mut basis = vec![masked(&|_| 1.0).normalize()];
    let (mut chosen, mut triangle, mut fit): (Vec<usize>, Vec<Vec<f64>>, Vec<f64>) = Default::default();
    // The best of many useless columns explains about 2 ln d parts by chance.
    let threshold = 2.0 * (regressors.ncols() as f64).ln() + 4.0;
    // Many small causes are each lost in the others, so with enough dies all are fitted first and judged afterwards.
    let fits_all = 3 * regressors.ncols() <= moments.count;
    while (fits_all || chosen.len() < MOST_TERMS.min(moments.count / 2))
        && residual.norm_squared() > LEAST_SHARE * total
    {
        let best = regressors.tr_mul(&residual).iamax();
        let mut column = masked(&|die| regressors[(die, best)]);
        let mut weights = Vec::new();
        for vector in &basis {
            weights.push(vector.dot(&column));
            column.axpy(-weights[weights.len() - 1], vector, 1.0);
        }
        weights.push(column.normalize_mut());
        let gain = column.dot(&residual);
        let is_significant = gain * gain * (moments.count - basis.len()) as f64 > threshold * residual.norm_squared();
        if !(fits_all || is_significant) || chosen.contains(&best) {
            break;
        }
        residual.axpy(-gain, &column, 1.0);
        chosen.push(best);
        triangle.push(weights[1..].to_vec());
        fit.push(gain);
        basis.push(column);
    }
    for term in (0..fit.len()).rev() {
        fit[term] /= triangle[term][term];
        (0..term).for_each(|earlier| fit[earlier] -= triangle[term][earlier] * fit[term]);
    }
    let noise = residual.norm_squared() / (moments.count - basis.len()) as f64;
    let chance = noise / (moments.count - basis.len()) as f64;
    let variance = noise + fit.iter().map(|slope| slope * slope - chance).sum::<f64>();
    let shares = chosen.into_iter().zip(fit).filter(|(_, slope)| slope * slope > SIGNIFICANCE * chance);
    let causes: Vec<(usize, f64)> =
        shares.map(|(variable, slope)| (variable, (slope * slope - chance) / variance)).collect();
    let grouped = |name: &dyn Fn(usize) -> String| {
        let mut shares: IndexMap<String, f64> = IndexMap::new();
        causes.iter().for_each(|&(variable, share)| *shares.entry(name(variable)).or_default() += share);
        shares.sort_by(|_, a, _, b| b.total_cmp(a));
        shares
    };
    Some(Contributions {
        variables: grouped(&|variable| problem.process.names[variable].clone()),
        devices: grouped(&|variable| problem.process.devices[variable].clone()),
        unexplained: (1.0 - causes.iter().map(|(_, share)| share).sum::<f64>()).max(0.0),
    })
}
