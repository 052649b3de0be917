//! Steers the simulations of a guided estimate: the audit, and then the risky pairs of a growing pool.

use super::extremes;
use super::pairs::{Pair, Pairs};
use super::predictor::Predictor;
use super::risk::{Risk, RiskyDies};
use super::settings::{
    AUDIT_ROUNDS, AUDITED_DIES, BATCH_DIVISOR, FEWEST_FIRST_DIES, FEWEST_RANDOM_DIES, FIRST_DIES_PER_CORNER,
    FIRST_ROUNDS, GREATEST_HIDDEN_SHARE, GREATEST_UNSURE_SHARE, MOST_BRIEF_SIMULATIONS,
    MOST_FAILURES_ALLOWED_FOR_EXTREMES, MOST_FITTED_RISKY_PAIRS, MOST_RISKY_PAIRS, NEGLIGIBLE_CHANCES,
    PAIRS_PER_VARIABLE_TO_LEARN, POOL_GROWTH, RISKY_ROUNDS, SMALLEST_BATCH, STANDARD_ERRORS_TO_DRAW_MORE,
    SURPRISING_CHANCE, TOLERATED_STANDARD_ERRORS,
};
use super::wide_dies::WideDies;
use crate::counting::Detail;
use crate::interval::{self, Interval, PassCount};
use crate::plan::{DEFAULT_DIES, Plan};
use base::error::Error;
use base::math::normal_cdf;
use model::evaluation::Watched;
use model::{Slopes, SpecId};

/// Why the model does not see an estimate through.
pub(super) enum Halt {
    /// The simulations go against the model, for this reason.
    Objection(&'static str),
    Error(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Error(error)
    }
}

/// The first so many dies, as far as they are known.
pub(super) struct Look {
    pub(super) pool: usize,
    pub(super) risk: Risk,
}

pub(super) struct Steering<'a> {
    pub(super) pairs: Pairs<'a>,
    pub(super) predictors: Vec<Predictor>,
    plan: Plan,
    detail: Detail,
    /// The number of random pairs that the first fit has, and with the audit.
    first: usize,
    pub(super) random: usize,
    /// The dies of each look. The looks share the confidence, so that it holds wherever the estimate stops.
    pools: Vec<usize>,
    /// The share of dies that may fail unseen by the model, once that has been looked for.
    pub(super) hidden_share: Option<f64>,
    pub(super) wide_dies: usize,
}

impl<'a> Steering<'a> {
    pub(super) fn new(pairs: Pairs<'a>, plan: Plan, detail: Detail, slopes: &Slopes) -> Self {
        let (problem, corners) = (pairs.problem, pairs.problem.corners.len());
        let first = (FIRST_DIES_PER_CORNER * corners).max(FEWEST_FIRST_DIES);
        let fewest = if detail == Detail::Full { FEWEST_RANDOM_DIES } else { 0 };
        // Each corner gets as many as any other, on which the bound without the model rests.
        let random = (first + AUDITED_DIES).max(fewest).next_multiple_of(corners);
        let most_dies = plan.most_dies.max(random);
        let growing = std::iter::successors(Some(DEFAULT_DIES.max(random)), |pool| pool.checked_mul(POOL_GROWTH));
        let earlier = growing.take_while(|&pool| plan.target.is_some() && pool <= most_dies / 2);
        Self {
            predictors: problem.specs.keys().map(|spec| Predictor::new(problem, spec, slopes.of(spec))).collect(),
            pools: earlier.filter(|&pool| pool >= plan.fewest_dies).chain([most_dies]).collect(),
            hidden_share: (detail == Detail::Brief).then_some(0.0),
            wide_dies: 0,
            pairs,
            plan,
            detail,
            first,
            random,
        }
    }

    pub(super) fn audited(&self) -> usize {
        self.random - self.first
    }

    /// Returns the most simulations that the model may steer.
    pub(super) fn cap(&self) -> usize {
        let most = if self.detail == Detail::Brief { MOST_BRIEF_SIMULATIONS } else { MOST_RISKY_PAIRS };
        self.random + self.plan.cap.map_or(most, |cap| cap.min(most))
    }

