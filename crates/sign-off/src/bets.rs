//! Bounds a failure rate by betting against it. The bound holds wherever a count stops, and whatever a model says.
//!
//! Each counted die comes with k − 1 companions. A model flags pairs of die and corner, and the companions are
//! simulated only at those. Of n counted dies, u fail but at no flagged pair. Of all k n dies, f fail at a flagged
//! pair. A bet λ ≤ 1 against the failure rate p then turns a stake of 1 into
//!
//! ```text
//! W(λ, p) = (1 − λ)ᵘ (1 − λ/k)ᶠ / (1 − λp/k)ᵏⁿ
//! ```
//!
//! If p is the true rate, no die raises the mean of W. So by Ville's inequality, a stake of 1 that is spread over any
//! bets ever grows to 1/α with a chance of α at most. `docs/sign-off.md` has the argument. Without a model, k is 1.

use super::interval::{Interval, PassCount, boundary};
use super::summary::Estimate;

/// Each bet λ on fewer failures, with its stake. It does best at 1 − λ of the rate, and 1 is lost with the first
/// failure.
const ON_FEWER_FAILURES: [(f64, f64); 9] = [
    (1.0, 0.52),
    (0.85, 0.23),
    (0.7, 0.08),
    (0.5, 0.055),
    (0.35, 0.02),
    (0.2, 0.01),
    (0.1, 0.008),
    (0.05, 0.004),
    (0.02, 0.003),
];
/// The rest is spread over λ = −2ʲ for these j. A rate that is too high shows soon, even with a small stake.
const STAKE_ON_MORE_FAILURES: f64 = 0.07;
const POWERS_ON_MORE_FAILURES: std::ops::Range<i32> = -5..11;
/// A count is hopeless if a rate that is so many standard errors to either side would not be decided.
const STANDARD_ERRORS_OF_HOPE: f64 = 1.5;
/// A number of dies to advise has two digits, and up to so many zeros.
const MOST_ZEROS: u32 = 12;
/// Dies say more than a prediction once the target allows so many of them to fail.
const FAILURES_TO_RESOLVE: f64 = 10.0;

/// All that the bets depend on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bets {
    /// k
    pub(super) stride: usize,
    /// n
    pub(super) counted: usize,
    /// u
    pub(super) unflagged: usize,
    /// f
    pub(super) flagged: usize,
}

impl Bets {
    pub(super) fn new(stride: usize) -> Self {
        Self { stride, counted: 0, unflagged: 0, flagged: 0 }
    }

    pub(super) fn on_plain(dies: PassCount) -> Self {
        Self { counted: dies.total, unflagged: dies.failed(), ..Self::new(1) }
    }

    /// Returns the bets of so many `counted` dies, if a model flags every failure and those come at this `rate`.
    pub(super) fn foreseen(rate: f64, stride: usize, counted: usize) -> Self {
        Self { counted, flagged: (rate * (stride * counted) as f64).round() as usize, ..Self::new(stride) }
    }

    /// Returns the estimate of the failure rate, (u + f/k) / n. It leans low where the count has stopped at a proof.
    pub(super) fn rate(self) -> f64 {
        ((self.unflagged as f64 + self.flagged as f64 / self.stride as f64) / self.counted.max(1) as f64).min(1.0)
    }

    /// Returns √(u + f/k²) / n.
    fn standard_error(self) -> f64 {
        (self.unflagged as f64 + self.flagged as f64 / (self.stride as f64).powi(2)).sqrt() / self.counted.max(1) as f64
    }

    /// Returns what a stake of 1 has become, against the failure rate `p`.
    fn wealth(self, p: f64) -> f64 {
        let (k, n) = (self.stride as f64, self.counted as f64);
        let loss = |failures: usize, bet: f64| if failures > 0 { failures as f64 * (-bet).ln_1p() } else { 0.0 };
        let won = |(bet, stake): (f64, f64)| {
            stake * (loss(self.unflagged, bet) + loss(self.flagged, bet / k) - k * n * (-bet * p / k).ln_1p()).exp()
        };
        let stake = STAKE_ON_MORE_FAILURES / POWERS_ON_MORE_FAILURES.len() as f64;
        let on_more_failures = POWERS_ON_MORE_FAILURES.map(|power| (-2f64.powi(power), stake));
        ON_FEWER_FAILURES.into_iter().chain(on_more_failures).map(won).sum()
    }

    /// Whether the yield is not `target`, at a confidence that holds however often this is asked.
    pub(super) fn rules_out(self, target: f64, confidence: f64) -> bool {
        self.wealth(1.0 - target) >= 1.0 / (1.0 - confidence)
    }

