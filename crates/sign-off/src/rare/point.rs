//! A worst-case point, and the region of failing dies that it stands for.

use base::math::{dot, norm};
use model::{CornerId, Limit, Model, Outcome};

/// A failing die belongs to a point of its own cause if it is this share of the way there. That allows for a boundary
/// that curves towards the nominal die.
pub(super) const ACCOUNTED_SHARE: f64 = 0.5;
/// Two points lie the same way if the cosine between them is above this.
const SAME_WAY_COSINE: f64 = 0.95;

/// Why a die fails: a limit that it misses, or else `None` where the simulation fails outright.
pub(super) type Cause = Option<Limit>;

/// The failing die nearest to the nominal one, within one failure region. All distances are in sigmas.
#[derive(Clone, Debug)]
pub(super) struct WorstCasePoint {
    pub(super) cause: Cause,
    pub(super) corner: CornerId,
    pub(super) sample: Vec<f64>,
    pub(super) has_converged: bool,
    /// This very die has been simulated, and fails. Any other point only guides the sampling.
    pub(super) is_confirmed: bool,
}

impl WorstCasePoint {
    pub(super) fn distance(&self) -> f64 {
        norm(&self.sample)
    }

    /// Returns the share of the margin that `sample` uses, if the boundary is the plane through this point.
    pub(super) fn margin_used_by(&self, sample: &[f64]) -> f64 {
        dot(sample, &self.sample) / dot(&self.sample, &self.sample)
    }

    /// Whether it is the same way to fail as `other`, at whatever corner.
    pub(super) fn is_like(&self, other: &Self) -> bool {
        self.cause == other.cause
            && dot(&self.sample, &other.sample) > SAME_WAY_COSINE * self.distance() * other.distance()
    }

    /// Whether a die that fails at `corner` with this `outcome` lies in its region.
    pub(super) fn accounts_for(&self, sample: &[f64], corner: CornerId, outcome: &Outcome) -> bool {
        let least_share = if shows(outcome, &self.cause) { ACCOUNTED_SHARE } else { 1.0 };
        self.corner == corner && self.margin_used_by(sample) >= least_share
    }
}

/// Returns the first cause of a failing `outcome`.
pub(super) fn cause_of(problem: &Model, outcome: &Outcome) -> Cause {
    problem.limits().find(|limit| misses(outcome, limit)).filter(|_| !outcome.has_failed_outright()).cloned()
}

/// Whether `outcome` fails for this `cause`.
pub(super) fn shows(outcome: &Outcome, cause: &Cause) -> bool {
    cause.as_ref().map_or(outcome.failure.is_some(), |limit| misses(outcome, limit))
}

/// A value that is missing misses every limit.
fn misses(outcome: &Outcome, limit: &Limit) -> bool {
    limit.margin(outcome).is_none_or(|margin| margin < 0.0)
}

pub(super) fn scaled(sample: &[f64], factor: f64) -> Vec<f64> {
    sample.iter().map(|xi| factor * xi).collect()
}
