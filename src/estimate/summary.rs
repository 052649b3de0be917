//! What an estimate says, as it appears in `result.json`.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

/// The statistics of one design.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Estimate {
    /// The design variables' values.
    pub design: IndexMap<String, f64>,
    /// The share of dies that meet every spec at every corner.
    #[serde(rename = "yield")]
    pub yield_: Yield,
    /// By the spec's name.
    pub specs: IndexMap<String, SpecSummary>,
    /// The share of dies that pass at each corner; empty if there is only one.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub corners: IndexMap<String, f64>,
    /// Failed simulations by their reason, the commonest first.
    pub failures: IndexMap<String, usize>,
    /// The first failed simulation, or else the one furthest beyond or nearest to a limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst: Option<Worst>,
}

/// A yield with its confidence interval.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Yield {
    /// `passed` over `samples`.
    pub estimate: f64,
    /// The interval's lower end.
    pub low: f64,
    /// The interval's upper end.
    pub high: f64,
    /// The interval's confidence.
    pub confidence: f64,
    /// The dies drawn.
    pub samples: usize,
    /// The dies that passed.
    pub passed: usize,
    /// The dies that could not be simulated or measured, and so failed.
    pub errors: usize,
}

/// One spec over the dies. Mean, spread, quantiles and contributions are those of its worst corner.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SpecSummary {
    /// `None` if it was never measured, like the next three.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub std: Option<f64>,
    /// The least value at any corner.
    pub min: Option<f64>,
    /// The greatest value at any corner.
    pub max: Option<f64>,
    /// The share of dies that meet it at every corner.
    #[serde(rename = "yield")]
    pub yield_: f64,
    /// The share of the failing dies that miss it. A die may miss several.
    pub failure_share: f64,
    /// The distance from the mean to the nearest limit, in units of three sigma.
    pub cpk: Option<f64>,
    /// By their level, such as `0.05`.
    pub quantiles: IndexMap<String, f64>,
    /// Readings that the end of a sweep cut short.
    pub clipped: usize,
    /// Readings that could not be measured.
    pub missing: usize,
    /// `None` if there is only one corner.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_corner: Option<String>,
    /// Empty if there is only one.
    #[serde(skip_serializing_if = "IndexMap::is_empty")]
    pub corners: IndexMap<String, CornerSummary>,
    /// What causes the spread; `None` if there is none, or too few samples.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub contributions: Option<Contributions>,
    /// The first values, sorted, for plots.
    #[serde(skip)]
    pub(crate) values: Vec<f64>,
}

/// One spec at one corner.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CornerSummary {
    /// `None` if it was never measured there.
    pub mean: Option<f64>,
    /// The standard deviation.
    pub std: Option<f64>,
    /// The share of dies that meet it there.
    #[serde(rename = "yield")]
    pub yield_: f64,
}

/// Shares of a spec's variance, the largest first.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Contributions {
    /// By process variable.
    pub variables: IndexMap<String, f64>,
    /// By device; a variable that belongs to none stands for itself.
    pub devices: IndexMap<String, f64>,
    /// What no linear term accounts for.
    pub unexplained: f64,
}

/// One simulation, which `yieldopt replay` writes as a deck.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Worst {
    /// The die's index.
    pub sample: usize,
    /// The corner's name.
    pub corner: String,
    /// The spec that makes it the worst; `None` if the simulation failed.
    pub spec: Option<String>,
}

impl Estimate {
    /// The spec that fails the most dies, or if none fails any, the one with the least Cpk.
    pub fn limiting_spec(&self) -> Option<&str> {
        let rank = |spec: &SpecSummary| (spec.yield_, spec.cpk.unwrap_or(f64::INFINITY));
        let limited = self.specs.iter().filter(|(_, spec)| spec.yield_ < 1.0 || spec.cpk.is_some());
        limited
            .min_by(|a, b| rank(a.1).partial_cmp(&rank(b.1)).unwrap_or(std::cmp::Ordering::Equal))
            .map(|(name, _)| name.as_str())
    }
}
