//! Decides how far to trust each value of a spec, and which values are those of a die that has collapsed.
//!
//! A collapse, such as a stage that has turned off or left saturation, gives a value far from the others. One would bend
//! a smooth fit everywhere. So it is left out of the spec's fit, and goes to the model of the
//! [boundary](super::boundary) instead. A lesser outlier only gets more noise.

use nalgebra::{DMatrix, DVector};

use super::super::tuning::Tuning;
use super::fit::FEWEST_VALUES;
use super::kernel::{Die, TrainingSet, left_out};
use super::warp::Warped;
use base::math::{ascending, median, quantile};
use model::Spec;
use surrogate::{LeftOut, Posterior, dense};

/// With this noise a value has no say in the fit, and can still be compared with it.
pub(super) const COLLAPSED_NOISE: f64 = 1e8;
/// A collapsed value must be missed by so many sigmas. That is fewer than for an outlier, as a warp draws far values
/// in.
const COLLAPSE_SIGMAS: f64 = 2.0;
/// This keeps a plane defined where a variable has not moved.
const PLANE_RIDGE: f64 = 1e-6;
/// The quartiles of fewer values than this say too little.
const FEWEST_FOR_QUARTILES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Trust {
    #[default]
    Whole,
    /// It is fitted with this much noise of its own.
    Outlier(f64),
    Collapsed,
}

impl Trust {
    pub(super) fn noise(self) -> f64 {
        match self {
            Self::Whole => 0.0,
            Self::Outlier(noise) => noise,
            Self::Collapsed => COLLAPSED_NOISE,
        }
    }
}

/// What is held of a value before any fit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Suspicion {
    /// Its spec's values follow their designs.
    Cleared,
    None,
    /// Its simulation lacks a value, or has one beyond a gap.
    Suspect,
}

/// Returns the values that have not collapsed.
pub(super) fn live_values(values: &[f64], trust: &[Trust]) -> Vec<f64> {
    values.iter().zip(trust).filter(|(_, trust)| **trust != Trust::Collapsed).map(|(value, _)| *value).collect()
}

/// Returns how far `value` is beyond the nearer limit of `spec`. It is negative for one that passes.
fn shortfall(spec: &Spec, value: f64) -> f64 {
    spec.limits.iter().map(|limit| limit.sign * (limit.bound - value)).fold(f64::NEG_INFINITY, f64::max)
}

/// Whether the `values` that lie far out merely follow their `designs`, in which case none has collapsed.
///
/// Once a search has closed in, most values lie close together, and any wider probe looks far off. So a plane is
/// fitted over the designs, and each value's residual r, when it is left out, is held to its distance d from the median:
///
/// ```text
/// Σ d² r² < share Σ d⁴,    r = (d − plane) / (1 − leverage)
/// ```
pub(super) fn follow_their_designs(designs: &DMatrix<f64>, values: &[f64], tuning: &Tuning) -> bool {
    let Some(middle) = median(values.to_vec()) else { return false };
    let distances = DVector::from_column_slice(values).add_scalar(-middle);
    let inputs = designs.clone().insert_column(0, 1.0);
    let ridge = DMatrix::identity(inputs.ncols(), inputs.ncols()) * PLANE_RIDGE;
    let Some(inverse) = dense::invert(dense::column_products(&inputs, &inputs) + ridge) else { return false };
    let solved = dense::product(&inputs, &inverse);
    let plane = dense::times(&solved, &dense::transposed_times(&inputs, &distances));
    let leverages = solved.component_mul(&inputs).column_sum();
    let misses = (&distances - plane).zip_map(&leverages, |residual, leverage| residual / (1.0 - leverage));
    misses.component_mul(&distances).norm_squared() < tuning.miss_of_a_plane * distances.map(|d| d * d).norm_squared()
}

/// Returns the places of the failing values that a wide gap parts from all the better ones.
///
/// This needs no fit, and so works where collapses are too many to look like outliers.
pub(super) fn beyond_gap(spec: &Spec, values: &[f64], dies: &[Die], tuning: &Tuning) -> Vec<usize> {
    let shortfalls: Vec<f64> = values.iter().map(|&value| shortfall(spec, value)).collect();
    let order = ascending(&shortfalls);
    let sorted = |rank: usize| shortfalls[order[rank]];
    let is_after_gap = |&rank: &usize| {
        let (gap, range) = (sorted(rank) - sorted(rank - 1), sorted(rank - 1) - sorted(0));
        // Nominal dies lie close together, and the ordinary spread of the others must not pass for a gap.
        let varied = |ranks: &[usize]| ranks.iter().filter(|&&point| dies[point] != Die::Nominal).count();
        let shows_spread = || varied(&order[..rank]) >= FEWEST_VALUES || varied(&order[rank..]) < values.len() - rank;
        sorted(rank) > 0.0 && gap > tuning.gap_in_ranges * range && shows_spread()
    };
    // A few values lie close together by chance, so the better ones must be an eighth of all.
    let fewest = (FEWEST_VALUES + 1).max(values.len() / 8);
    (fewest..values.len()).find(is_after_gap).map_or(Vec::new(), |first| order[first..].to_vec())
}