    /// Returns the yields that are not ruled out. The wealth is convex in p, and at most 1 at the estimate.
    pub(super) fn interval(self, confidence: f64) -> Interval {
        let end_towards = |extreme: f64| boundary(extreme, 1.0 - self.rate(), |it| self.rules_out(it, confidence));
        Interval { low: end_towards(0.0), high: end_towards(1.0) }
    }

    /// Returns these bets for so many `counted` dies, if failures come at this `factor` on their rate so far.
    fn carried_on(self, counted: usize, factor: f64) -> Self {
        let scaled = |failures: usize| (failures as f64 * factor * counted as f64 / self.counted.max(1) as f64).round();
        Self { counted, unflagged: scaled(self.unflagged) as usize, flagged: scaled(self.flagged) as usize, ..self }
    }

    /// Whether a count that goes on to `most_dies` has hardly a chance to decide `target`.
    pub(super) fn is_hopeless(self, most_dies: usize, target: f64, confidence: f64) -> bool {
        let doubt = STANDARD_ERRORS_OF_HOPE * self.standard_error() / self.rate().max(f64::MIN_POSITIVE);
        let decides = |factor: f64| self.carried_on(most_dies, factor.max(0.0)).rules_out(target, confidence);
        !decides(1.0 - doubt) && !decides(1.0 + doubt)
    }
}

fn fewest_dies_that(decide: impl FnMut(&usize) -> bool) -> Option<usize> {
    (0..MOST_ZEROS).flat_map(|zeros| (10..100).map(move |digits| digits * 10usize.pow(zeros))).find(decide)
}

/// Returns about how many dies prove `target` if none fails.
pub(super) fn dies_of_shortest_proof(target: f64, confidence: f64) -> usize {
    fewest_dies_that(|&dies| Bets::foreseen(0.0, 1, dies).rules_out(target, confidence)).unwrap_or(usize::MAX)
}

/// Returns about how many dies would decide `target`, or `None` if no number would.
///
/// That is at the yield which was `found`, or at the `predicted` one where the dies are too few to tell.
pub fn dies_to_decide(found: &Estimate, predicted: Option<f64>, target: f64) -> Option<usize> {
    let (counted, confidence) = (found.yield_.samples, found.yield_.confidence);
    let bets = found.screen.as_ref().map_or_else(
        || Bets::on_plain(PassCount { passed: found.yield_.passed, total: counted }),
        |it| Bets { stride: it.stride, counted, unflagged: it.unflagged_failures, flagged: it.flagged_failures },
    );
    let predicted = predicted.filter(|_| (1.0 - target) * ((bets.stride * counted) as f64) < FAILURES_TO_RESOLVE);
    let after = |dies: usize| {
        predicted.map_or_else(|| bets.carried_on(dies, 1.0), |it| Bets::foreseen(1.0 - it, bets.stride, dies))
    };
    fewest_dies_that(|&dies| dies > counted && after(dies).rules_out(target, confidence))
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;
    use statrs::distribution::{Binomial, Discrete};

    use super::*;

    #[test]
    fn the_stakes_add_up_to_one() {
        assert!((Bets::new(1).wealth(0.3) - 1.0).abs() < 1e-12);
    }

    #[test]
    fn no_model_lets_a_die_raise_the_mean_wealth_at_the_true_rate() {
        for (stride, rate, flagged_share) in iproduct!([1, 2, 32], [0.0027, 0.1, 0.9], [0.0, 0.3, 1.0]) {
            let flagged_rate = rate * flagged_share;
            let companions = Binomial::new(flagged_rate, stride as u64 - 1).unwrap();
            let of_counted_die = [(0, 0, 1.0 - rate), (1, 0, rate - flagged_rate), (0, 1, flagged_rate)];
            let mean: f64 = iproduct!(of_counted_die, 0..stride)
                .map(|((unflagged, own, chance), others)| {
                    let bets = Bets { stride, counted: 1, unflagged, flagged: own + others };
                    chance * companions.pmf(others as u64) * bets.wealth(rate)
                })
                .sum();
            assert!(
                mean <= 1.0 + 1e-9 && (mean >= 1.0 - 1e-9 || stride > 1),
                "{stride} {rate} {flagged_share}: {mean}"
            );
        }
    }

    #[test]
    fn three_sigma_takes_from_1109_to_1250_dies_if_none_fails() {
        for stride in [1, 32] {
            let proves = |dies: usize| Bets::foreseen(0.0, stride, dies).interval(0.95).low >= 0.9973;
            assert!(proves(1250) && !proves(1108));
        }
    }
}
