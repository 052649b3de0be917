//! Holds a result against a target yield, and says no more of it than has been shown.

use indexmap::IndexMap;
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::estimate_options::EstimateOptions;
use base::named_enum;
use model::{Alternative, Model, Outlook, Relaxation, TradeOff};
use sign_off::{Estimate, RareFailures, SigmaSummary, SpecSummary, Yield};

/// A spec stands in a goal's way if it has this share in the failing dies. It also does if it is within
/// three sigmas of its limit, which is a Cpk of 1, even if it fails no die.
const CONFLICTING_FAILURE_SHARE: f64 = 0.02;
const CONFLICTING_CPK: f64 = 1.0;
/// Dies can tell whether a target is met once it allows one of them to fail. This is just under 1, for rounding.
const LEAST_FAILURES_ALLOWED: f64 = 0.999;

const ASSUMPTION_OF_RARE_FAILURES: &str = "the worst-case points show every way to fail";
const ASSUMPTION_OF_WARM_STARTS: &str = "each die that starts warm ends where a cold start would";
const ASSUMPTION_OF_SIGMAS: &str = "no die lies far beyond those that were seen, in a spec with a `max_sigma`";
const ASSUMPTION_OF_STRATA: &str = "the sets of stratified dies show how far their yield scatters";

named_enum! {
    /// What has been shown of a target yield, at the estimate's confidence.
    #[derive(Default)]
    pub enum GoalState: "state of a goal" {
        /// The yield reaches it, by a count of dies that assumes nothing.
        Proved = "proved",
        /// The yield reaches it, on assumptions that the user has asked for.
        Supported = "supported",
        /// The target lies within the yield's interval.
        #[default]
        Undecided = "undecided",
        /// The yield falls short of it.
        Refuted = "refuted",
    }
}

impl GoalState {
    pub(crate) fn is_met(self) -> bool {
        matches!(self, Self::Proved | Self::Supported)
    }

    /// Returns what has been shown of two things together.
    fn and(self, other: Self) -> Self {
        let worst_first = [Self::Refuted, Self::Undecided, Self::Supported];
        worst_first.into_iter().find(|state| [self, other].contains(state)).unwrap_or(Self::Proved)
    }
}

/// A result against a target yield.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Verdict {
    /// The target. It is 0 if there is none: where the statistics are switched off, or only sigmas have limits.
    #[serde(rename = "yield", skip_serializing_if = "is_zero")]
    pub yield_: f64,
    /// What has been shown of it.
    pub state: GoalState,
    /// What that state assumes.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub assumptions: Vec<String>,
    /// The state is [`GoalState::Proved`] or [`GoalState::Supported`].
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
    /// If the estimate falls short: the variables at a bound, each with `min` or `max`, and each `constraint` that
    /// binds.
    pub at_bounds: IndexMap<String, String>,
    /// If the default method could not meet it: how far each limit or bound in its way would have to give.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub relaxations: Vec<Relaxation>,
    /// If the default method met it and improved a spec: that spec's best value at this and nearby targets.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub trade_off: Vec<TradeOff>,
    /// If it met the target and improved two specs: designs that trade the one for the other, the result's own first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub front: Vec<Alternative>,
    /// The best design that it found in each other valley, where designs that fail part that from the result.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub valleys: Vec<Alternative>,
}

fn is_zero(target: &f64) -> bool {
    *target == 0.0
}

/// A model's opinion of the yield, on which nobody has asked to rest the verdict.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Prediction {
    /// The yield by the model.
    pub estimate: f64,
    /// What that assumes.
    pub assumption: String,
}

impl Prediction {
    pub(super) fn of_screen(estimate: f64) -> Self {
        Self { estimate, assumption: sign_off::ASSUMPTION_OF_MODELS.into() }
    }
}

impl From<&RareFailures> for Prediction {
    fn from(rare: &RareFailures) -> Self {
        Self { estimate: 1.0 - rare.probability, assumption: ASSUMPTION_OF_RARE_FAILURES.into() }
    }
}

/// What a run has found of one design's yield, as far as its user has asked to rest on it.
#[derive(Clone, Copy)]
pub(super) struct Evidence<'a> {
    dies: &'a Estimate,
    are_warm: bool,
    are_stratified: bool,
    rare: Option<&'a RareFailures>,
}

impl<'a> Evidence<'a> {
    pub(super) fn of_plain_dies(dies: &'a Estimate) -> Self {
        Self { dies, are_warm: false, are_stratified: false, rare: None }
    }

    pub(super) fn new(dies: &'a Estimate, are_warm: bool, options: &EstimateOptions) -> Self {
        Self { dies, are_warm, are_stratified: options.method().is_stratified(), rare: None }
    }

    pub(super) fn with_rare(self, rare: Option<&'a RareFailures>) -> Self {
        Self { rare, ..self }
    }

    /// Returns what has been shown of `target`, and what that assumes.
    ///
    /// The dies have the first word, since importance sampling assumes more.
    pub(super) fn judge(self, target: f64) -> (GoalState, Vec<&'a str>) {
        let (counted, allowed) = (self.dies.yield_, 1.0 - target);
        let mut assumptions = Vec::from_iter(self.dies.guided.as_ref().and_then(|guided| guided.assumption.as_deref()));
        assumptions.extend(self.are_warm.then_some(ASSUMPTION_OF_WARM_STARTS));
        match self.rare {
            _ if counted.low >= target => {
                let needs_strata = self.are_stratified && !sign_off::is_proved_as_plain_dies(&counted, target);
                assumptions.extend(needs_strata.then_some(ASSUMPTION_OF_STRATA));
                (if assumptions.is_empty() { GoalState::Proved } else { GoalState::Supported }, assumptions)
            }
            _ if counted.high < target => (GoalState::Refuted, assumptions),
            // A region that was missed could only add failures.
            Some(rare) if rare.is_well_sampled() && rare.low > allowed => (GoalState::Refuted, Vec::new()),
            Some(rare) if rare.warnings.is_empty() && rare.high <= allowed => {
                (GoalState::Supported, vec![ASSUMPTION_OF_RARE_FAILURES])
            }
            _ => (GoalState::Undecided, Vec::new()),
        }
    }

