//! The interval of a spec's sigma, and what it shows of a limit on that.
//!
//! The logarithm of a sample's variance is nearly normal, with a variance that depends on the kurtosis κ:
//!
//! ```text
//! σ ∈ s · exp(± z/2 · √((κ − (n − 3) / (n − 1)) / n))
//! ```
//!
//! No sample can rule out a rare die that is far off, so this assumes that the dies have shown the tails. κ is taken
//! as at least that of a normal distribution.

use super::plan::Plan;
use super::summary::SigmaSummary;
use base::math::{Moments, normal_quantile};

/// Fewer dies say too little of the kurtosis.
const FEWEST_DIES: usize = 30;
const NORMAL_KURTOSIS: f64 = 3.0;
/// The boundary for a count that may stop at any die is tightest at about ten times so many.
const MIXING_DIES: f64 = 200.0;

/// The sums of the first four powers of each value's distance from the first.
#[derive(Clone, Copy, Default)]
pub(super) struct Powers {
    first: Option<f64>,
    sums: [f64; 4],
}

impl Powers {
    pub(super) fn add(&mut self, value: f64) {
        let distance = value - *self.first.get_or_insert(value);
        self.sums.iter_mut().zip(1..).for_each(|(sum, power)| *sum += distance.powi(power));
    }

    fn kurtosis(self, count: f64) -> f64 {
        let [m1, m2, m3, m4] = self.sums.map(|sum| sum / count);
        (m4 - 4.0 * m1 * m3 + 6.0 * m1 * m1 * m2 - 3.0 * m1.powi(4)) / (m2 - m1 * m1).powi(2)
    }
}

/// Holds the values of one corner to `max`. Unless each die gave one that `is_whole`, sigma has no upper end.
pub(super) fn summarize(values: Moments, powers: Powers, is_whole: bool, max: f64, plan: &Plan) -> SigmaSummary {
    let (n, estimate) = (values.count as f64, if values.count > 1 { values.std() } else { 0.0 });
    let kurtosis = powers.kurtosis(n).max(NORMAL_KURTOSIS);
    let factor = (critical_value(n, plan) / 2.0 * ((kurtosis - (n - 3.0) / (n - 1.0)) / n).sqrt()).exp();
    let is_known = values.count >= FEWEST_DIES;
    let (low, high) =
        (if is_known { estimate / factor } else { 0.0 }, (is_known && is_whole).then_some(estimate * factor));
    SigmaSummary { max, estimate, low, high, corner: None }
}

/// Returns z. Where the count may stop at any die, it is Robbins's normal mixture boundary, which holds for all at
/// once.
///
/// ```text
/// z² = (1 + m / n) (ln(1 + n / m) − 2 ln(1 − confidence))
/// ```
fn critical_value(n: f64, plan: &Plan) -> f64 {
    if !plan.may_stop() {
        return normal_quantile((1.0 + plan.confidence) / 2.0);
    }
    ((1.0 + MIXING_DIES / n) * ((n / MIXING_DIES).ln_1p() - 2.0 * (1.0 - plan.confidence).ln())).sqrt()
}

impl SigmaSummary {
    /// Whether all of the interval is within the limit.
    pub fn is_met(&self) -> bool {
        self.high.is_some_and(|high| high <= self.max)
    }

    /// Whether all of it is beyond.
    pub fn is_missed(&self) -> bool {
        self.low > self.max
    }
}
