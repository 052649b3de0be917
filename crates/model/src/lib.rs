//! The model of a sizing problem: what may change, what varies, and what must hold.
//!
//! It knows no SPICE and no optimizer. A [`Point`] is one simulation to run, and an [`Outcome`] what came of it.

mod concern;
mod corner;
mod correlation;
mod die_record;
pub mod evaluation;
mod goal;
mod ids;
mod note;
mod outcome;
mod outlook;
mod point;
mod process;
mod rule;
mod sampling;
mod search_options;
mod shape;
mod spec;
mod start;
mod trim;
mod variable;

use std::collections::BTreeSet;
use std::sync::Arc;

use typed_index_collections::TiVec;

pub use concern::{Claim, Concern};
pub use corner::{Corner, CornerSet};
pub use correlation::Correlation;
pub use die_record::{Code, CodeGuess, DieRecord, Station};
pub use goal::{Goal, Improvement};
pub use ids::{CornerId, SpecId, TrimId};
pub use note::{Confirmations, Note};
pub use outcome::{FailureKind, Outcome, Reading, Weakest};
pub use outlook::{Alternative, Outlook, Relaxation, Slopes, Stop, TradeOff};
pub use point::Point;
pub use process::{Distribution, Distributions, Process, SigmaLaw};
pub use rule::{Rule, SizeLaw, onto_rules};
pub use sampling::Sampling;
pub use search_options::{Coordinates, Method, Objective, SearchOptions};
pub use shape::Shape;
pub use spec::{Effort, Limit, LossSettings, Spec};
pub use start::{Ground, Objection, Solved, StartUsed, WarmStart};
pub use trim::{CodeGrid, Trim};
pub use variable::DesignVariable;

use base::error::{Error, Result};

/// All that a search or an estimate needs to know of a problem.
#[derive(Clone, Debug)]
pub struct Model {
    pub variables: Vec<DesignVariable>,
    /// The sizes that follow from those, each with its name.
    pub derived: Vec<(String, Arc<dyn SizeLaw>)>,
    pub rules: Vec<Rule>,
    pub process: Process,
    pub specs: TiVec<SpecId, Spec>,
    /// There is at least one.
    pub corners: TiVec<CornerId, Corner>,
    pub trims: Vec<Trim>,
    pub goal: Option<Goal>,
    /// The user has switched the statistics off, so that its one die decides the goal, and there is no yield.
    pub is_nominal: bool,
    pub confirmations: Confirmations,
    /// Whether the user lets a yield rest on dies that start warm. It is `None` if a netlist's problem does not say.
    pub counts_warm_dies: Option<bool>,
}

impl Model {
    /// The starting design.
    pub fn start(&self) -> Vec<f64> {
        self.variables.iter().map(DesignVariable::start).collect()
    }

    /// The same model, to be searched from `design`.
    pub fn starting_at(&self, design: &[f64]) -> Self {
        let variables = self.variables.iter().zip(design).map(|(variable, &value)| variable.starting_at(value));
        Self { variables: variables.collect(), ..self.clone() }
    }

    /// The number of process variables.
    pub fn dimension(&self) -> usize {
        self.process.names.len()
    }

    /// Each side of each spec, in the order of the specs.
    pub fn limits(&self) -> impl Iterator<Item = &Limit> + Clone {
        self.specs.iter().flat_map(|spec| &spec.limits)
    }

    /// Each limit on a sigma, in the order of the specs.
    pub fn sigma_limits(&self) -> impl Iterator<Item = &Limit> + Clone {
        self.specs.iter().flat_map(|spec| &spec.sigma_limits)
    }

    /// The corners at which `spec` is measured. There is at least one.
    pub fn corners_of(&self, spec: SpecId) -> impl Iterator<Item = CornerId> + Clone {
        self.corners.keys().filter(move |&corner| self.specs[spec].corners.contains(corner))
    }

    /// The spec that the goal improves, if there is one.
    pub fn improvement(&self) -> Option<Improvement> {
        self.goal.and_then(|goal| goal.improvement)
    }

    /// The specs that the goal improves, the foremost first.
    pub fn improvements(&self) -> impl Iterator<Item = Improvement> + use<> {
        self.goal.into_iter().flat_map(|goal| [goal.improvement, goal.tie_break]).flatten()
    }

    /// The first corner of each spec. At these few, every spec is measured.
    pub fn first_corners(&self) -> BTreeSet<CornerId> {
        self.specs.keys().filter_map(|spec| self.corners_of(spec).next()).collect()
    }

