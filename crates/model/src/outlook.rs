//! What a search says beside its design: why it stopped, what another goal would have given, and what it has learnt.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::ids::SpecId;
use base::named_enum;

named_enum! {
    /// Why a search stopped.
    pub enum Stop: "stop" {
        /// It confirmed a design that meets a goal of yield alone.
        Goal = "goal",
        /// It had no goal and no budget, and confirmed a yield of 99.99%.
        Enough = "enough",
        /// It had no budget, and more simulations no longer helped.
        Converged = "converged",
        /// Its budget allowed no more.
        Budget = "budget",
        /// It had no budget, and used up the most simulations that it may then take.
        Cap = "cap",
    }
}

/// The best value of the improved spec that the search found for one target yield.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct TradeOff {
    /// The target yield.
    #[serde(rename = "yield")]
    pub yield_: f64,
    /// The improved spec's mean at its worst corner.
    pub value: f64,
    /// Whether this very design was simulated, on its riskiest dies too. If not, the search's models predict it.
    pub confirmed: bool,
    /// The design, by the variables' names.
    pub design: IndexMap<String, f64>,
}

impl TradeOff {
    #[doc(hidden)]
    pub fn new(yield_: f64, value: f64, confirmed: bool, design: IndexMap<String, f64>) -> Self {
        Self { yield_, value, confirmed, design }
    }
}

/// How far one limit of a spec, or one bound of a design variable, must give way for a goal to be met.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Relaxation {
    /// The key of the problem file to change, such as `spec.gain.min` or `design.w.max`.
    pub key: String,
    /// Its present value.
    pub given: f64,
    /// The nearest value that meets the goal if nothing else gives way. It is `None` if the search found none.
    pub alone: Option<f64>,
    /// Whether a design that meets the goal at `alone` was simulated. None is ever simulated outside the bounds.
    pub confirmed: bool,
    /// The returned design meets the goal if every limit that has such a value takes it.
    pub together: Option<f64>,
}

impl Relaxation {
    #[doc(hidden)]
    pub fn new(key: String, given: f64, alone: Option<f64>, confirmed: bool, together: Option<f64>) -> Self {
        Self { key, given, alone, confirmed, together }
    }
}

/// Another design that the search has simulated, and whose yield its models hold to meet the goal.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Alternative {
    /// The design, by the variables' names.
    pub design: IndexMap<String, f64>,
    /// The mean of each spec that the goal improves, at its worst corner.
    pub values: IndexMap<String, f64>,
}

impl Alternative {
    #[doc(hidden)]
    pub fn new(design: IndexMap<String, f64>, values: IndexMap<String, f64>) -> Self {
        Self { design, values }
    }
}

/// What a search has found out about goals near its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Outlook {
    /// By rising yield.
    pub trade_off: Vec<TradeOff>,
    pub relaxations: Vec<Relaxation>,
    /// From the best in the first improved spec to the best in the second.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub front: Vec<Alternative>,
    /// The best design of each valley but the result's own.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub valleys: Vec<Alternative>,
}

/// What a search has found of how each spec follows the process variables, near its design and at its worst corner.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Slopes(pub Vec<Vec<f64>>);

impl Slopes {
    /// Returns the spec's slopes in any unit, or none if they are not known.
    pub fn of(&self, spec: SpecId) -> &[f64] {
        self.0.get(usize::from(spec)).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