    /// Returns the look at which the estimate ends. The audit comes first.
    pub(super) fn look(&mut self, watched: &mut Watched<'_>) -> Result<Look, Halt> {
        let mut last: Option<Look> = None;
        for pool in self.pools.clone() {
            let Some(look) = self.look_at(pool, watched)? else { break };
            let is_last = self.pools.last() == Some(&pool) || self.is_at_cap();
            if is_last || self.is_decided(self.interval(&look)) {
                self.look_for_hidden_failures(&look, watched)?;
            }
            if self.is_decided(self.interval(&look)) {
                return Ok(look);
            }
            // A look that the cap has cut short may know less than the one before.
            last = last.filter(|last| self.interval(last).width() < self.interval(&look).width()).or(Some(look));
            if is_last {
                break;
            }
        }
        let last = last.ok_or(Halt::Objection("the model takes too many dies for risky"))?;
        self.look_for_hidden_failures(&last, watched)?;
        Ok(last)
    }

    /// Simulates random dies, each at one corner. All but the first batch are predicted beforehand.
    pub(super) fn audit(&mut self, watched: &mut Watched<'_>) -> Result<(), Halt> {
        let (problem, corners) = (self.pairs.problem, self.pairs.problem.corners.len());
        while self.pairs.outcomes.len() < self.random {
            let done = self.pairs.outcomes.len();
            let end = if done == 0 { self.first } else { self.random.min(3 * done) };
            let batch: Vec<Pair> = (done..end).map(|die| (die, (die % corners).into())).collect();
            self.pairs.simulate(&batch, watched)?;
            if !self.pairs.outcomes.values().all(|outcome| problem.is_measured(outcome)) {
                return Err(Halt::Objection("some random dies fail without a value to model"));
            }
            let x = self.pairs.regressors(done..end);
            for predictor in &mut self.predictors {
                if done > 0 {
                    predictor.check(&self.pairs, &batch, &x);
                }
                predictor.fit(&self.pairs, end, if done == 0 { FIRST_ROUNDS } else { AUDIT_ROUNDS })?;
            }
            if done > 0 && self.detail == Detail::Brief && self.random_pairs().passed == 0 {
                // The yield is then known without the model, and a comparison needs no more.
                (self.random, self.pools) = (end, vec![end]);
            }
        }
        Ok(())
    }

    pub(super) fn random_pairs(&self) -> PassCount {
        let random = self.pairs.outcomes.values().take(self.random);
        PassCount { total: random.len(), passed: random.filter(|outcome| self.pairs.problem.passes(outcome)).count() }
    }

    /// Simulates the risky pairs of the first `pool` dies. Returns `None` if they are too many to keep.
    fn look_at(&mut self, pool: usize, watched: &mut Watched<'_>) -> Result<Option<Look>, Halt> {
        let failures_allowed = self.plan.target.map_or(0.0, |target| (1.0 - target) * pool as f64);
        if self.detail == Detail::Full
            && (pool == self.pools[0] || failures_allowed < MOST_FAILURES_ALLOWED_FOR_EXTREMES)
        {
            self.simulate_risky(&extremes::unsimulated(pool, &self.pairs, &self.predictors)?, watched)?;
        }
        // A die that was safe by an earlier fit may not be by the last, so the whole pool has the last word.
        loop {
            let Some(risky) = RiskyDies::among(pool, &self.pairs, &self.predictors)? else { return Ok(None) };
            let mut look = Look { pool, risk: risky.risk(&self.pairs, &self.predictors)? };
            if self.is_known_enough(&look) {
                return Ok(Some(look));
            }
            while !self.is_known_enough(&look) {
                self.object_if_unsure(&look)?;
                let count = ((self.pairs.outcomes.len() - self.random) / BATCH_DIVISOR).max(SMALLEST_BATCH);
                let room = self.cap().saturating_sub(self.pairs.outcomes.len());
                self.simulate_risky(&look.risk.next_batch(count.min(room)), watched)?;
                look.risk = risky.risk(&self.pairs, &self.predictors)?;
            }
        }
    }

    fn is_at_cap(&self) -> bool {
        self.pairs.outcomes.len() >= self.cap()
    }

    fn is_known_enough(&self, look: &Look) -> bool {
        let Look { pool, risk } = look;
        if self.is_at_cap() || (risk.uncertainty() < NEGLIGIBLE_CHANCES && risk.presumed.is_empty()) {
            return true;
        }
        let failures = risk.failures() as f64;
        let standard_error = (failures * (1.0 - failures / *pool as f64)).sqrt().max(1.0);
        let could_decide = self.pools.last() == Some(pool) || self.is_decided(self.bounds(*pool, failures, failures));
        let tolerated = if could_decide { TOLERATED_STANDARD_ERRORS } else { STANDARD_ERRORS_TO_DRAW_MORE };
        // A verdict may be plain long before the estimate beside it is of any use.
        let is_decided = risk.below < failures / 2.0 && self.is_decided(self.interval(look));
        risk.is_confirmed() && (risk.uncertainty() < tolerated * standard_error || is_decided)
    }

