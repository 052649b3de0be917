//! What an estimate says, as it appears in `result.json`.

use std::cmp::Ordering;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use model::{CornerId, Model, SpecId};

/// Values whose spread is below this share of their mean differ only by rounding.
pub(super) const LEAST_RELATIVE_SPREAD: f64 = 1e-12;

/// The statistics of one design, over the dies that were simulated.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Estimate {
    /// The value of each design variable, by its name.
    pub design: IndexMap<String, f64>,
    /// The value of each size that `equals` a formula, by its name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub derived: IndexMap<String, f64>,
    /// The statistics are switched off. The specs are then those of the one die, and `yield_` counts no die.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub nominal: bool,
    /// The share of dies that meet every spec at every corner.
    #[serde(rename = "yield", skip_serializing_if = "Yield::is_absent")]
    pub yield_: Yield,
    /// The statistics of each spec, by its name.
    pub specs: IndexMap<String, SpecSummary>,
    /// The codes that each trim has given the dies, by its name.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub trims: IndexMap<String, TrimSummary>,
    /// The share of dies that pass at each corner, by its name. It is empty if there is only one corner.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub corners: IndexMap<String, f64>,
    /// The number of failed simulations for each reason, the commonest first.
    pub failures: IndexMap<String, usize>,
    /// The first failed simulation, or else the one furthest beyond or nearest to a limit, in sigmas.
    /// It is `None` if no die was simulated, or if none failed and no spec has a limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst: Option<Worst>,
    /// The screen that came before the count, and what its model added to that. It is `None` if there was none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub screen: Option<Screening>,
    /// How the yield rests on a model. It is `None` if that was not asked for, or not needed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guided: Option<Guidance>,
    /// Some simulation was made, and each failed before it came to its measures.
    #[serde(skip)]
    #[doc(hidden)]
    pub has_only_failed_simulations: bool,
}

/// How a model has helped a count. The yield and its interval assume nothing of it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Screening {
    /// The number of simulations before the count.
    pub simulations: usize,
    /// The number of those that were dies of a wider spread.
    pub wide_dies: usize,
    /// Why the model gives no prediction, if it gives none.
    pub objection: Option<String>,
    /// The number of dies that were drawn for each that was counted. The others ran only where the model flagged them.
    pub stride: usize,
    /// The number of all those dies that failed at a corner where the model had flagged them.
    pub flagged_failures: usize,
    /// The number of counted dies that failed, but at no such corner.
    pub unflagged_failures: usize,
    /// For each spec, the number of dies beside the counted ones that were seen to miss it, the commonest first.
    pub missed_by_companions: IndexMap<String, usize>,
}

/// How a guided estimate came about. It has either an assumption or an objection.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Guidance {
    /// What the yield and its interval assume.
    pub assumption: Option<String>,
    /// Why the model was given up, and the dies were counted plainly instead.
    pub objection: Option<String>,
    /// The lower end of the yield's interval that holds with no assumption.
    pub low_without_model: f64,
    /// The number of simulations of this estimate.
    pub simulations: usize,
    /// The number of random dies that the model predicted before they were simulated, each at one corner.
    pub audited: usize,
    /// The number of dies of a wider spread that looked for failures which the model does not see.
    pub wide_dies: usize,
    /// The number of dies that count as failing on the model's word.
    pub presumed_failures: usize,
}

/// A yield with its confidence interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Yield {
    /// The share of the dies that passed, which after a [screen](Screening) takes in further dies. It is 0 if none was
    /// simulated.
    pub estimate: f64,
    /// The interval's lower end. For dies of the caller's choosing, the interval is from 0 to 1.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// The probability that an interval made in this way holds the true yield.
    pub confidence: f64,
    /// The number of dies that were counted.
    pub samples: usize,
    /// The number of dies that met every spec at every corner.
    pub passed: usize,
    /// The number of dies that could not be simulated or measured, and so failed.
    pub errors: usize,
}

/// The statistics of one spec over the dies.
///
/// The mean, the spread, the quantiles and the contributions are those of its worst corner, which is the one where its
/// mean is nearest to a limit, or furthest beyond one.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SpecSummary {
    /// The mean of the values. It is `None` if none was measured.
    pub mean: Option<f64>,
    /// The standard deviation of the values. It is `None` if none was measured.
    pub std: Option<f64>,
    /// The least value at any corner. It is `None` if none was measured.
    pub min: Option<f64>,
    /// The greatest value at any corner. It is `None` if none was measured.
    pub max: Option<f64>,
    /// The share of dies that meet it at all of its corners.
    #[serde(rename = "yield")]
    pub yield_: f64,
    /// The share of the failing dies that miss it. A die may miss several.
    pub failure_share: f64,
    /// The distance from the mean to the nearest limit, in units of three sigma, at the corner where that is
    /// least. It is negative if the mean misses the limit, and `None` if the spec has no limit or does not vary.
    pub cpk: Option<f64>,
    /// With the statistics switched off: how far it is inside its nearest limit, at the corner where that is least.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub margin: Option<f64>,
    /// Its sigma against its `max_sigma`, if it has one, at the corner where that is nearest to being missed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sigma: Option<SigmaSummary>,
    /// The quantiles of the first 10,000 dies, by their level, such as `0.05`. A level that too few dies resolve is
    /// left out.
    pub quantiles: IndexMap<String, f64>,
    /// The number of readings that a sweep cut short.
    pub clipped: usize,
    /// The number of readings that could not be measured.
    pub missing: usize,
    /// For a spec of saturation, the number of simulations that missed it because of each transistor, the commonest
    /// first. Where several transistors miss it at once, the one with the least margin counts.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub unsaturated: IndexMap<String, usize>,
    /// The name of the worst corner. It is `None` if there is only one corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_corner: Option<String>,
    /// The name of the corner at which the most dies miss it. It is `None` if none does, or if there is only one corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub most_failing_corner: Option<String>,
    /// The spec at each of its corners, by the corner's name. It is empty if there is only one corner.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub corners: IndexMap<String, CornerSummary>,
    /// What causes the spread. It is `None` if there is no spread, if the dies are too few, or if the caller chose
    /// them. The estimate of a search's start has none either.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contributions: Option<Contributions>,
    /// The first values, sorted, for plots.
    #[serde(skip)]
    #[doc(hidden)]
    pub values: Vec<f64>,
}

