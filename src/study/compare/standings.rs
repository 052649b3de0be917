//! What a comparison found: each run, and each method's standing at each budget.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use base::math::{Moments, median};
use model::Method;

/// A mean of yields that is the target exactly may round to just below it.
const ROUNDING: f64 = 1e-12;

/// What [`compare`](super::compare) found on one problem.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Comparison {
    /// The version of this format.
    pub format: u32,
    /// The problem's name.
    pub problem: String,
    /// The mean yield to reach.
    pub target: f64,
    /// The starting design's yield on the held-out dies.
    pub start: f64,
    /// A standing for each method, and within it each budget.
    pub standings: Vec<Standing>,
    /// The runs in the same order, and then by seed.
    pub runs: Vec<Run>,
    /// The observer stopped it; only the runs that had ended are here.
    pub cancelled: bool,
    /// The versions of `yieldopt` and of the simulator.
    pub versions: BTreeMap<String, String>,
}

/// One method at one budget, over the seeds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Standing {
    /// The optimizer.
    pub method: Method,
    /// The budget, in simulations.
    pub budget: usize,
    /// The mean yield on the held-out dies.
    pub mean: f64,
    /// The least of those yields.
    pub min: f64,
    /// The greatest of them.
    pub max: f64,
    /// At the least budget that reaches the target: the mean, least and greatest yield on the fresh dies.
    pub rescored: Option<[f64; 3]>,
    /// The median processor time of the optimizer itself.
    pub seconds: f64,
}

/// One search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Run {
    /// The optimizer.
    pub method: Method,
    /// The budget, in simulations.
    pub budget: usize,
    /// The seed.
    pub seed: u64,
    /// What it returned, in the order of the problem's variables.
    pub design: Vec<f64>,
    /// That design's yield on the held-out dies.
    #[serde(rename = "yield")]
    pub yield_: f64,
    /// Its yield on the fresh dies, if it was scored again.
    pub rescored: Option<f64>,
    /// The processor time of the optimizer itself.
    pub seconds: f64,
}

impl Comparison {
    /// Returns the standing at the least budget at which the method's mean yield reaches the target.
    pub fn first_to_reach(&self, method: Method) -> Option<&Standing> {
        self.standings.iter().find(|standing| standing.method == method && standing.mean >= self.target - ROUNDING)
    }

    /// Returns the methods, in order.
    pub fn methods(&self) -> Vec<Method> {
        let mut methods: Vec<Method> = self.standings.iter().map(|standing| standing.method).collect();
        methods.dedup();
        methods
    }
}

impl Standing {
    /// Sums up the runs of one method at one budget, of which there is at least one.
    pub(super) fn of(runs: &[Run]) -> Self {
        let Moments { mean, min, max, .. } = runs.iter().map(|run| run.yield_).collect();
        let rescored: Option<Moments> = runs.iter().map(|run| run.rescored).collect();
        Self {
            method: runs[0].method,
            budget: runs[0].budget,
            mean,
            min,
            max,
            rescored: rescored.map(|all| [all.mean, all.min, all.max]),
            seconds: median(runs.iter().map(|run| run.seconds).collect()).unwrap_or(0.0),
        }
    }
}