    /// Whether `spec` has a limit, or is one that the goal improves.
    pub fn is_judged(&self, spec: SpecId) -> bool {
        self.specs[spec].has_limit()
            || !self.specs[spec].sigma_limits.is_empty()
            || self.improvements().any(|improvement| improvement.spec == spec)
    }

    /// The die with no variation, at the first corner.
    pub fn nominal(&self, design: &[f64]) -> Point {
        Point::new(design, vec![0.0; self.dimension()])
    }

    /// Returns `die` as a yield counts it. Only a cold start is sure to find the operating point that ngspice would.
    pub fn as_counted(&self, die: Point) -> Point {
        if self.counts_warm_dies == Some(true) { die.warm() } else { die }
    }

    pub fn at_all_corners(&self, die: Point) -> impl Iterator<Item = Point> + use<> {
        (0..self.corners.len()).map(move |corner| die.at_corner(corner))
    }

    /// Whether a simulation succeeded and meets every limit.
    pub fn passes(&self, outcome: &Outcome) -> bool {
        self.failure(outcome).is_none() && self.specs.iter().all(|spec| spec.accepts(outcome))
    }

    /// Whether a simulation succeeded and gave a margin for every limit, met or not.
    pub fn is_measured(&self, outcome: &Outcome) -> bool {
        self.failure(outcome).is_none() && self.limits().all(|limit| limit.margin(outcome).is_some())
    }

    pub fn failure<'a>(&self, outcome: &'a Outcome) -> Option<&'a str> {
        outcome.failure().filter(|_| !self.is_excused(outcome))
    }

    /// Takes an outcome from any simulator, and applies the rule for missing values: a die fails
    /// for want of a value only if that spec has a limit there. A value at a corner of other specs is dropped.
    pub fn accept(&self, mut outcome: Outcome) -> Result<Outcome> {
        let (given, wanted) = (outcome.readings.len(), self.specs.len());
        if given != wanted && !(given == 0 && outcome.failure.is_some()) {
            return Err(Error::input(format!("an outcome has {given} values, but the problem has {wanted} specs")));
        }
        for (spec, reading) in self.specs.iter().zip(&mut outcome.readings) {
            if !spec.corners.may_contain(outcome.corner) {
                *reading = Reading::Missing;
            }
        }
        Ok(if self.is_excused(&outcome) { Outcome { failure: None, kind: None, ..outcome } } else { outcome })
    }

    /// Whether the outcome lacks nothing but values on which no limit rests.
    fn is_excused(&self, outcome: &Outcome) -> bool {
        let is_lacking = |limit: &Limit| limit.applies_to(outcome) && outcome.of(limit.spec) == Reading::Missing;
        outcome.kind == Some(FailureKind::NotMeasured) && !self.limits().any(is_lacking)
    }

    pub fn check_design(&self, design: &[f64]) -> Result<()> {
        if design.len() == self.variables.len() && design.iter().all(|value| value.is_finite()) {
            return self.rules.iter().try_for_each(|rule| rule.check(design));
        }
        Err(Error::input(format!("a design of this problem is {} finite numbers", self.variables.len())))
    }

    /// Whether some spec has a limit, or is all that a sizing without statistics is after.
    pub fn has_demands(&self) -> bool {
        self.limits().chain(self.sigma_limits()).next().is_some() || (self.is_nominal && self.improvement().is_some())
    }

    /// Refuses a model on which no verdict would mean anything.
    pub fn check_has_verdict(&self) -> Result<()> {
        if !self.has_demands() {
            return Err(Error::input(
                "no spec has a `min` or a `max`, so there is no yield; only the nominal die's values can be had",
            ));
        }
        self.process.why_still().filter(|_| !self.is_nominal).map_or(Ok(()), |cause| Err(Error::input(cause)))
    }

    /// Refuses one that asks for anything but a yield, on behalf of a `user` that knows nothing else.
    pub fn check_has_only_a_yield(&self, user: &str) -> Result<()> {
        self.check_has_verdict()?;
        let cause = match self.sigma_limits().next() {
            Some(_) => "cannot hold a spec to its `max_sigma`",
            None if self.is_nominal => "needs a yield, and the statistics are switched off",
            None => return Ok(()),
        };
        Err(Error::input(format!("{user} {cause}; `optimize` with the default method can")))
    }
}
