//! Finds the dies of a pool that may fail, and bounds how many do.
//!
//! A pair that has not been simulated misses a limit with the chance Φ(−z), where z is its predicted margin in widened
//! errors. Let p be the greatest such chance of a die, and Σ the sum of them all. The die adds to the count:
//!
//! ```text
//!                       least    estimate    most
//! seen to fail          1        1           1
//! p > 0.95              p        1           1
//! p > ½                 0        1           1
//! otherwise             0        0           min(1, Σ)
//! ```
//!
//! A model that one wild value has spoilt gives every die a chance of about ½, so that must not refute a target.

use std::collections::BTreeSet;

use nalgebra::DMatrix;

use super::pairs::{Pair, Pairs};
use super::predictor::Predictor;
use super::settings::{
    FAILURES_TO_CONFIRM, MOST_NUMBERS_KEPT, RANK_OF_SURE_FAILURE, SAFE_ERRORS, SURE_CHANCE, UNSURE_ERRORS,
};
use base::error::Result;
use base::math::normal_cdf;
use model::{CornerId, SpecId};

/// The dies of a pool that are not safe, in blocks.
pub(super) struct RiskyDies {
    blocks: Vec<Block>,
}

struct Block {
    dies: Vec<usize>,
    /// A row for each of them.
    x: DMatrix<f64>,
}

/// What is known of the failing dies of one pool.
#[derive(Default)]
pub(super) struct Risk {
    /// The dies that were seen to fail, and those that more likely fail than not.
    pub(super) seen: BTreeSet<usize>,
    pub(super) presumed: Vec<usize>,
    /// By how much the least count is below the estimate, and the most above it.
    pub(super) below: f64,
    pub(super) above: f64,
    /// The pairs that are near a limit, of dies that might pass.
    pub(super) unsure_pairs: usize,
    candidates: Vec<Candidate>,
}

/// A die's riskiest pair.
struct Candidate {
    pair: Pair,
    /// The spec that it is likeliest to miss there.
    spec: SpecId,
    /// The die's most count, less its least.
    uncertainty: f64,
    is_presumed_to_fail: bool,
}

/// The chances of one die, over its pairs that have not been simulated.
#[derive(Clone, Copy, Default)]
struct Chances {
    sum: f64,
    greatest: f64,
    riskiest: Option<(CornerId, SpecId)>,
    unsure_pairs: usize,
}

impl RiskyDies {
    /// Predicts the first `pool` dies at every corner. Returns `None` if too many are risky to keep.
    pub(super) fn among(pool: usize, pairs: &Pairs<'_>, predictors: &[Predictor]) -> Result<Option<Self>> {
        let (mut blocks, mut numbers_kept) = (Vec::new(), 0);
        for block in pairs.blocks(pool) {
            let all = block.map(|(dies, x)| Block { dies: dies.collect(), x })?;
            let chances = all.chances(pairs, predictors);
            let rows: Vec<usize> = (0..chances.len()).filter(|&row| chances[row].riskiest.is_some()).collect();
            let risky = Block { dies: rows.iter().map(|&row| all.dies[row]).collect(), x: all.x.select_rows(&rows) };
            numbers_kept += risky.x.len();
            if numbers_kept > MOST_NUMBERS_KEPT {
                return Ok(None);
            }
            blocks.push(risky);
        }
        Ok(Some(Self { blocks }))
    }

    pub(super) fn risk(&self, pairs: &Pairs<'_>, predictors: &[Predictor]) -> Result<Risk> {
        let failed = pairs.outcomes.iter().filter(|(_, outcome)| !pairs.problem.passes(outcome));
        let mut risk = Risk { seen: failed.map(|(&(die, _), _)| die).collect(), ..Risk::default() };
        for block in self.blocks.iter().filter(|block| !block.dies.is_empty()) {
            pairs.cancel.check()?;
            for (&die, chances) in block.dies.iter().zip(block.chances(pairs, predictors)) {
                if !risk.seen.contains(&die) {
                    risk.add(die, chances);
                }
            }
        }
        Ok(risk)
    }
}

impl Block {
    fn chances(&self, pairs: &Pairs<'_>, predictors: &[Predictor]) -> Vec<Chances> {
        let mut all = vec![Chances::default(); self.dies.len()];
        for predictor in predictors.iter().filter(|predictor| !predictor.limits.is_empty()) {
            for (corner, values) in predictor.predict(&self.x).column_iter().enumerate() {
                let safe = predictor.values_inside(SAFE_ERRORS, corner);
                for (row, &value) in values.iter().enumerate().filter(|(_, value)| !safe.contains(value)) {
                    let errors = predictor.errors_inside(value, corner);
                    if errors < SAFE_ERRORS && !pairs.outcomes.contains_key(&(self.dies[row], corner.into())) {
                        all[row].add(errors, corner.into(), predictor.spec);
                    }
                }
            }
        }
        all
    }
}

impl Chances {
    fn add(&mut self, errors_inside: f64, corner: CornerId, spec: SpecId) {
        let chance = normal_cdf(-errors_inside);
        self.sum += chance;
        self.unsure_pairs += usize::from(errors_inside < UNSURE_ERRORS);
        if chance > self.greatest {
            (self.greatest, self.riskiest) = (chance, Some((corner, spec)));
        }
    }
}

impl Risk {
    fn add(&mut self, die: usize, chances: Chances) {
        let Some((corner, spec)) = chances.riskiest else { return };
        let is_presumed_to_fail = chances.greatest > 0.5;
        let is_sure = chances.greatest > SURE_CHANCE;
        let least = if is_sure { chances.greatest } else { 0.0 };
        let uncertainty = if is_presumed_to_fail { 1.0 - least } else { chances.sum.min(1.0) };
        if is_presumed_to_fail {
            self.presumed.push(die);
            self.below += uncertainty;
        } else {
            self.above += uncertainty;
        }
        self.unsure_pairs += if is_sure { 0 } else { chances.unsure_pairs };
        self.candidates.push(Candidate { pair: (die, corner), spec, uncertainty, is_presumed_to_fail });
    }

    /// Returns the estimated number of failing dies.
    pub(super) fn failures(&self) -> usize {
        self.seen.len() + self.presumed.len()
    }

    pub(super) fn uncertainty(&self) -> f64 {
        self.below + self.above
    }

    /// Whether enough failures have been seen for the model's word to be taken on others.
    pub(super) fn is_confirmed(&self) -> bool {
        self.seen.len() >= FAILURES_TO_CONFIRM
    }

    /// Returns the `count` pairs that would tell the most, each with the spec that makes it risky.
    pub(super) fn next_batch(&self, count: usize) -> Vec<(Pair, SpecId)> {
        let rank = |candidate: &Candidate| match candidate.is_presumed_to_fail && !self.is_confirmed() {
            true => candidate.uncertainty.max(RANK_OF_SURE_FAILURE),
            false => candidate.uncertainty,
        };
        let mut ranked: Vec<&Candidate> = self.candidates.iter().collect();
        ranked.sort_by(|a, b| rank(b).total_cmp(&rank(a)));
        ranked.into_iter().take(count).map(|candidate| (candidate.pair, candidate.spec)).collect()
    }
}
