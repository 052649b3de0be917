//! Holds a result against a target yield, and says no more of it than has been shown.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::base::macros::named_enum;
use crate::estimate::{self, Estimate, RareFailures, SpecSummary};
use crate::model::{Model, Relaxation, TradeOff};

/// A spec stands in a goal's way if it has this share in the failing dies. It also does if it is within
/// three sigmas of its limit, which is a Cpk of 1, even if it fails no die.
const CONFLICTING_FAILURE_SHARE: f64 = 0.02;
const CONFLICTING_CPK: f64 = 1.0;
/// Dies can tell whether a target is met once it allows one of them to fail. This is just under 1, for rounding.
const LEAST_FAILURES_ALLOWED: f64 = 0.999;

named_enum! {
    /// What has been shown of a target yield, at the estimate's confidence.
    #[derive(Default)]
    pub enum GoalState: "state of a goal" {
        /// The yield reaches it, by a count of dies that assumes nothing.
        Proved = "proved",
        /// The yield reaches it, by a model that has passed its checks.
        Supported = "supported",
        /// The target lies within the yield's interval.
        #[default]
        Undecided = "undecided",
        /// The yield falls short of it.
        Refuted = "refuted",
    }
}

/// A result against a target yield.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Verdict {
    /// The target.
    #[serde(rename = "yield")]
    pub yield_: f64,
    /// What has been shown of it.
    pub state: GoalState,
    /// The estimate reaches it, and rests on enough dies for that to mean something.
    pub met: bool,
    /// The state is [`GoalState::Proved`].
    pub proved: bool,
    /// If it is undecided: about how many dies would decide it, if the yield is as estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dies_to_decide: Option<usize>,
    /// The same in simulations of rare failures, if those were estimated.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rare_simulations_to_decide: Option<usize>,
    /// The spec that was minimized or maximized.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub improved: Option<String>,
    /// If the estimate falls short: the specs that stand in the way, the worst first.
    pub conflicts: Vec<String>,
    /// If the estimate falls short: the variables at a bound, each with `min` or `max`.
    pub at_bounds: IndexMap<String, String>,
    /// If the default method could not meet it: how far each limit or bound in its way would have to give.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub relaxations: Vec<Relaxation>,
    /// If the default method met it and improved a spec: that spec's best value at this and nearby targets.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trade_off: Vec<TradeOff>,
}

/// What a run has found of one design's yield.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    pub(super) dies: &'a Estimate,
    pub(super) rare: Option<&'a RareFailures>,
}

impl Evidence<'_> {
    /// The dies have the first word, since importance sampling assumes more.
    pub(super) fn state(self, target: f64) -> GoalState {
        let (counted, allowed) = (self.dies.yield_, 1.0 - target);
        let rests_on_model = self.dies.guided.as_ref().is_some_and(|guided| guided.assumption.is_some());
        match self.rare {
            _ if counted.low >= target && rests_on_model => GoalState::Supported,
            _ if counted.low >= target => GoalState::Proved,
            _ if counted.high < target => GoalState::Refuted,
            // A region that was missed could only add failures.
            Some(rare) if rare.is_well_sampled() && rare.low > allowed => GoalState::Refuted,
            Some(rare) if rare.warnings.is_empty() && rare.high <= allowed => GoalState::Supported,
            _ => GoalState::Undecided,
        }
    }

    /// Whether the target is refuted, or is undecided with a best estimate below it.
    pub(super) fn falls_short_of(self, target: f64) -> bool {
        match (self.state(target), self.rare) {
            (GoalState::Undecided, Some(rare)) if !self.resolves(target) => rare.probability > 1.0 - target,
            (GoalState::Undecided, _) => self.dies.yield_.estimate < target,
            (state, _) => state == GoalState::Refuted,
        }
    }

    fn resolves(self, target: f64) -> bool {
        self.dies.yield_.samples as f64 * (1.0 - target) > LEAST_FAILURES_ALLOWED
    }
}

impl Verdict {
    pub(super) fn new(model: &Model, evidence: Evidence<'_>, target: f64) -> Self {
        let (state, falls_short) = (evidence.state(target), evidence.falls_short_of(target));
        let mut verdict = Self {
            yield_: target,
            state,
            met: !falls_short && (state != GoalState::Undecided || evidence.resolves(target)),
            proved: state == GoalState::Proved,
            improved: model.improvement().map(|improvement| model.specs[improvement.spec].name().to_owned()),
            ..Self::default()
        };
        if state == GoalState::Undecided {
            verdict.dies_to_decide = estimate::dies_to_decide(&evidence.dies.yield_, target);
            verdict.rare_simulations_to_decide = evidence.rare.and_then(|rare| rare.simulations_to_decide(target));
        }
        if falls_short {
            verdict.conflicts = conflicts(evidence);
            let values = model.variables.iter().zip(evidence.dies.design.values());
            verdict.at_bounds = values
                .filter_map(|(variable, &value)| {
                    Some((variable.name().to_owned(), variable.bound_at(value)?.to_owned()))
                })
                .collect();
        }
        verdict
    }
}

/// Where no die has failed, the nearest region of rare failures names the spec.
fn conflicts(Evidence { dies, rare }: Evidence<'_>) -> Vec<String> {
    let is_in_the_way = |spec: &SpecSummary| {
        spec.failure_share > CONFLICTING_FAILURE_SHARE || spec.cpk.is_some_and(|cpk| cpk < CONFLICTING_CPK)
    };
    let mut conflicts: Vec<_> = dies.specs.iter().filter(|(_, spec)| is_in_the_way(spec)).collect();
    conflicts.sort_by(|(_, a), (_, b)| a.yield_.total_cmp(&b.yield_));
    if conflicts.is_empty() {
        return Vec::from_iter(rare.and_then(|rare| rare.regions.first()?.spec.clone()));
    }
    conflicts.into_iter().map(|(name, _)| name.clone()).collect()
}