/// A spec's sigma with its interval, at the yield's confidence, and the limit on it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SigmaSummary {
    /// The limit.
    pub max: f64,
    /// The standard deviation of the dies' values.
    pub estimate: f64,
    /// The interval's lower end.
    pub low: f64,
    /// Its upper end. It is `None` if the dies are too few, or if a value is missing or clipped.
    pub high: Option<f64>,
    /// The corner's name. It is `None` if there is only one corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub corner: Option<String>,
}

/// The statistics of one spec at one corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CornerSummary {
    /// The mean of the values. It is `None` if none was measured there.
    pub mean: Option<f64>,
    /// The standard deviation of the values. It is `None` if none was measured there.
    pub std: Option<f64>,
    /// The share of dies that meet it there.
    #[serde(rename = "yield")]
    pub yield_: f64,
}

/// The codes that one trim has given the dies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TrimSummary {
    /// The share of dies whose code is at an end of its range, at some corner.
    pub railed: f64,
    /// The codes that occur at the first corner which has the trim, from the lowest.
    pub histogram: Vec<CodeCount>,
}

/// One bar of a trim's histogram.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CodeCount {
    /// The code. Of more than 256 codes each bar holds several, and this is its lowest.
    pub code: f64,
    /// The number of dies that have it.
    pub dies: usize,
}

/// The shares of a spec's variance that a fit gives to each cause.
///
/// A cause that cannot be told from chance is left out.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Contributions {
    /// The share of each process variable, the largest first.
    pub variables: IndexMap<String, f64>,
    /// The share of each device, the largest first. A variable that belongs to no device stands for itself.
    pub devices: IndexMap<String, f64>,
    /// The share that is left. It is large if the causes act together, or if the dies are too few.
    pub unexplained: f64,
    /// Whether these are shares of the spread of the dies' ranks, because the values collapse or are far from linear.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_rank: bool,
    /// Whether some cause is correlated with another variable. Correlated causes divide their joint share by how far
    /// each would move the spec alone.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub correlated: bool,
}

/// One simulation, which `yieldopt replay` writes as a deck.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Worst {
    /// The die's index, from which `EstimateOptions::sample` draws it again.
    pub sample: usize,
    /// The corner's name.
    pub corner: String,
    /// The spec that makes it the worst. It is `None` if the simulation failed.
    pub spec: Option<String>,
}

impl Yield {
    fn is_absent(&self) -> bool {
        *self == Self::default()
    }
}

impl SpecSummary {
    /// Whether it has one value on all dies, at each corner.
    #[doc(hidden)]
    pub fn is_still(&self) -> bool {
        let is_still = |mean: Option<f64>, std: Option<f64>| {
            mean.zip(std).is_some_and(|(mean, std)| std <= LEAST_RELATIVE_SPREAD * mean.abs())
        };
        is_still(self.mean, self.std) && self.corners.values().all(|corner| is_still(corner.mean, corner.std))
    }
}

impl Estimate {
    /// Whether any die was simulated for it.
    #[doc(hidden)]
    pub fn has_dies(&self) -> bool {
        self.yield_.samples > 0 || self.nominal
    }

    /// Lists the sigmas that have a limit.
    #[doc(hidden)]
    pub fn sigmas(&self) -> impl Iterator<Item = (&String, &SigmaSummary)> + Clone {
        self.specs.iter().filter_map(|(name, spec)| Some((name, spec.sigma.as_ref()?)))
    }

    /// Returns the same without its yield, if that is of the one die of a `problem` without statistics.
    #[doc(hidden)]
    pub fn as_reported(self, problem: &Model) -> Self {
        if !problem.is_nominal {
            return self;
        }
        Self { nominal: self.yield_.samples > 0, yield_: Yield::default(), ..self }
    }

    pub(super) fn worst_corner_of(&self, problem: &Model, spec: SpecId) -> CornerId {
        let name = self.specs.get_index(spec.into()).and_then(|(_, summary)| summary.worst_corner.as_ref());
        problem.corners.position(|corner| Some(&corner.name) == name).unwrap_or(CornerId::FIRST)
    }

    /// Returns the spec that fails the most dies, or if none fails any, the one with the least Cpk.
    ///
    /// Returns `None` if no spec fails a die or has a Cpk.
    pub fn limiting_spec(&self) -> Option<&str> {
        // The companions are many more than the counted dies.
        if let Some((name, _)) = self.screen.as_ref().and_then(|screen| screen.missed_by_companions.first()) {
            return self.specs.get_key_value(name).map(|(name, _)| name.as_str());
        }
        let rank = |spec: &SpecSummary| (spec.yield_, spec.cpk.unwrap_or(f64::INFINITY));
        let candidates = self.specs.iter().filter(|(_, spec)| spec.yield_ < 1.0 || spec.cpk.is_some());
        let (name, _) = candidates.min_by(|(_, a), (_, b)| rank(a).partial_cmp(&rank(b)).unwrap_or(Ordering::Equal))?;
        Some(name)
    }
}
