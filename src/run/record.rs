//! The result of a run, which is also `result.json`.

use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::estimate_options::EstimateOptions;
use super::given_dies::GivenDie;
use super::verdict::{Evidence, Prediction, Verdict};
use crate::problem::{self, InputFile, Problem, Size};
use base::error::{Error, Location, Result};
use base::{files, named_enum};
use model::evaluation::{Evaluator, TracePoint, Witness};
use model::{DesignVariable, Method, Point, SearchOptions, StartUsed, Stop};
use sign_off::{Estimate, RareFailures};

/// The format of result files.
pub(crate) const FORMAT: u32 = 1;

/// What [`optimize`](crate::optimize) or [`evaluate`](crate::evaluate) found.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// The version of this format.
    pub format: u32,
    /// The problem's name.
    pub problem: String,
    /// The optimizer, if there was a search.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub method: Option<Method>,
    /// The seed.
    pub seed: u64,
    /// The simulations of the search alone, if there was one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub simulations: Option<usize>,
    /// All the simulations. It is `None` in a result of release 0.1.0, which did not count them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub spent: Option<Spent>,
    /// The design and its statistics.
    #[serde(flatten)]
    pub result: Estimate,
    /// After a search, the same for the starting design.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start: Option<Estimate>,
    /// What has been shown of the problem's goal, or of the estimate's target.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub goal: Option<Verdict>,
    /// A model's opinion of the yield, where the verdict does not rest on it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub predicted: Option<Prediction>,
    /// Why the run ended.
    #[serde(default)]
    pub ending: Ending,
    /// Why the search stopped, if there was one and it was not cancelled.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub stopped: Option<Stop>,
    /// The search's course.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub trace: Vec<TracePoint>,
    /// By spec and then by design variable: the spec's change for 1% more of the variable, or of its range
    /// if that includes 0.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub sensitivities: IndexMap<String, IndexMap<String, f64>>,
    /// The failure rate by importance sampling, if it was asked for or the target is too high to count.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rare: Option<RareFailures>,
    /// How the circuit was held to ngspice's own reading of the netlists. It is `None` where a host simulates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub witness: Option<Witness>,
    /// Whether the estimate's dies were solved from the nominal operating point, or why not.
    #[serde(default, skip_serializing_if = "StartUsed::is_default")]
    pub(crate) warm_start: StartUsed,
    /// After a search, where the design's values stand in the netlists.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) sizes: Vec<Size>,
    /// What is worth a look. Anything that may raise the yield is an error instead.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// With `inputs` and `versions`, what repeats the run.
    #[serde(default)]
    pub settings: Settings,
    /// The SHA-256 of each input file's text.
    #[serde(default)]
    pub inputs: BTreeMap<String, String>,
    /// What else is known of each of those files.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) input_files: BTreeMap<String, InputFile>,
    /// The versions of `yieldopt` and of the simulator.
    #[serde(default)]
    pub versions: BTreeMap<String, String>,
    /// The time that each stage took. Nothing else differs between two runs of one command.
    #[serde(default)]
    pub seconds: IndexMap<String, f64>,
}

named_enum! {
    /// Why a run ended.
    #[derive(Default)]
    pub enum Ending: "ending" {
        /// It used its budget, or drew all its samples.
        #[default]
        Finished = "finished",
        /// The search stopped by itself, or the target was decided, before that.
        Early = "early",
        /// The observer or a cancel token asked it to. The design is the best so far, and the yield that of the dies so far.
        Cancelled = "cancelled",
        /// An error stopped it after its search. The design is the search's, and no die has verified it.
        Unverified = "unverified",
    }
}

/// A run's simulations, by their purpose. Those that a journal has given back count too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Spent {
    /// Those of the search, inside its budget.
    pub search: usize,
    /// Those of the design's yield, of its rare failures, and of the starting design's yield.
    pub verify: usize,
    /// Those of the sensitivities, the causes of the spread, the witness and the test of the tolerances.
    pub checks: usize,
    /// The sum of these.
    pub total: usize,
}

impl Spent {
    pub(super) fn new(search: usize, verify: usize, checks: usize) -> Self {
        Self { search, verify, checks, total: search + verify + checks }
    }

    pub(super) fn plus(self, more: Option<Self>) -> Self {
        let more = more.unwrap_or_default();
        Self::new(self.search + more.search, self.verify + more.verify, self.checks + more.checks)
    }
}

/// A run's options, with their defaults filled in.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Settings {
    /// The options of the search, if there was one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub search: Option<SearchOptions>,
    /// The options of the estimate. It is `None` if the dies were not drawn but given, and so say nothing of the yield.
    pub estimate: Option<EstimateOptions>,
    /// The dies, if they were given. [`Report::die`] returns each.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) dies: Vec<GivenDie>,
}

