//! Decides how far to trust each value of a spec, and which values are those of a die that has collapsed.
//!
//! A collapse, such as a stage that has turned off, gives a value far from all the others. One such value would bend
//! a smooth fit everywhere. So it is left out of the spec's fit, and goes to the model of the
//! [boundary](super::boundary) instead. A lesser outlier only gets more noise.

use super::kernel::{Die, LeftOut, Posterior, TrainingSet};
use super::settings::{
    BEFORE_GAP_DIVISOR, COLLAPSE_IN_QUARTILE_RANGES, COLLAPSED_NOISE, FEWEST_BEFORE_GAP, FEWEST_FOR_QUARTILES,
    FEWEST_VALUES, GAP_IN_RANGES, OUTLIER_SIGMAS,
};
use super::warp::Warped;
use crate::base::math::{ascending, quantile};
use crate::model::Spec;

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

/// Returns the values that have not collapsed.
pub(super) fn live_values(values: &[f64], trust: &[Trust]) -> Vec<f64> {
    values.iter().zip(trust).filter(|(_, trust)| **trust != Trust::Collapsed).map(|(value, _)| *value).collect()
}

/// Returns how far `value` is beyond the nearer limit of `spec`. It is negative for one that passes.
pub(super) fn shortfall(spec: &Spec, value: f64) -> f64 {
    let beyond = [spec.min.map(|min| min - value), spec.max.map(|max| value - max)];
    beyond.into_iter().flatten().fold(f64::NEG_INFINITY, f64::max)
}

/// Returns the places of the failing values that a wide gap parts from all the better ones.
///
/// This needs no fit, and so works where collapses are too many to look like outliers.
pub(super) fn beyond_gap(spec: &Spec, values: &[f64], dies: &[Die]) -> Vec<usize> {
    let shortfalls: Vec<f64> = values.iter().map(|&value| shortfall(spec, value)).collect();
    let order = ascending(&shortfalls);
    let sorted = |rank: usize| shortfalls[order[rank]];
    let is_after_gap = |&rank: &usize| {
        let (gap, range) = (sorted(rank) - sorted(rank - 1), sorted(rank - 1) - sorted(0));
        // Nominal dies lie close together, and the ordinary spread of the others must not pass for a gap.
        let varied = |ranks: &[usize]| ranks.iter().filter(|&&point| dies[point] != Die::Nominal).count();
        let shows_spread = || varied(&order[..rank]) >= FEWEST_VALUES || varied(&order[rank..]) < values.len() - rank;
        sorted(rank) > 0.0 && gap > GAP_IN_RANGES * range && shows_spread()
    };
    let fewest = FEWEST_BEFORE_GAP.max(values.len() / BEFORE_GAP_DIVISOR);
    (fewest..values.len()).find(is_after_gap).map_or(Vec::new(), |first| order[first..].to_vec())
}

/// Takes each failing value of a suspect simulation for a collapse, until a fit shows that it is in line.
///
/// Where nearly all are suspect, their values are all that there is to follow.
pub(super) fn distrust_suspects(spec: &Spec, values: &[f64], are_suspect: &[bool], trust: &mut [Trust]) {
    if are_suspect.iter().filter(|&&is_suspect| !is_suspect).count() > FEWEST_VALUES {
        let fails = |&point: &usize| are_suspect[point] && shortfall(spec, values[point]) > 0.0;
        (0..values.len()).filter(fails).for_each(|point| trust[point] = Trust::Collapsed);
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
    are_suspect: &[bool],
    trust: &mut [Trust],
) -> bool {
    let values = &set.values;
    let shows_spread = |&point: &usize| set.dies[point] != Die::Nominal && trust[point] != Trust::Collapsed;
    let mut live: Vec<f64> = (0..values.len()).filter(shows_spread).map(|point| values[point]).collect();
    live.sort_by(f64::total_cmp);
    let far = if live.len() < FEWEST_FOR_QUARTILES {
        f64::INFINITY
    } else {
        COLLAPSE_IN_QUARTILE_RANGES * (quantile(&live, 0.75) - quantile(&live, 0.25))
    };
    let mut has_changed = false;
    for (point, trust) in trust.iter_mut().enumerate() {
        let LeftOut { miss, variance } = posterior.left_out(point, trust.noise());
        let excess = miss * miss / OUTLIER_SIGMAS.powi(2) - variance;
        let predicted = warped.transform.value(warped.targets[point] - miss);
        let beyond = shortfall(spec, values[point]);
        let judged = match excess > 0.0 {
            true if beyond > 0.0 && (are_suspect[point] || beyond - shortfall(spec, predicted) > far) => {
                Trust::Collapsed
            }
            true => Trust::Outlier(excess),
            false => Trust::Whole,
        };
        has_changed |= (judged == Trust::Collapsed) != (*trust == Trust::Collapsed);
        *trust = judged;
    }
    has_changed
}
