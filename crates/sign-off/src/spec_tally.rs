//! Counts one spec's readings at each corner, and sums them up.

use indexmap::IndexMap;

use typed_index_collections::TiVec;

use super::interval::PassCount;
use super::plan::Plan;
use super::sigma::{self, Powers};
use super::summary::{CornerSummary, SigmaSummary, SpecSummary};
use base::math::{Moments, quantile};
use model::{CornerId, Improvement, Model, Outcome, SpecId};

/// Quantiles and plots rest on the first dies, which are as good a draw as any.
const VALUES_KEPT: usize = 10_000;
const QUANTILE_LEVELS: [f64; 9] = [0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999];
/// A quantile is reported once one die is expected beyond it. This is just under 1, to allow for rounding.
const LEAST_DIES_BEYOND_QUANTILE: f64 = 0.999;
/// A spec that does not vary counts as having this spread. Its margins are then vast in sigmas, but keep their order.
const LEAST_SPREAD: f64 = 1e-100;
/// A greater Cpk comes only from a spec that does not vary, or has no limit, and is not reported.
const GREATEST_CPK: f64 = 1e9;

pub(super) struct SpecTally<'a> {
    problem: &'a Model,
    spec: SpecId,
    /// The number of dies that meet the spec at every corner.
    passed: usize,
    clipped: usize,
    missing: usize,
    /// For each transistor, the number of simulations that miss the spec because of it.
    unsaturated: IndexMap<String, usize>,
    corners: TiVec<CornerId, CornerTally>,
}

#[derive(Clone, Default)]
struct CornerTally {
    moments: Moments,
    /// The number of values that are neither missing nor clipped.
    whole_values: usize,
    powers: Powers,
    passed: usize,
    /// The value of each of the first dies, where it was measured.
    values: Vec<Option<f64>>,
}

impl<'a> SpecTally<'a> {
    pub(super) fn new(problem: &'a Model, spec: SpecId) -> Self {
        let corners = problem.corners.iter().map(|_| CornerTally::default()).collect();
        Self { problem, spec, passed: 0, clipped: 0, missing: 0, unsaturated: IndexMap::new(), corners }
    }

    /// Counts one die, given its outcome at each corner.
    pub(super) fn add(&mut self, outcomes: &[Outcome]) {
        let mut passes_everywhere = true;
        for id in self.problem.corners_of(self.spec) {
            let (corner, outcome) = (&mut self.corners[id], &outcomes[usize::from(id)]);
            let (reading, passes) = (outcome.of(self.spec), self.problem.specs[self.spec].accepts(outcome));
            passes_everywhere &= passes;
            corner.passed += usize::from(passes);
            self.clipped += usize::from(reading.is_clipped());
            if let Some((_, transistor)) = outcome.weakest.iter().find(|(spec, _)| *spec == self.spec && !passes) {
                *self.unsaturated.entry(transistor.clone()).or_default() += 1;
            }
            match reading.value() {
                Some(value) => {
                    corner.moments.add(value);
                    corner.powers.add(value);
                    corner.whole_values += usize::from(!reading.is_clipped());
                }
                None => self.missing += 1,
            }
            if corner.values.len() < VALUES_KEPT {
                corner.values.push(reading.value());
            }
        }
        self.passed += usize::from(passes_everywhere);
    }

    /// Returns the value of each of the first dies at the worst corner.
    pub(super) fn worst_values(&self) -> &[Option<f64>] {
        &self.corners[self.worst_corner()].values
    }

    /// Returns `margin` in sigmas of this spec at `corner`.
    pub(super) fn in_sigmas(&self, margin: f64, corner: CornerId) -> f64 {
        margin / self.corners[corner].moments.std().max(LEAST_SPREAD)
    }

    /// Returns its sigma at the corner where a limit on that is missed, or else is nearest to being so.
    pub(super) fn sigma(&self, dies: usize, plan: &Plan) -> Option<SigmaSummary> {
        let limits = self.problem.specs[self.spec].sigma_limits.iter();
        let pairs = limits
            .flat_map(|limit| self.own_corners().filter(|&id| limit.corners.contains(id)).map(|id| (limit.bound, id)));
        let summary = |(max, id): (f64, CornerId)| {
            let CornerTally { moments, powers, whole_values, .. } = self.corners[id];
            (sigma::summarize(moments, powers, whole_values == dies, max, plan), id)
        };
        let reach = |sigma: &SigmaSummary| sigma.high.unwrap_or(f64::INFINITY) / sigma.max;
        let (worst, id) = pairs
            .map(summary)
            .max_by(|(a, _), (b, _)| a.is_missed().cmp(&b.is_missed()).then(reach(a).total_cmp(&reach(b))))?;
        Some(SigmaSummary { corner: (self.corners.len() > 1).then(|| self.problem.corners[id].name.clone()), ..worst })
    }

