//! Confidence intervals for a yield.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::beta::{beta_reg, ln_beta};

use crate::math::{Moments, normal_quantile};

/// Clopper and Pearson's exact interval. The counts need not be whole.
pub(crate) fn exact(passed: f64, total: f64, confidence: f64) -> [f64; 2] {
    let tail = (1.0 - confidence) / 2.0;
    let lower = |passed: f64| {
        let failed = total - passed;
        if passed <= 0.0 {
            0.0
        } else if passed.min(failed) > 5_000.0 {
            // The series for the beta function gives out here, where Wilson's corrected bound is as good.
            let (z, share) = (-normal_quantile(tail), (passed - 0.5) / total);
            (share + z * z / (2.0 * total) - z * (share * (1.0 - share) / total + (z / (2.0 * total)).powi(2)).sqrt())
                / (1.0 + z * z / total)
        } else {
            boundary(0.0, passed / total, |p| beta_reg(passed, failed + 1.0, p) < tail)
        }
    };
    [lower(passed), 1.0 - lower(total - passed)]
}

/// For independent sets of stratified samples, each given as (passed, total).
///
/// It is the exact interval at the number of plain samples that would scatter as the sets do
/// (Korn and Graubard). A few failures say little about scatter, so they limit the credit taken.
pub(super) fn from_replicates(sets: &[(usize, usize)], confidence: f64) -> [f64; 2] {
    let (passed, total) = sets.iter().fold((0.0, 0.0), |sum, set| (sum.0 + set.0 as f64, sum.1 + set.1 as f64));
    let shares: Moments = sets.iter().filter(|set| set.1 > 0).map(|set| set.0 as f64 / set.1 as f64).collect();
    let (share, rarer) = (passed / total, passed.min(total - passed));
    let level = (1.0 + confidence) / 2.0;
    let gain = match StudentsT::new(0.0, 1.0, shares.count as f64 - 1.0) {
        Ok(student) if rarer > 0.0 => {
            let variance =
                shares.variance() / shares.count as f64 * (student.inverse_cdf(level) / normal_quantile(level)).powi(2);
            (share * (1.0 - share) / total / variance).min((rarer / sets.len() as f64).max(1.0))
        }
        _ => 1.0,
    };
    exact(passed * gain, total * gain, confidence)
}

/// Whether the samples so far rule out the yield `p`, at a confidence that holds however often
/// this is asked: Robbins's mixture martingale, with Jeffreys's prior.
pub(super) fn rules_out(passed: usize, total: usize, p: f64, confidence: f64) -> bool {
    let (passed, failed) = (passed as f64, (total - passed) as f64);
    let term = |count: f64, probability: f64| if count > 0.0 { count * probability.ln() } else { 0.0 };
    ln_beta(passed + 0.5, failed + 0.5) - ln_beta(0.5, 0.5) - term(passed, p) - term(failed, 1.0 - p)
        >= -(1.0 - confidence).ln()
}

/// The yields that [`rules_out`] leaves.
pub(super) fn sequential(passed: usize, total: usize, confidence: f64) -> [f64; 2] {
    let share = passed as f64 / total as f64;
    [0.0, 1.0].map(|end| boundary(end, share, |p| rules_out(passed, total, p, confidence)))
}

/// The last value from `outside` towards `inside` that `is_outside`.
fn boundary(mut outside: f64, mut inside: f64, is_outside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..60 {
        let middle = (outside + inside) / 2.0;
        *(if is_outside(middle) { &mut outside } else { &mut inside }) = middle;
    }
    outside
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_interval_matches_known_values() {
        let near = |found: [f64; 2], known: [f64; 2], by: f64| (0..2).all(|end| (found[end] - known[end]).abs() < by);
        assert!(near(exact(100.0, 100.0, 0.95), [0.025f64.powf(0.01), 1.0], 1e-12));
        assert!(near(exact(5.0, 10.0, 0.95), [0.187086, 0.812914], 1e-6));
        // The paper's re-score of csamp1.
        assert!(near(exact(934.0, 1000.0, 0.95), [0.917, 0.949], 5e-4));
        assert!(near(exact(5e5, 1e6, 0.95), [0.4990195, 0.5009805], 1e-6));
        assert!(near(exact(995_000.0, 1e6, 0.95), exact(994_999.0, 1e6, 0.95), 3e-6));
    }
}
