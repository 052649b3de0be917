//! Counts dies as they come, in memory that does not grow with their number.

use indexmap::IndexMap;

use super::sampling::REPLICATES;
use super::{CornerSummary, Estimate, SpecSummary, Worst, Yield};
use crate::evaluator::{Outcome, Reading};
use crate::math::{Moments, argmin, quantile};
use crate::problem::{Limit, Problem, Spec};

/// Quantiles and plots rest on the first dies, which are as good a draw as any.
const VALUES_KEPT: usize = 10_000;
const REASONS_KEPT: usize = 30;
const LEVELS: [f64; 9] = [0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999];

pub(super) struct Tally<'a> {
    problem: &'a Problem,
    limits: Vec<Limit>,
    pub(super) dies: usize,
    pub(super) passed: usize,
    errors: usize,
    /// Passed and total, for each set of stratified samples.
    pub(super) replicates: [(usize, usize); REPLICATES],
    corners_passed: Vec<usize>,
    specs: Vec<SpecTally>,
    failures: IndexMap<String, usize>,
    /// Die and corner.
    first_failure: Option<(usize, usize)>,
    /// For each limit its least margin, with that die and corner.
    least_margins: Vec<Option<(f64, usize, usize)>>,
}

#[derive(Clone, Default)]
struct SpecTally {
    passed: usize,
    clipped: usize,
    missing: usize,
    corners: Vec<Column>,
}

#[derive(Clone, Default)]
struct Column {
    moments: Moments,
    passed: usize,
    /// By die; NaN where it was not measured.
    values: Vec<f64>,
}

impl<'a> Tally<'a> {
    pub(super) fn new(problem: &'a Problem) -> Self {
        let (corners, limits) = (problem.corners().len(), problem.limits());
        Self {
            problem,
            dies: 0,
            passed: 0,
            errors: 0,
            replicates: [(0, 0); REPLICATES],
            corners_passed: vec![0; corners],
            specs: vec![
                SpecTally { corners: vec![Column::default(); corners], ..SpecTally::default() };
                problem.specs.len()
            ],
            failures: IndexMap::new(),
            first_failure: None,
            least_margins: vec![None; limits.len()],
            limits,
        }
    }

    /// One die's outcomes, by corner.
    pub(super) fn add(&mut self, outcomes: &[Outcome]) {
        let die = self.dies;
        let passes = outcomes.iter().all(|outcome| self.problem.passes(outcome));
        self.dies += 1;
        self.passed += usize::from(passes);
        self.errors += usize::from(outcomes.iter().any(|outcome| outcome.failure.is_some()));
        let replicate = &mut self.replicates[die % REPLICATES];
        *replicate = (replicate.0 + usize::from(passes), replicate.1 + 1);
        for (corner, outcome) in outcomes.iter().enumerate() {
            self.corners_passed[corner] += usize::from(self.problem.passes(outcome));
            if let Some(reason) = outcome.failure() {
                let has_room = self.failures.len() < REASONS_KEPT || self.failures.contains_key(reason);
                *self.failures.entry(if has_room { reason } else { "other reasons" }.to_owned()).or_default() += 1;
                self.first_failure.get_or_insert((die, corner));
            }
            for (limit, least) in self.limits.iter().zip(&mut self.least_margins) {
                if let Some(margin) = limit.margin(outcome).filter(|&margin| least.is_none_or(|least| margin < least.0))
                {
                    *least = Some((margin, die, corner));
                }
            }
        }
        for (index, (tally, spec)) in self.specs.iter_mut().zip(&self.problem.specs).enumerate() {
            tally.add(spec, outcomes.iter().map(|outcome| outcome.reading(index)));
        }
    }

    /// A spec's values at its worst corner, by die.
    pub(super) fn worst_values(&self, spec: usize) -> &[f64] {
        &self.specs[spec].corners[self.worst_corner(spec)].values
    }

    pub(super) fn summarize(&self, design: &[f64], [low, high]: [f64; 2], confidence: f64) -> Estimate {
        let names = self.problem.corners();
        let Self { dies: samples, passed, errors, .. } = *self;
        let mut failures = self.failures.clone();
        failures.sort_by(|_, a, _, b| b.cmp(a));
        Estimate {
            design: self
                .problem
                .variables
                .iter()
                .map(|variable| variable.name().to_owned())
                .zip(design.iter().copied())
                .collect(),
            yield_: Yield { estimate: self.share(passed), low, high, confidence, samples, passed, errors },
            specs: self
                .problem
                .specs
                .iter()
                .enumerate()
                .map(|(index, spec)| (spec.name().to_owned(), self.spec(index)))
                .collect(),
            corners: (names.iter().cloned().zip(self.corners_passed.iter().map(|&passed| self.share(passed))))
                .filter(|_| names.len() > 1)
                .collect(),
            failures,
            worst: self.worst(),
        }
    }