/// Whether the nominal die is far better than any other, as a rejection ratio is with no mismatch at all.
///
/// Its values then say nothing of real dies, and a fit that reached for them would be wrong about all the rest.
pub(super) fn is_nominal_too_good(spec: &Spec, values: &[f64], dies: &[Die], tuning: &Tuning) -> bool {
    let shortfalls = |is_nominal: bool| -> Vec<f64> {
        let of_kind = values.iter().zip(dies).filter(|(_, die)| (**die == Die::Nominal) == is_nominal);
        of_kind.map(|(&value, _)| shortfall(spec, value)).collect()
    };
    let (Some(nominal), varied) = (median(shortfalls(true)), shortfalls(false)) else { return false };
    let best = varied.iter().copied().fold(f64::INFINITY, f64::min);
    best - nominal > tuning.too_good_in_quartile_ranges * quartile_range(varied)
}

/// Takes each failing value of a suspect simulation for a collapse, until a fit shows that it is in line.
///
/// Where nearly all are suspect, their values are all that there is to follow.
pub(super) fn heed_suspicions(spec: &Spec, values: &[f64], suspicions: &[Suspicion], trust: &mut [Trust]) {
    let can_spare_suspects = suspicions.iter().filter(|&&it| it != Suspicion::Suspect).count() > FEWEST_VALUES;
    for (point, trust) in trust.iter_mut().enumerate() {
        match suspicions[point] {
            Suspicion::Suspect if can_spare_suspects && shortfall(spec, values[point]) > 0.0 => {
                *trust = Trust::Collapsed
            }
            Suspicion::Cleared if *trust == Trust::Collapsed => *trust = Trust::Whole,
            _ => {}
        }
    }
}

/// Judges each value by what the others predict for it. Returns whether any has collapsed or come back by that.
///
/// An outlier gets just the noise that makes it no outlier.
pub(super) fn judge(
    spec: &Spec,
    set: &TrainingSet,
    warped: &Warped,
    posterior: &Posterior,
    suspicions: &[Suspicion],
    trust: &mut [Trust],
) -> bool {
    let (range, tuning) = (live_quartile_range(set, trust), &set.tuning);
    let mut has_changed = false;
    for (point, trust) in trust.iter_mut().enumerate() {
        let LeftOut { residual, variance } = left_out(posterior, point, trust.noise());
        let beyond = shortfall(spec, set.values[point]);
        let surprise = beyond - shortfall(spec, warped.transform.value(warped.targets[point] - residual));
        let excess = residual * residual / tuning.outlier_sigmas.powi(2) - variance;
        let is_past_a_knee = residual * residual > tuning.knee_sigmas.powi(2) * variance;
        let tolerated = tuning.collapse_in_quartile_ranges * range / if is_past_a_knee { 10.0 } else { 1.0 };
        let is_off = match suspicions[point] {
            Suspicion::Cleared => false,
            Suspicion::None => surprise > tolerated,
            Suspicion::Suspect => true,
        };
        let judged = if is_off && beyond > 0.0 && residual * residual > COLLAPSE_SIGMAS.powi(2) * variance {
            Trust::Collapsed
        } else if excess > 0.0 {
            Trust::Outlier(excess)
        } else {
            Trust::Whole
        };
        has_changed |= (judged == Trust::Collapsed) != (*trust == Trust::Collapsed);
        *trust = judged;
    }
    has_changed
}

/// Returns the quartile range of the values that show the spread. If they are too few it is ∞, and none is far off.
fn live_quartile_range(set: &TrainingSet, trust: &[Trust]) -> f64 {
    let shows_spread = |&point: &usize| set.dies[point] != Die::Nominal && trust[point] != Trust::Collapsed;
    quartile_range((0..trust.len()).filter(shows_spread).map(|point| set.values[point]).collect())
}

fn quartile_range(mut values: Vec<f64>) -> f64 {
    if values.len() < FEWEST_FOR_QUARTILES {
        return f64::INFINITY;
    }
    values.sort_by(f64::total_cmp);
    quantile(&values, 0.75) - quantile(&values, 0.25)
}