    /// Returns what has been shown of the limits on sigmas, if there are any.
    fn judge_sigmas(self) -> Option<GoalState> {
        let state = |(_, sigma): (_, &SigmaSummary)| match (sigma.is_met(), sigma.is_missed()) {
            (true, _) => GoalState::Supported,
            (_, true) => GoalState::Refuted,
            _ => GoalState::Undecided,
        };
        self.dies.sigmas().map(state).reduce(GoalState::and)
    }

    /// Whether the target is refuted, or is undecided with a best estimate below it.
    fn falls_short_of(self, target: f64) -> bool {
        match (self.judge(target).0, self.rare) {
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
    /// Returns `None` if there is neither a `target` nor a limit on a sigma. What is `predicted` only prices a proof.
    pub(super) fn new(
        model: &Model,
        evidence: Evidence<'_>,
        target: Option<f64>,
        predicted: Option<&Prediction>,
    ) -> Option<Self> {
        let (target, Yield { passed, samples, .. }) = (target.filter(|_| !model.is_nominal), evidence.dies.yield_);
        let (of_dies, mut assumptions) = match target {
            Some(target) => evidence.judge(target),
            None if model.is_nominal && passed < samples => (GoalState::Refuted, Vec::new()),
            None if model.is_nominal && samples == 0 => (GoalState::Undecided, Vec::new()),
            None if model.is_nominal || evidence.judge_sigmas().is_some() => (GoalState::Proved, Vec::new()),
            None => return None,
        };
        let state = evidence.judge_sigmas().map_or(of_dies, |of_sigmas| of_dies.and(of_sigmas));
        if state.is_met() && evidence.judge_sigmas().is_some() {
            assumptions.extend((evidence.are_warm && target.is_none()).then_some(ASSUMPTION_OF_WARM_STARTS));
            assumptions.push(ASSUMPTION_OF_SIGMAS);
        }
        let mut verdict = Self {
            yield_: target.unwrap_or(0.0),
            state,
            assumptions: assumptions.into_iter().map(str::to_owned).collect(),
            met: state.is_met(),
            proved: state == GoalState::Proved,
            improved: model.improvement().map(|improvement| model.specs[improvement.spec].name().to_owned()),
            ..Self::default()
        };
        if let Some(target) = target.filter(|_| of_dies == GoalState::Undecided) {
            verdict.dies_to_decide = sign_off::dies_to_decide(evidence.dies, predicted.map(|it| it.estimate), target);
            verdict.rare_simulations_to_decide = evidence.rare.and_then(|rare| rare.simulations_to_decide(target));
        }
        let falls_short = target.map_or(of_dies == GoalState::Refuted, |target| evidence.falls_short_of(target));
        let too_wide =
            evidence.dies.sigmas().filter(|(_, sigma)| sigma.estimate > sigma.max).map(|(name, _)| name.clone());
        verdict.conflicts =
            falls_short.then(|| conflicts(evidence)).into_iter().flatten().chain(too_wide).unique().collect();
        if falls_short || !verdict.conflicts.is_empty() {
            verdict.at_bounds = at_bounds(model, &evidence.dies.design.values().copied().collect_vec());
        }
        Some(verdict)
    }

    /// Adds what a search has found of other goals. The dies have the last word on whether anything must give way.
    pub(super) fn with_outlook(self, Outlook { trade_off, relaxations, front, valleys }: Outlook) -> Self {
        Self { trade_off, front, valleys, relaxations: if self.met { Vec::new() } else { relaxations }, ..self }
    }
}

fn at_bounds(model: &Model, design: &[f64]) -> IndexMap<String, String> {
    let variables =
        model.variables.iter().zip(design).filter_map(|(it, &value)| Some((it.name(), it.bound_at(value)?)));
    let rules = model.rules.iter().filter(|rule| rule.binds(design)).map(|rule| (rule.name.as_str(), "constraint"));
    variables.chain(rules).map(|(name, bound)| (name.to_owned(), bound.to_owned())).collect()
}

/// Where no die has failed, the nearest region of rare failures names the spec.
fn conflicts(Evidence { dies, rare, .. }: Evidence<'_>) -> Vec<String> {
    let is_in_the_way = |spec: &SpecSummary| {
        spec.failure_share > CONFLICTING_FAILURE_SHARE || spec.cpk.is_some_and(|cpk| cpk < CONFLICTING_CPK)
    };
    let mut conflicts: Vec<_> = dies.specs.iter().filter(|(_, spec)| is_in_the_way(spec)).collect();
    conflicts.sort_by(|(_, a), (_, b)| a.yield_.total_cmp(&b.yield_));
    let of_companions = dies.screen.iter().flat_map(|screen| screen.missed_by_companions.keys());
    let names: Vec<String> = conflicts.into_iter().map(|(name, _)| name).chain(of_companions).cloned().collect();
    if names.is_empty() { Vec::from_iter(rare.and_then(|rare| rare.regions.first()?.spec.clone())) } else { names }
}
