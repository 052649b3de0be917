//! Fits a Gaussian process to one spec, over the design, the process sample and the corner.
//!
//! With `a` the inner product of two designs and `b` that of two samples, each weighted by the
//! relevance of its variables, the kernel is a weighted sum of the [`Part`]s. The weights and
//! relevances follow MacKay's fixed point of the marginal likelihood, under weak priors.

use nalgebra::{DMatrix, DVector};

use super::knob;
use super::warp::Warp;
use crate::math::{Moments, argmin};
use crate::search::linear::inverse_and_log_determinant;

#[derive(Clone, Copy)]
pub(super) enum Part {
    /// `a`
    Design,
    /// `b`
    Process,
    /// `a²`
    DesignPairs,
    /// Like `a`, on the squares of the variables.
    DesignSquares,
    /// `ab`, which lets the spread depend on the design.
    Mixed,
    /// `b²`
    ProcessPairs,
    /// These three join only points at the same corner: 1, `a` and `b`.
    Corner,
    CornerDesign,
    CornerProcess,
    Noise,
    /// Grows as the sixth power of the distance, where a quadratic no longer holds.
    FarNoise,
}

const PARTS: usize = Part::FarNoise as usize + 1;
/// For the constant term, against targets of variance 1.
pub(super) const LEVEL_VARIANCE: f64 = 10.0;

/// The simulations near the centre.
pub(super) struct Data {
    /// One row a point, in radii from the centre.
    pub(super) design: DMatrix<f64>,
    /// One row a point, in sigmas at the centre.
    pub(super) process: DMatrix<f64>,
    pub(super) corners: Vec<usize>,
    pub(super) values: Vec<f64>,
}

/// What one fit hands on to the next.
#[derive(Clone)]
pub(super) struct Settings {
    weights: [f64; PARTS],
    /// Each sums to 1.
    pub(super) design_relevance: DVector<f64>,
    pub(super) process_relevance: DVector<f64>,
    warp: usize,
    is_new: bool,
}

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

fn prior() -> [f64; PARTS] {
    [
        1.0,
        knob("pb", 0.1),
        knob("paa", 0.02),
        knob("psq", 0.02),
        knob("pab", 0.003),
        knob("pbb", 0.001),
        0.3,
        0.02,
        0.003,
        knob("pn", 0.001),
        knob("pfar", 0.003),
    ]
}

impl Settings {
    pub(super) fn new(variables: usize, normals: usize) -> Self {
        let even = |count: usize| DVector::repeat(count, 1.0 / count as f64);
        Self {
            weights: prior(),
            design_relevance: even(variables),
            process_relevance: even(normals),
            warp: 0,
            is_new: true,
        }
    }

    pub(super) fn weight(&self, part: Part) -> f64 {
        self.weights[part as usize]
    }
}

/// The kernel's ingredients, for every pair of points.
struct Products {
    design: DMatrix<f64>,
    squares: DMatrix<f64>,
    process: DMatrix<f64>,
    far: Vec<f64>,
    has_corners: bool,
}

impl Products {
    fn new(data: &Data, settings: &Settings) -> Self {
        let weighted = |rows: &DMatrix<f64>, relevance: &DVector<f64>| {
            rows.map_with_location(|_, column, value| value * relevance[column]) * rows.transpose()
        };
        let design = weighted(&data.design, &settings.design_relevance);
        let even = knob("even", 0.5);
        let distance = |point: usize| {
            (1.0 - even) * design[(point, point)]
                + even * data.design.row(point).norm_squared() / data.design.ncols() as f64
        };
        Self {
            far: (0..data.values.len()).map(|point| distance(point).powi(3)).collect(),
            squares: weighted(&data.design.map(|x| x * x), &settings.design_relevance),
            process: weighted(&data.process, &settings.process_relevance),
            has_corners: data.corners.iter().any(|&corner| corner != data.corners[0]),
            design,
        }
    }

    #[inline]
    fn parts(&self, data: &Data, row: usize, column: usize) -> [f64; PARTS] {
        let (a, b) = (self.design[(row, column)], self.process[(row, column)]);
        let (shared, own) =
            (f64::from(self.has_corners && data.corners[row] == data.corners[column]), f64::from(row == column));
        [
            a,
            b,
            a * a,
            self.squares[(row, column)],
            a * b,
            b * b,
            shared,
            shared * a,
            shared * b,
            own,
            own * self.far[row],
        ]
    }
}

impl Fit {
    /// `reference` is where the spec's limits lie. `None` if the values are all alike.
    pub(super) fn new(data: Data, reference: f64, mut settings: Settings) -> Option<Self> {
        let count = data.values.len();
        let warps = Warp::candidates(&data.values, reference);
        let views: Vec<(Moments, DVector<f64>)> =
            warps.iter().map(|&warp| standardized(&data, warp)).collect::<Option<_>>()?;
        settings.warp = settings.warp.min(views.len().checked_sub(1)?);
        let rounds =
            if std::mem::take(&mut settings.is_new) || count < 60 { knob("cold", 8.0) } else { knob("warm", 3.0) }
                as usize;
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
            if round < rounds && knob("warp", 1.0) > 0.0 {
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
            update_relevance(
                &mut settings.design_relevance,
                &data.design,
                design,
                knob("nua", 1.0),
                &inverse,
                &coefficients,
            );
            update_relevance(
                &mut settings.process_relevance,
                &data.process,
                process,
                knob("nub", 1.0),
                &inverse,
                &coefficients,
            );
            for point in 0..count {
                // A point that the others cannot predict gets the noise that would explain it.
                let (miss, variance) = (
                    coefficients[point] / inverse[(point, point)],
                    1.0 / inverse[(point, point)] - outlier_noise[point],
                );
                outlier_noise[point] = (miss * miss / knob("out", 9.0) - variance).max(0.0);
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
    let moments = [knob("near", 32.0) as usize, usize::MAX]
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
    let strength = knob("nuw", 0.5);
    for (part, (weight, prior)) in settings.weights.iter_mut().zip(prior()).enumerate() {
        // The data's say grows with the number of values that it has fixed for this part.
        let (freedom, ratio) = ((*weight * expected[part]).max(0.0), (used[part] / expected[part]).clamp(0.02, 50.0));
        let wanted = if freedom > 1e-9 { (*weight * ratio).ln() } else { 0.0 };
        *weight = ((freedom * wanted + strength * prior.ln()) / (freedom + strength)).exp().clamp(1e-9, 1e4);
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
    strength: f64,
    inverse: &DMatrix<f64>,
    coefficients: &DVector<f64>,
) {
    let resolved = resolved(rows, relevance, weight, inverse);
    let slopes = rows.tr_mul(coefficients).component_mul(relevance) * weight;
    let typical = (1.0 / relevance.map(f64::recip).mean()).max(knob("floor", 0.03) / relevance.len() as f64);
    *relevance = slopes
        .zip_map(&resolved, |slope, resolved| (slope * slope / weight + strength * typical) / (resolved + strength));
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