    /// `dies` counts all the dies, and those that meet every spec.
    pub(super) fn summarize(&self, dies: PassCount) -> SpecSummary {
        let worst = self.worst_corner();
        let at_worst = self.corners[worst].summarize(dies);
        let mut values: Vec<f64> = self.worst_values().iter().flatten().copied().collect();
        values.sort_by(f64::total_cmp);
        let measured = || self.corners.iter().filter_map(CornerTally::measured);
        let cpk = self.corners.keys().map(|corner| self.sigmas_inside(corner)).fold(f64::INFINITY, f64::min) / 3.0;

        let mut summary = SpecSummary {
            mean: at_worst.mean,
            std: at_worst.std,
            min: measured().map(|moments| moments.min).reduce(f64::min),
            max: measured().map(|moments| moments.max).reduce(f64::max),
            yield_: dies.share(self.passed),
            failure_share: (dies.total - self.passed) as f64 / dies.failed().max(1) as f64,
            cpk: (cpk.abs() < GREATEST_CPK).then_some(cpk),
            margin: self.least_margin().filter(|_| self.problem.is_nominal),
            quantiles: quantiles(&values),
            clipped: self.clipped,
            missing: self.missing,
            unsaturated: self.unsaturated.clone().sorted_by(|_, a, _, b| b.cmp(a)).collect(),
            values,
            ..SpecSummary::default()
        };
        let corners = &self.problem.corners;
        if corners.len() > 1 {
            summary.worst_corner = Some(corners[worst].name.clone());
            summary.most_failing_corner = self.most_failing_corner(dies).map(|corner| corners[corner].name.clone());
            let tallies = self.own_corners().map(|corner| (&corners[corner], &self.corners[corner]));
            summary.corners = tallies.map(|(corner, tally)| (corner.name.clone(), tally.summarize(dies))).collect();
        }
        summary
    }

    fn least_margin(&self) -> Option<f64> {
        let margin =
            |id: CornerId| Some(self.problem.specs[self.spec].margin_of(self.corners[id].measured()?.mean, id));
        self.own_corners().filter_map(margin).reduce(f64::min).filter(|margin| margin.is_finite())
    }

    fn own_corners(&self) -> impl Iterator<Item = CornerId> {
        self.problem.corners_of(self.spec)
    }

    /// Returns the sigmas from the mean to the nearest limit. They are infinite without a limit, or without a value.
    fn sigmas_inside(&self, corner: CornerId) -> f64 {
        let Some(moments) = self.corners[corner].measured() else { return f64::INFINITY };
        self.in_sigmas(self.problem.specs[self.spec].margin_of(moments.mean, corner), corner)
    }

    /// Returns the corner whose mean has the least headroom.
    fn worst_corner(&self) -> CornerId {
        self.own_corners().min_by(|&a, &b| self.headroom(a).total_cmp(&self.headroom(b))).unwrap_or(CornerId::FIRST)
    }

    /// Returns the corner at which the fewest of the `dies` pass, and of several such, the one with the least headroom.
    fn most_failing_corner(&self, dies: PassCount) -> Option<CornerId> {
        let tallies = self.own_corners().map(|corner| (corner, &self.corners[corner]));
        let failing = tallies.filter(|(_, tally)| tally.passed < dies.total);
        let by_headroom = |a: CornerId, b: CornerId| self.headroom(a).total_cmp(&self.headroom(b));
        let (corner, _) =
            failing.min_by(|(a, of_a), (b, of_b)| of_a.passed.cmp(&of_b.passed).then(by_headroom(*a, *b)))?;
        Some(corner)
    }

    /// Returns how well the spec's mean does at `corner`. One with no limit on its values goes by the limit on its
    /// sigma, or by the goal if that improves it.
    fn headroom(&self, corner: CornerId) -> f64 {
        let spec = &self.problem.specs[self.spec];
        let Some(moments @ Moments { mean, .. }) = self.corners[corner].measured() else { return f64::INFINITY };
        if spec.limits.is_empty() && !spec.sigma_limits.is_empty() {
            let own = spec.sigma_limits.iter().filter(|limit| limit.corners.contains(corner));
            return own.map(|limit| limit.bound / moments.std()).fold(f64::MAX, f64::min);
        }
        match self.problem.improvements().find(|improvement| improvement.spec == self.spec) {
            Some(Improvement { sign, .. }) if !spec.has_limit() => sign * mean,
            _ => spec.margin_of(mean, corner).min(f64::MAX),
        }
    }
}

impl CornerTally {
    fn measured(&self) -> Option<Moments> {
        (self.moments.count > 0).then_some(self.moments)
    }

    fn summarize(&self, dies: PassCount) -> CornerSummary {
        CornerSummary {
            mean: self.measured().map(|moments| moments.mean),
            std: self.measured().map(|moments| moments.std()),
            yield_: dies.share(self.passed),
        }
    }
}

fn quantiles(sorted: &[f64]) -> IndexMap<String, f64> {
    let is_resolved = |level: &f64| level.min(1.0 - level) * sorted.len() as f64 > LEAST_DIES_BEYOND_QUANTILE;
    QUANTILE_LEVELS.into_iter().filter(is_resolved).map(|level| (level.to_string(), quantile(sorted, level))).collect()
}
