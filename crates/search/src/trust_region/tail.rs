//! How far out a spec's failing dies lie, where its spread is not normal.
//!
//! Over the dies, a fitted spec is a sum of independent terms. Its cumulant generating function K is the sum of theirs:
//!
//! ```text
//! b ξ + λ (ξ² − 1), for a normal ξ:    b² t² / (2 (1 − 2 λ t)) − λ t − ln(1 − 2 λ t) / 2
//! an even spread over ±a:              ln(sinh(a t) / (a t))
//! either end of ±a:                    ln cosh(a t)
//! ```
//!
//! A curved response to an even spread is taken as a few straight pieces, each of which is an even spread itself.
//!
//! By the saddlepoint formula of Barndorff-Nielsen (1986), the value K′(t) is exceeded as often as a unit normal
//! exceeds
//!
//! ```text
//! z = w + ln(t √K″ / w) / w,    w = √(2 (t K′ − K))
//! ```

use itertools::Itertools;

use crate::sloped::Sloped;
use base::math::log_sum_exp;

/// The second line goes through the quantiles at so many sigmas from the aim. Limits that share the risk lie above it.
const KNOTS: [f64; 2] = [-0.1, 0.4];
/// Where the spread ends, the yield has a kink that no solver could follow. So those quantiles differ by this share.
const LEAST_SPAN: f64 = 0.03;
/// The saddlepoint is sought in this range, in units of the deviation, by so many bisections of its logarithm.
const SADDLEPOINTS: (f64, f64) = (0.01, 300.0);
const BISECTIONS: usize = 16;
const STRAIGHT_PIECES: usize = 12;

/// One independent part of a spec's deviation from its mean.
#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Normal { slope: f64, curvature: f64 },
    Uniform { slope: f64, curvature: f64 },
    TwoPoint { sigma: f64 },
}

/// The map from a margin in standard deviations to the sigmas of its yield: two lines that meet just below the aim.
#[derive(Clone, Copy)]
pub(super) struct Tail {
    /// The point at which they meet.
    deviations: f64,
    sigmas: f64,
    /// The slope of the second.
    slope: f64,
}

impl Term {
    /// Returns what it adds to a fit's v, which counts a curvature as if ξ were normal.
    pub(super) fn variance(self) -> f64 {
        match self {
            Self::Normal { slope, curvature } | Self::Uniform { slope, curvature } => {
                slope * slope + 2.0 * curvature * curvature
            }
            Self::TwoPoint { sigma } => sigma * sigma,
        }
    }

    /// Returns K(t), which is not a number beyond its pole.
    fn cumulants(self, t: f64) -> f64 {
        let of_ends = |a: f64, sign: f64| a + (0.5 + 0.5 * sign * (-2.0 * a).exp()).ln();
        match self {
            Self::Normal { slope, curvature } => {
                let rest = 1.0 - 2.0 * curvature * t;
                (slope * t).powi(2) / (2.0 * rest) - curvature * t - 0.5 * rest.ln()
            }
            Self::Uniform { slope, curvature } => {
                let pieces = if curvature == 0.0 { 1 } else { STRAIGHT_PIECES };
                let ends = (0..=pieces).map(|end| 3.0_f64.sqrt() * (2.0 * end as f64 / pieces as f64 - 1.0));
                let values = ends.map(|xi| t * (slope * xi + curvature * (xi * xi - 1.0)));
                let of_piece = |(from, to): (f64, f64)| match 0.5 * (to - from).abs() {
                    a if a < 0.01 => 0.5 * (from + to) + a * a / 6.0,
                    a => 0.5 * (from + to) + of_ends(a, -1.0) - a.ln(),
                };
                log_sum_exp(&values.tuple_windows().map(of_piece).collect::<Vec<_>>()) - (pieces as f64).ln()
            }
            Self::TwoPoint { sigma } => of_ends(sigma.abs() * t, 1.0),
        }
    }
}

impl Tail {
    pub(super) const NORMAL: Self = Self { deviations: 0.0, sigmas: 0.0, slope: 1.0 };

    /// Returns the upper tail of the sum of `terms`, in units of this `deviation`. It is right near `aimed_sigmas`.
    pub(super) fn of(terms: &[Term], deviation: f64, aimed_sigmas: f64) -> Self {
        let [sigmas, far_sigmas] = KNOTS.map(|knot| aimed_sigmas.max(1.0) + knot);
        let [near, far] = [sigmas, far_sigmas].map(|sigmas| quantile(terms, deviation, sigmas));
        Self { deviations: near, sigmas, slope: (far_sigmas - sigmas) / (far - near).max(LEAST_SPAN * near) }
    }

    pub(super) fn sigmas(self, margin: Sloped) -> Sloped {
        match margin.value < self.deviations {
            true => margin * (self.sigmas / self.deviations),
            false => (margin - self.deviations) * self.slope + self.sigmas,
        }
    }
}

/// Returns the value, in units of `deviation`, that the sum of `terms` exceeds as often as a unit normal does `sigmas`.
fn quantile(terms: &[Term], deviation: f64, sigmas: f64) -> f64 {
    let cumulants = |t: f64| terms.iter().map(|term| term.cumulants(t / deviation)).sum::<f64>();
    let ((mut inside, mut beyond), mut value) = (SADDLEPOINTS, sigmas);
    for _ in 0..BISECTIONS {
        let t = (inside * beyond).sqrt();
        let step = 1e-3 * t;
        let [before, k, after] = [t - step, t, t + step].map(cumulants);
        let (first, second) = ((after - before) / (2.0 * step), (after - 2.0 * k + before) / (step * step));
        let w = (2.0 * (t * first - k)).sqrt();
        if w + (t * second.sqrt() / w).ln() / w < sigmas {
            (inside, value) = (t, first);
        } else {
            beyond = t;
        }
    }
    value
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::math::{normal_cdf, normal_quantile};

    #[test]
    fn quantiles_agree_with_closed_forms() {
        let at_three_sigmas = |terms: &[Term]| quantile(terms, 1.0, 3.0);
        let rate = normal_cdf(-3.0);
        let square = normal_quantile(rate / 2.0).powi(2) - 1.0;
        let three_tolerances = 3.0 - (48.0 * rate).cbrt();
        // p² + q² is above 2 − d in four corners of the square, which hold about d² / 8 of it. Its mean is 2/3.
        let corners_of_a_square = 2.0 - (8.0 * rate).sqrt() - 2.0 / 3.0;
        for (terms, exact) in [
            (vec![Term::Normal { slope: 0.6, curvature: 0.0 }, Term::Normal { slope: -0.8, curvature: 0.0 }], 3.0),
            (vec![Term::Normal { slope: 0.0, curvature: 1.0 }], square),
            (vec![Term::Normal { slope: 1.0, curvature: 0.1 }], 3.0 + 0.1 * 8.0),
            (vec![Term::Uniform { slope: 3.0_f64.sqrt().recip(), curvature: 0.0 }; 3], three_tolerances),
            (vec![Term::Uniform { slope: 0.0, curvature: 1.0 / 3.0 }; 2], corners_of_a_square),
            (vec![Term::TwoPoint { sigma: 0.5 }], 0.5),
        ] {
            assert!((at_three_sigmas(&terms) / exact - 1.0).abs() < 0.015, "{terms:?}: {}", at_three_sigmas(&terms));
        }
    }
}
