//! Fits the kernel to one spec: its weights and relevances follow MacKay's fixed point of the
//! marginal likelihood, under weak priors.

use nalgebra::{DMatrix, DVector};

use super::kernel::{Data, LEVEL_VARIANCE, PARTS, PRIOR_WEIGHTS, Part, Products, Settings};
use super::warp::Warp;
use crate::math::{Moments, argmin};
use crate::search::linear::inverse_and_log_determinant;

/// Rounds of the fixed point. With many points the last fit is a good start, and rounds are dear.
const COLD_ROUNDS: usize = 8;
const WARM_ROUNDS: usize = 3;
const FEW_POINTS: usize = 60;
/// The nearest points, which set the scale of the values.
const SCALE_POINTS: usize = 32;
const OUTLIER_SIGMAS: f64 = 3.0;
/// The prior counts for as much as this many values.
const WEIGHT_PRIOR_STRENGTH: f64 = 0.5;
/// As a share of an even split, so that a variable once thought idle can come back.
const LEAST_RELEVANCE: f64 = 0.03;

pub(super) struct Fit {
    pub(super) data: Data,
    pub(super) settings: Settings,
    warp: Warp,
    /// Of the warped values.
    moments: Moments,
    pub(super) inverse: DMatrix<f64>,
    pub(super) coefficients: DVector<f64>,
    /// The share of each process slope's prior variance that the data has removed.
    pub(super) process_resolved: DVector<f64>,
    /// What `b²` adds to the variance from die to die.
    pub(super) curvature_variance: f64,
}

impl Fit {
    /// `reference` is where the spec's limits lie. `None` if the values are all alike.
    pub(super) fn new(data: Data, reference: f64, mut settings: Settings) -> Option<Self> {
        let count = data.values.len();
        let warps = Warp::candidates(&data.values, reference);
        let views: Vec<(Moments, DVector<f64>)> =
            warps.iter().map(|&warp| standardized(&data, warp)).collect::<Option<_>>()?;
        settings.warp = settings.warp.min(views.len().checked_sub(1)?);
        let is_cold = std::mem::take(&mut settings.is_new) || count < FEW_POINTS;
        let rounds = if is_cold { COLD_ROUNDS } else { WARM_ROUNDS };
        let mut outlier_noise = DVector::<f64>::zeros(count);
        for round in 0..=rounds {
            let products = Products::new(&data, &settings);
            let mut kernel = DMatrix::zeros(count, count);
            for column in 0..count {
                for row in 0..=column {
                    kernel[(row, column)] =
                        LEVEL_VARIANCE + crate::math::dot(&products.parts(&data, row, column), &settings.weights);
                }
                kernel[(column, column)] = kernel[(column, column)] * (1.0 + 1e-10) + outlier_noise[column];
            }
            kernel.fill_lower_triangle_with_upper_triangle();
            let (inverse, _) = inverse_and_log_determinant(kernel)?;
            if round < rounds {
                settings.warp = likeliest_warp(&data, &warps, &views, &inverse);
            }
            let (moments, targets) = &views[settings.warp];
            let coefficients = &inverse * targets;
            if round == rounds {
                let curvature_variance = curvature_variance(&products, &settings, &inverse, &coefficients);
                let process_resolved =
                    resolved(&data.process, &settings.process_relevance, settings.weight(Part::Process), &inverse);
                let (warp, moments) = (warps[settings.warp], *moments);
                return Some(Self {
                    data,
                    settings,
                    warp,
                    moments,
                    inverse,
                    coefficients,
                    process_resolved,
                    curvature_variance,
                });
            }
            update_weights(&mut settings, &data, &products, &inverse, &coefficients);
            let (design, process) = (settings.weight(Part::Design), settings.weight(Part::Process));
            update_relevance(&mut settings.design_relevance, &data.design, design, &inverse, &coefficients);
            update_relevance(&mut settings.process_relevance, &data.process, process, &inverse, &coefficients);
            for point in 0..count {
                // A point that the others cannot predict gets the noise that would explain it.
                let (miss, variance) = (
                    coefficients[point] / inverse[(point, point)],
                    1.0 / inverse[(point, point)] - outlier_noise[point],
                );
                outlier_noise[point] = (miss * miss / OUTLIER_SIGMAS.powi(2) - variance).max(0.0);
            }
        }
        None
    }

    /// The spec's value for one in the units of the fit.
    pub(super) fn value(&self, target: f64) -> f64 {
        self.warp.undo(self.moments.mean + target * self.moments.std())
    }

