//! Sums up a guided estimate: the yields from the whole pool, and each spec's statistics from the random pairs.

use nalgebra::DMatrix;

use super::pairs::Pairs;
use super::predictor::Predictor;
use super::risk::Risk;
use super::settings::DIES_PER_BLOCK;

use crate::interval::Interval;
use crate::monte_carlo::Estimated;
use crate::summary::{Estimate, Worst};
use crate::tally::Tally;
use base::math::Moments;
use model::{CornerId, Outcome, Reading};

/// All that a guided estimate has found.
pub(super) struct PoolSummary<'a> {
    pub(super) pairs: &'a Pairs<'a>,
    pub(super) predictors: &'a [Predictor],
    /// The first so many pairs are the random ones, and are of the first so many dies.
    pub(super) random: usize,
    pub(super) pool: usize,
    pub(super) risk: &'a Risk,
}

impl PoolSummary<'_> {
    pub(super) fn estimate(&self, interval: Interval, confidence: f64) -> Estimated {
        let tally = self.tally(&(0..self.random).collect::<Vec<_>>(), true);
        let mut estimated = Estimated::of(&tally, self.pairs.design(), interval, confidence);
        self.put_yields_of_pool(&mut estimated.estimate);
        self.put_what_was_simulated(&mut estimated.estimate);
        estimated
    }

    /// Counts the `dies` at every corner, with predictions where they were not simulated.
    ///
    /// With `keeps_residuals`, each prediction has its die's residual added, so that the spread is not just the model's.
    fn tally(&self, dies: &[usize], keeps_residuals: bool) -> Tally<'_> {
        let mut tally = Tally::new(self.pairs.problem);
        for block in dies.chunks(DIES_PER_BLOCK) {
            let x = self.pairs.regressors(block.iter().copied());
            let predicted: Vec<DMatrix<f64>> = self.predictors.iter().map(|it| it.predict(&x)).collect();
            for (row, &die) in block.iter().enumerate() {
                let reading = |predictor: &Predictor, values: &DMatrix<f64>, corner: CornerId| {
                    let at = |corner: CornerId| values[(row, corner.into())];
                    let residual = self.residual_moved_to(corner, die, predictor, at).filter(|_| keeps_residuals);
                    let value = at(corner) + residual.unwrap_or(0.0);
                    if value.is_finite() { Reading::Value(value) } else { Reading::Missing }
                };
                let outcome = |corner: CornerId| {
                    let readings = self.predictors.iter().zip(&predicted).map(|(it, all)| reading(it, all, corner));
                    let known = self.pairs.outcomes.get(&(die, corner)).cloned();
                    known.unwrap_or_else(|| Outcome::of_readings(readings.collect()).at(corner))
                };
                tally.add(&self.pairs.problem.corners.keys().map(outcome).collect::<Vec<_>>());
            }
        }
        tally
    }

    /// Returns a random die's residual r at the corner where it was simulated, scaled to the model's error σ at another:
    ///
    /// ```text
    /// r′ = r σ(to) / σ(from)
    /// ```
    fn residual_moved_to(
        &self,
        to: CornerId,
        die: usize,
        predictor: &Predictor,
        predicted: impl Fn(CornerId) -> f64,
    ) -> Option<f64> {
        let (&(_, from), outcome) = self.pairs.outcomes.get_index(die)?;
        let residual = outcome.of(predictor.spec).value()? - predicted(from);
        Some(residual * predictor.error(to.into()) / predictor.error(from.into())).filter(|moved| moved.is_finite())
    }

    /// Only the failing dies lower any yield, so those alone are counted, and their shares scaled to the pool.
    fn put_yields_of_pool(&self, estimate: &mut Estimate) {
        let failing: Vec<usize> = self.risk.seen.iter().chain(&self.risk.presumed).copied().collect();
        let of_failing = self.tally(&failing, false).summarize(self.pairs.design(), Interval::EVERYTHING, 0.0);
        let failing_share = failing.len() as f64 / self.pool as f64;
        let in_pool = |yield_among_failing: f64| 1.0 - (1.0 - yield_among_failing) * failing_share;

        let yield_ = &mut estimate.yield_;
        (yield_.samples, yield_.passed) = (self.pool, self.pool - failing.len());
        (yield_.estimate, yield_.errors) = (yield_.passed as f64 / self.pool as f64, of_failing.yield_.errors);
        estimate.failures = of_failing.failures;
        estimate.corners = of_failing.corners.into_iter().map(|(name, share)| (name, in_pool(share))).collect();
        for (spec, own) in estimate.specs.values_mut().zip(of_failing.specs.into_values()) {
            (spec.yield_, spec.failure_share, spec.unsaturated) =
                (in_pool(own.yield_), own.failure_share, own.unsaturated);
            spec.most_failing_corner = own.most_failing_corner;
            for (corner, own) in spec.corners.values_mut().zip(own.corners.values()) {
                corner.yield_ = in_pool(own.yield_);
            }
        }
    }

    /// The extremes and the worst pair are simulated ones, so that a replay shows the same.
    fn put_what_was_simulated(&self, estimate: &mut Estimate) {
        let (problem, outcomes) = (self.pairs.problem, &self.pairs.outcomes);
        let mut least_sigmas = f64::INFINITY;
        let mut worst = None;
        for (predictor, (name, spec)) in self.predictors.iter().zip(&mut estimate.specs) {
            let own =
                || outcomes.iter().filter(|((_, corner), _)| problem.specs[predictor.spec].corners.contains(*corner));
            let readings = || own().map(|(&pair, outcome)| (pair, outcome.of(predictor.spec)));
            let values: Moments = readings().filter_map(|(_, reading)| reading.value()).collect();
            (spec.min, spec.max) = if values.count > 0 { (Some(values.min), Some(values.max)) } else { (None, None) };
            spec.missing = own().count() - values.count;
            spec.clipped = readings().filter(|(_, reading)| reading.is_clipped()).count();
            for (pair, value) in readings().filter_map(|(pair, reading)| Some((pair, reading.value()?))) {
                let sigmas =
                    predictor.margin(value, pair.1.into()) / spec.std.unwrap_or(0.0).max(f64::MIN_POSITIVE.sqrt());
                if sigmas < least_sigmas {
                    (least_sigmas, worst) = (sigmas, Some((pair, Some(name.clone()))));
                }
            }
        }
        let failed = outcomes.iter().find(|(_, outcome)| outcome.failure.is_some()).map(|(&pair, _)| (pair, None));
        let describe = |((sample, corner), spec): ((usize, CornerId), Option<String>)| Worst {
            sample,
            corner: problem.corners[corner].name.clone(),
            spec,
        };
        estimate.worst = failed.or(worst).map(describe);
    }
}