    fn share(&self, count: usize) -> f64 {
        count as f64 / self.dies.max(1) as f64
    }

    fn spec(&self, index: usize) -> SpecSummary {
        let (tally, names) = (&self.specs[index], self.problem.corners());
        let worst = self.worst_corner(index);
        let summary = |column: &Column| {
            let measured = Some(column.moments).filter(|moments| moments.count > 0);
            CornerSummary {
                mean: measured.map(|m| m.mean),
                std: measured.map(|m| m.std()),
                yield_: self.share(column.passed),
            }
        };
        let CornerSummary { mean, std, .. } = summary(&tally.corners[worst]);
        let mut values: Vec<f64> =
            tally.corners[worst].values.iter().copied().filter(|value| !value.is_nan()).collect();
        values.sort_by(f64::total_cmp);
        let is_resolved = |level: &f64| level.min(1.0 - level) * values.len() as f64 > 0.999;
        let measured = || tally.corners.iter().map(|column| column.moments).filter(|moments| moments.count > 0);
        let has_corners = names.len() > 1;
        SpecSummary {
            mean,
            std,
            min: measured().map(|moments| moments.min).reduce(f64::min),
            max: measured().map(|moments| moments.max).reduce(f64::max),
            yield_: self.share(tally.passed),
            failure_share: (self.dies - tally.passed) as f64 / (self.dies - self.passed).max(1) as f64,
            cpk: Some(self.sigmas_inside(index, worst) / 3.0).filter(|cpk| cpk.abs() < 1e9),
            quantiles: LEVELS
                .into_iter()
                .filter(is_resolved)
                .map(|level| (level.to_string(), quantile(&values, level)))
                .collect(),
            clipped: tally.clipped,
            missing: tally.missing,
            worst_corner: has_corners.then(|| names[worst].clone()),
            corners: names.iter().cloned().zip(tally.corners.iter().map(summary)).filter(|_| has_corners).collect(),
            contributions: None,
            values,
        }
    }

    /// How far a spec's mean is from its nearest limit; without a spread, vastly far, in the order of the margins.
    fn sigmas_inside(&self, spec: usize, corner: usize) -> f64 {
        let moments = self.specs[spec].corners[corner].moments;
        let limits = self.limits.iter().filter(|limit| limit.spec == spec && moments.count > 0);
        limits
            .map(|limit| limit.sign * (moments.mean - limit.bound) / moments.std().max(1e-100))
            .fold(f64::INFINITY, f64::min)
    }

    fn worst_corner(&self, spec: usize) -> usize {
        let columns = &self.specs[spec].corners;
        let fewest = columns.iter().map(|column| column.passed).min().unwrap_or(0);
        let goal = self.problem.goal.and_then(|goal| goal.improve).filter(|(improved, _)| *improved == spec);
        let standing = |corner: usize| match goal {
            _ if columns[corner].passed > fewest => f64::INFINITY,
            Some((_, sign)) if !self.problem.specs[spec].has_limit() => sign * columns[corner].moments.mean,
            _ => self.sigmas_inside(spec, corner).min(f64::MAX),
        };
        argmin((0..columns.len()).map(standing)).unwrap_or(0)
    }

    fn worst(&self) -> Option<Worst> {
        let name = |corner: usize| self.problem.corners()[corner].clone();
        if let Some((sample, corner)) = self.first_failure {
            return Some(Worst { sample, corner: name(corner), spec: None });
        }
        let candidates = self.limits.iter().zip(&self.least_margins).filter_map(|(limit, least)| {
            let (margin, sample, corner) = (*least)?;
            let spread = self.specs[limit.spec].corners[corner].moments.std().max(1e-100);
            Some((
                margin / spread,
                Worst { sample, corner: name(corner), spec: Some(self.problem.specs[limit.spec].name().into()) },
            ))
        });
        candidates.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, worst)| worst)
    }
}

impl SpecTally {
    fn add(&mut self, spec: &Spec, readings: impl Iterator<Item = Reading>) {
        let mut passes = true;
        for (column, reading) in self.corners.iter_mut().zip(readings) {
            let is_accepted = spec.accepts(reading);
            passes &= is_accepted;
            column.passed += usize::from(is_accepted);
            self.clipped += usize::from(reading.is_clipped());
            match reading.value() {
                Some(value) => column.moments.add(value),
                None => self.missing += 1,
            }
            if column.values.len() < VALUES_KEPT {
                column.values.push(reading.value().unwrap_or(f64::NAN));
            }
        }
        self.passed += usize::from(passes);
    }
}