    /// A value of the spec in the units of the fit.
    pub(super) fn target(&self, value: f64) -> f64 {
        (self.warp.apply(value) - self.moments.mean) / self.moments.std()
    }
}

/// With mean 0 and variance 1 among the nearer points.
fn standardized(data: &Data, warp: Warp) -> Option<(Moments, DVector<f64>)> {
    let warped: Vec<f64> = data.values.iter().map(|&value| warp.apply(value)).collect();
    let is_spread = |moments: &Moments| moments.std() > 1e-11 * moments.mean.abs() && moments.std().is_normal();
    let moments = [SCALE_POINTS, usize::MAX]
        .into_iter()
        .map(|count| warped.iter().take(count).copied().collect::<Moments>())
        .find(is_spread)?;
    Some((
        moments,
        DVector::from_iterator(warped.len(), warped.iter().map(|value| (value - moments.mean) / moments.std())),
    ))
}

/// By the likelihood of the values themselves, with the kernel's overall scale left free.
fn likeliest_warp(data: &Data, warps: &[Warp], views: &[(Moments, DVector<f64>)], inverse: &DMatrix<f64>) -> usize {
    let misfit = |(warp, (moments, targets)): (&Warp, &(Moments, DVector<f64>))| {
        let stretch: f64 = data.values.iter().map(|&value| warp.log_slope(value) - moments.std().ln()).sum();
        0.5 * targets.len() as f64 * (inverse * targets).dot(targets).ln() - stretch
    };
    argmin(warps.iter().zip(views).map(misfit)).unwrap_or(0)
}

fn update_weights(
    settings: &mut Settings,
    data: &Data,
    products: &Products,
    inverse: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) {
    let (mut used, mut expected) = ([0.0; PARTS], [0.0; PARTS]);
    for column in 0..coefficients.len() {
        for row in 0..=column {
            let count = if row == column { 1.0 } else { 2.0 };
            let (product, precision) =
                (count * coefficients[row] * coefficients[column], count * inverse[(row, column)]);
            for (part, value) in products.parts(data, row, column).into_iter().enumerate() {
                used[part] += product * value;
                expected[part] += precision * value;
            }
        }
    }
    for (part, (weight, prior)) in settings.weights.iter_mut().zip(PRIOR_WEIGHTS).enumerate() {
        // The data's say grows with the number of values that it has fixed for this part.
        let (freedom, ratio) = ((*weight * expected[part]).max(0.0), (used[part] / expected[part]).clamp(0.02, 50.0));
        let wanted = if freedom > 1e-9 { (*weight * ratio).ln() } else { 0.0 };
        *weight = ((freedom * wanted + WEIGHT_PRIOR_STRENGTH * prior.ln()) / (freedom + WEIGHT_PRIOR_STRENGTH))
            .exp()
            .clamp(1e-9, 1e4);
    }
}

fn resolved(rows: &DMatrix<f64>, relevance: &DVector<f64>, weight: f64, inverse: &DMatrix<f64>) -> DVector<f64> {
    let solved = inverse * rows;
    DVector::from_fn(relevance.len(), |variable, _| {
        (weight * relevance[variable] * rows.column(variable).dot(&solved.column(variable))).clamp(0.0, 1.0)
    })
}

/// A few variables do most of the work in a circuit; a heavy-tailed prior lets those stand out.
fn update_relevance(
    relevance: &mut DVector<f64>,
    rows: &DMatrix<f64>,
    weight: f64,
    inverse: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) {
    let resolved = resolved(rows, relevance, weight, inverse);
    let slopes = rows.tr_mul(coefficients).component_mul(relevance) * weight;
    let typical = (1.0 / relevance.map(f64::recip).mean()).max(LEAST_RELEVANCE / relevance.len() as f64);
    *relevance = slopes.zip_map(&resolved, |slope, resolved| (slope * slope / weight + typical) / (resolved + 1.0));
    *relevance /= relevance.sum();
}

fn curvature_variance(
    products: &Products,
    settings: &Settings,
    inverse: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) -> f64 {
    let kernel = products.process.map(|b| settings.weight(Part::ProcessPairs) * b * b);
    let fitted: Moments = (&kernel * coefficients).iter().copied().collect();
    fitted.variance() + (kernel.trace() - (inverse * &kernel).dot(&kernel)).max(0.0) / coefficients.len() as f64
}
