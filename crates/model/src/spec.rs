//! Specs and their limits.

use super::ids::SpecId;
use super::outcome::{Outcome, Reading};
use base::error::Location;

/// A measured quantity, with the limits that a die must meet.
#[derive(Clone, Debug)]
pub struct Spec {
    #[doc(hidden)]
    pub name: String,
    #[doc(hidden)]
    pub min: Option<f64>,
    #[doc(hidden)]
    pub max: Option<f64>,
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

/// One side of a spec.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Limit {
    pub spec: SpecId,
    pub bound: f64,
    /// 1 for a `min`, and -1 for a `max`.
    pub sign: f64,
}

impl Spec {
    /// Returns its name, in lower case.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns the least value that passes, if there is one.
    pub fn min(&self) -> Option<f64> {
        self.min
    }

    /// Returns the greatest value that passes, if there is one.
    pub fn max(&self) -> Option<f64> {
        self.max
    }

    /// Returns its unit, which is empty if none was given.
    pub fn unit(&self) -> &str {
        &self.unit
    }

    #[doc(hidden)]
    pub fn has_limit(&self) -> bool {
        self.min.or(self.max).is_some()
    }

    /// The magnitude of its larger limit, or 0 if it has none.
    #[doc(hidden)]
    pub fn limit_size(&self) -> f64 {
        self.min.into_iter().chain(self.max).map(f64::abs).fold(0.0, f64::max)
    }

    /// Its sides, given its own place in the model.
    #[doc(hidden)]
    pub fn limits(&self, spec: SpecId) -> impl Iterator<Item = Limit> + use<> {
        let sides = [(self.min, 1.0), (self.max, -1.0)];
        sides.into_iter().filter_map(move |(bound, sign)| Some(Limit { spec, bound: bound?, sign }))
    }

    /// How far `value` is inside the nearest limit. That is infinite without a limit.
    #[doc(hidden)]
    pub fn margin_of(&self, value: f64) -> f64 {
        let [above_min, below_max] = [self.min.map(|min| value - min), self.max.map(|max| max - value)];
        above_min.into_iter().chain(below_max).fold(f64::INFINITY, f64::min)
    }

    #[doc(hidden)]
    pub fn accepts(&self, reading: Reading) -> bool {
        let is_within = |bound: f64, sign: f64| margin(reading, bound, sign).is_some_and(|margin| margin >= 0.0);
        self.min.is_none_or(|min| is_within(min, 1.0)) && self.max.is_none_or(|max| is_within(max, -1.0))
    }
}

impl Limit {
    /// How far inside the limit the outcome is; `None` if that is not known.
    pub fn margin(&self, outcome: &Outcome) -> Option<f64> {
        margin(outcome.of(self.spec), self.bound, self.sign)
    }
}

/// A clipped reading that seems to pass says nothing if the true value may lie beyond the bound.
fn margin(reading: Reading, bound: f64, sign: f64) -> Option<f64> {
    let margin = sign * (reading.value()? - bound);
    let may_be_worse = matches!((reading, sign > 0.0), (Reading::AtLeast(_), false) | (Reading::AtMost(_), true));
    (!may_be_worse || margin < 0.0).then_some(margin)
}