    fn object_if_unsure(&self, look: &Look) -> Result<(), Halt> {
        let problem = self.pairs.problem;
        let pairs_to_learn =
            self.random + (PAIRS_PER_VARIABLE_TO_LEARN * problem.dimension()).min(MOST_FITTED_RISKY_PAIRS);
        let unsure_share = look.risk.unsure_pairs as f64 / (look.pool * problem.corners.len()) as f64;
        if self.pairs.outcomes.len() >= pairs_to_learn && unsure_share > GREATEST_UNSURE_SHARE {
            return Err(Halt::Objection("the model misses the simulations by too much to tell which dies are safe"));
        }
        Ok(())
    }

    /// Fits again only the specs for which the pairs were chosen, and those whose error has had to be widened.
    fn simulate_risky(&mut self, chosen: &[(Pair, SpecId)], watched: &mut Watched<'_>) -> Result<(), Halt> {
        if chosen.is_empty() {
            return Ok(());
        }
        let batch: Vec<Pair> = chosen.iter().map(|&(pair, _)| pair).collect();
        let can_learn = self.pairs.outcomes.len() < self.random + MOST_FITTED_RISKY_PAIRS;
        self.pairs.simulate(&batch, watched)?;
        let x = self.pairs.regressors(batch.iter().map(|&(die, _)| die));
        for (row, &(pair, spec)) in chosen.iter().enumerate() {
            if !self.pairs.problem.is_measured(&self.pairs.outcomes[&pair]) {
                let (predictor, corner) = (&self.predictors[usize::from(spec)], usize::from(pair.1));
                let value = predictor.predict(&x.rows(row, 1).into())[(0, corner)];
                if normal_cdf(-predictor.errors_inside(value, corner)) < SURPRISING_CHANCE {
                    return Err(Halt::Objection("a die that seemed nearly safe fails without a value to model"));
                }
            }
        }
        for predictor in &mut self.predictors {
            let corner = self.pairs.problem.corners_of(predictor.spec).next().map_or(0, usize::from);
            let error_before = predictor.error(corner);
            predictor.check(&self.pairs, &batch, &x);
            let is_chosen = chosen.iter().any(|&(_, spec)| spec == predictor.spec);
            if can_learn && (is_chosen || predictor.error(corner) > error_before) {
                predictor.fit(&self.pairs, self.random, RISKY_ROUNDS)?;
            }
        }
        Ok(())
    }

    /// More failures cannot save a target that is refuted, so none are looked for then.
    fn look_for_hidden_failures(&mut self, look: &Look, watched: &mut Watched<'_>) -> Result<(), Halt> {
        let interval = self.interval(look);
        if self.hidden_share.is_some() || self.plan.target.is_some_and(|target| interval.high < target) {
            return Ok(());
        }
        // A target that this pool cannot resolve does not ask more of the model than the pool does.
        let at_stake = 1.0 - self.plan.target.unwrap_or(1.0).min(interval.low);
        let in_tails: f64 = self.predictors.iter().map(Predictor::share_in_heavy_tail).sum();
        if in_tails > GREATEST_HIDDEN_SHARE * at_stake {
            return Err(Halt::Objection("the model's residuals have a heavy tail"));
        }
        let mut wide_dies = WideDies::new(&self.pairs, &self.predictors, at_stake, self.plan.seed);
        let in_regions = wide_dies.hidden_share(watched)?;
        self.wide_dies = wide_dies.count;
        if in_regions > GREATEST_HIDDEN_SHARE * at_stake {
            return Err(Halt::Objection("dies of a wider spread fail where the model sees no risk"));
        }
        self.hidden_share = Some(in_tails + in_regions);
        Ok(())
    }

    pub(super) fn interval(&self, Look { pool, risk }: &Look) -> Interval {
        let failures = risk.failures() as f64;
        self.bounds(*pool, failures - risk.below, failures + risk.above)
    }

    /// Returns the interval of the yield, if from `least` to `most` of the `pool` fail.
    fn bounds(&self, pool: usize, least: f64, most: f64) -> Interval {
        let confidence = 1.0 - (1.0 - self.plan.confidence) / self.pools.len() as f64;
        let with_failures = |failures: f64| interval::exact((pool as f64 - failures).max(0.0), pool as f64, confidence);
        let low = (with_failures(most).low - self.hidden_share.unwrap_or(0.0)).max(0.0);
        Interval { low, high: with_failures(least).high }
    }

    fn is_decided(&self, interval: Interval) -> bool {
        self.plan.target.is_some_and(|target| interval.low >= target || interval.high < target)
    }
}
