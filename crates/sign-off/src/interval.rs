//! Confidence intervals for a yield: one for independent dies, and one for stratified dies. Both are for a fixed count.

use statrs::distribution::{ContinuousCDF, StudentsT};
use statrs::function::beta::beta_reg;

use super::summary::Yield;
use base::math::{Moments, normal_quantile, wilson_lower_end};

/// With more passes and more failures than this, the series for the beta function gives out.
const MOST_FOR_BETA: f64 = 5_000.0;

/// This many halvings narrow the range from 0 to 1 to below 1e-18.
const BISECTIONS: usize = 60;

#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    pub(super) low: f64,
    pub(super) high: f64,
}

impl Interval {
    /// What is known of a yield before any die is counted.
    pub(super) const EVERYTHING: Self = Self { low: 0.0, high: 1.0 };

    pub(super) fn width(self) -> f64 {
        self.high - self.low
    }
}

/// A number of dies, and how many of them passed.
#[derive(Clone, Copy, Default)]
pub(super) struct PassCount {
    pub(super) passed: usize,
    pub(super) total: usize,
}

impl PassCount {
    pub(super) fn add(&mut self, passes: bool) {
        self.passed += usize::from(passes);
        self.total += 1;
    }

    pub(super) fn failed(self) -> usize {
        self.total - self.passed
    }

    /// Returns `count` as a share of these dies, which is 0 if there are none.
    pub(super) fn share(self, count: usize) -> f64 {
        count as f64 / self.total.max(1) as f64
    }
}

/// Returns the exact interval of Clopper and Pearson (1934). The counts need not be whole.
///
/// Its lower end is the yield p at which so many passes or more have the chance of one tail:
///
/// ```text
/// Iₚ(passed, failed + 1) = (1 − confidence) / 2
/// ```
///
/// I is the regularized incomplete beta function. The upper end is the same for the failures.
pub(super) fn exact(passed: f64, total: f64, confidence: f64) -> Interval {
    let tail = (1.0 - confidence) / 2.0;
    Interval { low: lower_end(passed, total, tail), high: 1.0 - lower_end(total - passed, total, tail) }
}

fn lower_end(passed: f64, total: f64, tail: f64) -> f64 {
    let failed = total - passed;
    if passed <= 0.0 {
        0.0
    } else if passed.min(failed) > MOST_FOR_BETA {
        // With a continuity correction, Wilson's bound is as good as the exact one for large counts.
        wilson_lower_end((passed - 0.5) / total, total, -normal_quantile(tail))
    } else {
        boundary(0.0, passed / total, |p| beta_reg(passed, failed + 1.0, p) < tail)
    }
}

/// Returns the interval for independent sets of stratified dies.
///
/// It is the exact interval at the number of plain dies that would scatter as the sets do, after Korn and Graubard
/// (1998). For n dies with the yield p, in m sets whose own yields have the variance s², each die is worth
///
/// ```text
/// (p (1 − p) / n) / (s² / m · (t / z)²)
/// ```
///
/// plain ones. t and z are the quantiles of Student's and the normal distribution, and allow for s² being an estimate.
/// Unlike the published form, this limits the worth where failures are few, because those say little about scatter.
pub(super) fn from_replicates(sets: &[PassCount], confidence: f64) -> Interval {
    let passed = sets.iter().map(|set| set.passed).sum::<usize>() as f64;
    let total = sets.iter().map(|set| set.total).sum::<usize>() as f64;
    let yields: Moments = sets.iter().filter(|set| set.total > 0).map(|set| set.share(set.passed)).collect();
    let m = yields.count as f64;
    let rarer_count = passed.min(total - passed);

    let worth = match StudentsT::new(0.0, 1.0, m - 1.0) {
        Ok(student) if rarer_count > 0.0 => {
            let p = passed / total;
            let level = (1.0 + confidence) / 2.0;
            let plain_variance = p * (1.0 - p) / total;
            let variance = yields.variance() / m * (student.inverse_cdf(level) / normal_quantile(level)).powi(2);
            let greatest_worth = (rarer_count / sets.len() as f64).max(1.0);
            (plain_variance / variance).min(greatest_worth)
        }
        // One set, or dies that are all alike, show no scatter.
        _ => 1.0,
    };
    exact(passed * worth, total * worth, confidence)
}

/// Whether the count would reach `target` by the exact interval, which credits no stratification.
pub fn is_proved_as_plain_dies(found: &Yield, target: f64) -> bool {
    exact(found.passed as f64, found.samples as f64, found.confidence).low >= target
}

/// Returns the last value from `outside` towards `inside` that `is_outside`, by bisection.
pub(super) fn boundary(mut outside: f64, mut inside: f64, is_outside: impl Fn(f64) -> bool) -> f64 {
    for _ in 0..BISECTIONS {
        let middle = (outside + inside) / 2.0;
        if is_outside(middle) {
            outside = middle;
        } else {
            inside = middle;
        }
    }
    outside
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_interval_matches_known_values() {
        let near = |found: Interval, low: f64, high: f64, by: f64| {
            (found.low - low).abs() < by && (found.high - high).abs() < by
        };
        assert!(near(exact(100.0, 100.0, 0.95), 0.025f64.powf(0.01), 1.0, 1e-12));
        assert!(near(exact(5.0, 10.0, 0.95), 0.187086, 0.812914, 1e-6));
        // The paper's re-score of csamp1.
        assert!(near(exact(934.0, 1000.0, 0.95), 0.917, 0.949, 5e-4));
        assert!(near(exact(5e5, 1e6, 0.95), 0.4990195, 0.5009805, 1e-6));
        // These two lie on either side of the change to Wilson's bound.
        let wilson = exact(994_999.0, 1e6, 0.95);
        assert!(near(exact(995_000.0, 1e6, 0.95), wilson.low, wilson.high, 3e-6));
    }
}
