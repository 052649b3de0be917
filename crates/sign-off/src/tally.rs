//! Counts dies as they come, in memory that does not grow with their number.

use indexmap::IndexMap;
use typed_index_collections::TiVec;

use super::interval::{Interval, PassCount};
use super::plan::Plan;
use super::sampling::REPLICATES;
use super::spec_tally::SpecTally;
use super::summary::{Estimate, SigmaSummary, Worst, Yield};
use super::trim_tally::TrimTally;
use model::{CornerId, Limit, Model, Outcome, SpecId};

/// Further reasons for a failure are counted as one, because a host may word each failure differently.
const REASONS_KEPT: usize = 30;

pub(super) struct Tally<'a> {
    problem: &'a Model,
    pub(super) dies: PassCount,
    /// The same dies, by the set to which a stratified sampler dealt them.
    pub(super) replicates: [PassCount; REPLICATES],
    /// The number of dies at which some simulation failed.
    errors: usize,
    /// Some simulation has run to its end.
    has_simulated: bool,
    passed_at_corner: TiVec<CornerId, usize>,
    specs: TiVec<SpecId, SpecTally<'a>>,
    trims: Vec<TrimTally<'a>>,
    /// The number of failed simulations for each reason.
    failures: IndexMap<String, usize>,
    first_failure: Option<DieAtCorner>,
    limits: Vec<&'a Limit>,
    /// For each of the limits, its least margin so far.
    least_margins: Vec<Option<LeastMargin>>,
}

#[derive(Clone, Copy)]
struct DieAtCorner {
    die: usize,
    corner: CornerId,
}

#[derive(Clone, Copy)]
struct LeastMargin {
    margin: f64,
    at: DieAtCorner,
}

impl<'a> Tally<'a> {
    pub(super) fn new(problem: &'a Model) -> Self {
        let limits: Vec<&Limit> = problem.limits().collect();
        Self {
            problem,
            dies: PassCount::default(),
            replicates: [PassCount::default(); REPLICATES],
            errors: 0,
            has_simulated: false,
            passed_at_corner: vec![0; problem.corners.len()].into(),
            specs: problem.specs.keys().map(|spec| SpecTally::new(problem, spec)).collect(),
            trims: problem.trims.iter().map(TrimTally::new).collect(),
            failures: IndexMap::new(),
            first_failure: None,
            least_margins: vec![None; limits.len()],
            limits,
        }
    }

    /// Counts the next die, given its outcome at each corner.
    pub(super) fn add(&mut self, outcomes: &[Outcome]) {
        let die = self.dies.total;
        let passes = outcomes.iter().all(|outcome| self.problem.passes(outcome));
        self.dies.add(passes);
        self.replicates[die % REPLICATES].add(passes);
        self.errors += usize::from(outcomes.iter().any(|outcome| outcome.failure.is_some()));
        self.has_simulated |= outcomes.iter().any(Outcome::has_simulated);
        for (corner, outcome) in self.problem.corners.keys().zip(outcomes) {
            let at = DieAtCorner { die, corner };
            self.passed_at_corner[corner] += usize::from(self.problem.passes(outcome));
            if let Some(reason) = outcome.failure() {
                self.add_failure(reason, at);
            }
            self.add_margins(outcome, at);
        }
        self.trims.iter_mut().for_each(|trim| trim.add(outcomes));
        for spec in &mut self.specs {
            spec.add(outcomes);
        }
    }

    fn add_failure(&mut self, reason: &str, at: DieAtCorner) {
        let has_room = self.failures.len() < REASONS_KEPT || self.failures.contains_key(reason);
        let reason = if has_room { reason } else { "other reasons" };
        *self.failures.entry(reason.to_owned()).or_default() += 1;
        self.first_failure.get_or_insert(at);
    }

    fn add_margins(&mut self, outcome: &Outcome, at: DieAtCorner) {
        for (limit, least) in self.limits.iter().zip(&mut self.least_margins) {
            let Some(margin) = limit.margin(outcome).filter(|margin| margin.is_finite()) else { continue };
            if least.is_none_or(|least| margin < least.margin) {
                *least = Some(LeastMargin { margin, at });
            }
        }
    }

    /// Returns each spec's value for each of the first dies, at its worst corner.
    pub(super) fn worst_values(&self) -> TiVec<SpecId, Vec<Option<f64>>> {
        self.specs.iter().map(|spec| spec.worst_values().to_vec()).collect()
    }

    /// Lists each spec's sigma, where that has a limit.
    pub(super) fn sigmas(&self, plan: &Plan) -> impl Iterator<Item = Option<SigmaSummary>> {
        self.specs.iter().map(|spec| spec.sigma(self.dies.total, plan))
    }

    pub(super) fn summarize(&self, design: &[f64], interval: Interval, confidence: f64) -> Estimate {
        let variable_names = self.problem.variables.iter().map(|variable| variable.name().to_owned());
        let spec_names = self.problem.specs.iter().map(|spec| spec.name().to_owned());
        let mut failures = self.failures.clone();
        failures.sort_by(|_, a, _, b| b.cmp(a));
        Estimate {
            design: variable_names.zip(design.iter().copied()).collect(),
            derived: self.problem.derived_sizes(design).map(|(name, value)| (name.to_owned(), value)).collect(),
            nominal: false,
            yield_: Yield {
                estimate: self.dies.share(self.dies.passed),
                low: interval.low,
                high: interval.high,
                confidence,
                samples: self.dies.total,
                passed: self.dies.passed,
                errors: self.errors,
            },
            specs: spec_names.zip(self.specs.iter().map(|spec| spec.summarize(self.dies))).collect(),
            trims: self.trims.iter().map(|trim| trim.summarize(self.dies)).collect(),
            corners: self.yields_by_corner(),
            failures,
            worst: self.worst(),
            guided: None,
            screen: None,
            has_only_failed_simulations: self.dies.total > 0 && !self.has_simulated,
        }
    }

    fn yields_by_corner(&self) -> IndexMap<String, f64> {
        if self.problem.corners.len() == 1 {
            return IndexMap::new();
        }
        let counts = self.problem.corners.iter().zip(&self.passed_at_corner);
        counts.map(|(corner, &passed)| (corner.name.clone(), self.dies.share(passed))).collect()
    }

    /// Returns the first failed simulation, or else the one with the least margin in sigmas.
    fn worst(&self) -> Option<Worst> {
        let describe = |at: DieAtCorner, spec: Option<String>| Worst {
            sample: at.die,
            corner: self.problem.corners[at.corner].name.clone(),
            spec,
        };
        if let Some(at) = self.first_failure {
            return Some(describe(at, None));
        }
        let sigmas =
            |limit: &Limit, least: &LeastMargin| self.specs[limit.spec].in_sigmas(least.margin, least.at.corner);
        let measured =
            self.limits.iter().zip(&self.least_margins).filter_map(|(limit, least)| Some((limit, (*least)?)));
        let (limit, least) =
            measured.min_by(|(limit_a, a), (limit_b, b)| sigmas(limit_a, a).total_cmp(&sigmas(limit_b, b)))?;
        Some(describe(least.at, Some(self.problem.specs[limit.spec].name().to_owned())))
    }
}