impl Report {
    pub(crate) fn new(problem: &Problem, evaluator: &dyn Evaluator, seed: u64, result: Estimate) -> Self {
        Self {
            format: FORMAT,
            problem: problem.name().to_owned(),
            seed,
            result,
            inputs: problem.input_hashes(),
            input_files: problem.describe_inputs(),
            versions: versions_with(evaluator),
            ..Self::default()
        }
    }

    /// Reads a `result.json` of this or any earlier release, or the one in a folder.
    ///
    /// # Errors
    /// [`Error::Input`] if the file cannot be read, is no result, or is of a later format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = problem::result_file(path.as_ref());
        let file = Location::start_of(path.to_string_lossy());
        let text = files::read(&path).map_err(Error::input)?;
        let report: Self = serde_json::from_str(&text).map_err(|cause| problem::not_a_result(&file, &cause))?;
        match report.format {
            FORMAT => Ok(report.with_goal_state()),
            other => Err(file.error(format!("format {other} is not one that this version of yieldopt reads"))),
        }
    }

    /// Release 0.1.0 wrote no state, and drew no verdict from rare failures.
    fn with_goal_state(mut self) -> Self {
        if let Some(goal) = self.goal.as_mut().filter(|_| self.spent.is_none()) {
            goal.state = Evidence::of_plain_dies(&self.result).judge(goal.yield_).0;
        }
        self
    }

    /// Whether there is a target yield that is neither proved nor supported, or is not proved where a proof is required.
    pub fn misses_goal(&self) -> bool {
        let requires_proof = self.settings.estimate.as_ref().is_some_and(|options| options.require_proof);
        self.goal.as_ref().is_some_and(|goal| !goal.state.is_met() || (requires_proof && !goal.proved))
    }

    /// Reads a design of `problem` from a result or its folder, or from a file that a person wrote: JSON, lines
    /// of `name = value`, or a table. A variable that the file lacks keeps its start, with a logged warning.
    ///
    /// # Errors
    /// [`Error::Input`] if the file cannot be read, names a variable that the problem lacks, or has an ambiguous number.
    pub fn load_design(path: impl AsRef<Path>, problem: &Problem) -> Result<Vec<f64>> {
        problem::read_design(path.as_ref(), problem)
    }

    /// Returns the text of `result.json`.
    pub fn to_json(&self) -> String {
        // Every key is a string, which is all that could fail.
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    /// Returns the design, in the order of [`Problem::variables`].
    pub fn design(&self) -> Vec<f64> {
        self.result.design.values().copied().collect()
    }

    /// Returns the design from which the search began, which need not be the one that `problem` starts from.
    pub(crate) fn start_in(&self, problem: &Problem) -> Vec<f64> {
        let value_of = |variable: &DesignVariable| {
            self.start.as_ref().and_then(|start| start.design.get(variable.name())).copied().unwrap_or(variable.start())
        };
        problem.variables().iter().map(value_of).collect()
    }

    /// Lists the input files of `problem` that are no longer as they were for this run.
    pub fn changed_inputs(&self, problem: &Problem) -> Vec<String> {
        let is_changed = |(name, hash): &(String, String)| self.inputs.get(name).is_some_and(|earlier| earlier != hash);
        problem.input_hashes().into_iter().filter(is_changed).map(|(name, _)| name).collect()
    }

    /// Returns the die with this index, whether it was drawn or given, at the first corner.
    ///
    /// It is solved from the same start as it was in the run.
    ///
    /// # Errors
    /// [`Error::Input`] if the report is of another problem, or if its dies were given and it does not hold that one.
    pub fn die(&self, problem: &Problem, index: usize) -> Result<Point> {
        let Settings { estimate, dies, .. } = &self.settings;
        let die = match (estimate, dies.get(index)) {
            (Some(options), _) => Ok(options.sample(problem, &self.design_in(problem)?, index)),
            (None, Some(die)) => die.point(problem, &self.result.design),
            (None, None) if dies.is_empty() => Err(Error::input("this result does not hold its dies; run it again")),
            (None, None) => Err(Error::input(format!("this result has the dies 0 to {}", dies.len() - 1))),
        }?;
        Ok(if self.warm_start.is_warm { die.warm() } else { die.cold() })
    }

    /// Returns the result's design in the order of the variables of `problem`.
    pub(crate) fn design_in(&self, problem: &Problem) -> Result<Vec<f64>> {
        problem.design(self.result.design.iter().map(|(name, &value)| (name.as_str(), value)))
    }
}

/// The versions of yieldopt and of the programs behind `evaluator`.
pub(crate) fn versions_with(evaluator: &dyn Evaluator) -> BTreeMap<String, String> {
    let mut versions = evaluator.versions();
    versions.insert("yieldopt".to_owned(), env!("CARGO_PKG_VERSION").to_owned());
    versions
}
