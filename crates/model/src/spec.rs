//! Specs and their limits.

use std::sync::Arc;

use super::corner::CornerSet;
use super::ids::{CornerId, SpecId};
use super::outcome::{Outcome, Reading};
use base::error::Location;

/// A measured quantity, with the limits that a die must meet.
#[derive(Clone, Debug)]
pub struct Spec {
    #[doc(hidden)]
    pub name: String,
    /// It has no value at the others.
    #[doc(hidden)]
    pub corners: CornerSet,
    /// The lower ones come first. No two of one side share a corner.
    #[doc(hidden)]
    pub limits: Vec<Limit>,
    /// These are upper limits on its sigma, which no single die can miss.
    #[doc(hidden)]
    pub sigma_limits: Vec<Limit>,
    #[doc(hidden)]
    pub unit: String,
    /// The limits would be so many times larger, were the measure in the other unit that `unit` allows.
    #[doc(hidden)]
    pub rival_scale: Option<f64>,
    #[doc(hidden)]
    pub loss: LossSettings,
    #[doc(hidden)]
    pub location: Location,
}

/// The paper's settings for one spec. What is missing is chosen from the first simulations.
#[derive(Clone, Debug, Default)]
pub struct LossSettings {
    pub weight: Option<f64>,
    pub sharpness: Option<f64>,
    /// The loss counts in units of this.
    pub scale: Option<f64>,
    /// The loss takes log10 of the value, floored at `scale`.
    pub is_logarithmic: bool,
    pub reward: Option<f64>,
}

/// One side of a spec, at the corners where that has this bound.
#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub spec: SpecId,
    pub bound: f64,
    /// 1 for a `min`, and -1 for a `max`.
    pub sign: f64,
    pub corners: CornerSet,
    /// Its key under the spec's table, such as `min` or `max."*_ss_*"`.
    pub key: Arc<str>,
}

/// Specs that need the same analyses, and the solver's work for those. Only the ratios of that work mean anything.
#[derive(Clone, Debug)]
pub struct Effort {
    pub specs: Vec<SpecId>,
    pub work: f64,
}

impl Spec {
    /// Returns one that has no limit, and is measured at every corner.
    #[doc(hidden)]
    pub fn new(name: String, location: Location) -> Self {
        let (corners, limits, sigma_limits, unit, loss) = Default::default();
        Self { name, corners, limits, sigma_limits, unit, rival_scale: None, loss, location }
    }

    /// Returns its name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the least value that passes, if there is one. Where that differs by corner, it is the highest.
    pub fn min(&self) -> Option<f64> {
        self.bounds(None)[0]
    }

    /// Returns the greatest value that passes, if there is one. Where that differs by corner, it is the lowest.
    pub fn max(&self) -> Option<f64> {
        self.bounds(None)[1]
    }

    /// Returns the greatest sigma that it may have, if there is one. Where that differs by corner, it is the lowest.
    pub fn max_sigma(&self) -> Option<f64> {
        self.sigma_limits.iter().map(|limit| limit.bound).reduce(f64::min)
    }

    /// Returns whether it is measured at the corner with this index.
    pub fn holds_at(&self, corner: usize) -> bool {
        self.corners.contains(corner.into())
    }

    /// Returns the least value that passes at the corner with this index, if there is one.
    pub fn min_at(&self, corner: usize) -> Option<f64> {
        self.bounds(Some(corner.into()))[0]
    }

    /// Returns the greatest value that passes at the corner with this index, if there is one.
    pub fn max_at(&self, corner: usize) -> Option<f64> {
        self.bounds(Some(corner.into()))[1]
    }

    /// Returns its unit, which is empty if none was given.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    #[doc(hidden)]
    pub fn has_limit(&self) -> bool {
        !self.limits.is_empty()
    }

    /// The magnitude of its largest limit, or 0 if it has none.
    #[doc(hidden)]
    pub fn limit_size(&self) -> f64 {
        self.limits.iter().map(|limit| limit.bound.abs()).fold(0.0, f64::max)
    }

    /// How far `value` is inside the nearest limit at `corner`. That is infinite without a limit.
    #[doc(hidden)]
    pub fn margin_of(&self, value: f64, corner: CornerId) -> f64 {
        self.limits_at(Some(corner)).map(|limit| limit.sign * (value - limit.bound)).fold(f64::INFINITY, f64::min)
    }

    #[doc(hidden)]
    pub fn accepts(&self, outcome: &Outcome) -> bool {
        self.limits.iter().all(|limit| limit.margin(outcome).is_some_and(|margin| margin >= 0.0))
    }

    fn limits_at(&self, corner: Option<CornerId>) -> impl Iterator<Item = &Limit> {
        self.limits.iter().filter(move |limit| limit.corners.may_contain(corner))
    }

    /// Returns the tightest lower bound and the tightest upper one, at `corner` or else at any.
    fn bounds(&self, corner: Option<CornerId>) -> [Option<f64>; 2] {
        let side = |sign: f64| self.limits_at(corner).filter(move |limit| limit.sign == sign).map(|limit| limit.bound);
        [side(1.0).reduce(f64::max), side(-1.0).reduce(f64::min)]
    }
}

impl Limit {
    /// Returns one that holds at every corner.
    pub fn new(spec: SpecId, bound: f64, sign: f64) -> Self {
        Self { spec, bound, sign, corners: CornerSet::default(), key: Arc::default() }
    }

    /// Whether the outcome is of one of its corners, and has not skipped its spec.
    pub fn applies_to(&self, outcome: &Outcome) -> bool {
        self.corners.may_contain(outcome.corner) && !outcome.skipped.contains(&self.spec)
    }

    /// How far inside the limit the outcome is; `None` if that is not known. It is infinite if it does not apply.
    ///
    /// A clipped reading that seems to pass says nothing if the true value may lie beyond the bound.
    pub fn margin(&self, outcome: &Outcome) -> Option<f64> {
        if !self.applies_to(outcome) {
            return Some(f64::INFINITY);
        }
        let reading = outcome.of(self.spec);
        let margin = self.sign * (reading.value()? - self.bound);
        let may_be_worse =
            matches!((reading, self.sign > 0.0), (Reading::AtLeast(_), false) | (Reading::AtMost(_), true));
        (!may_be_worse || margin < 0.0).then_some(margin)
    }
}
