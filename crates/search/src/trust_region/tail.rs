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
//! By the saddlepoint formula of Barndorff-Nielsen (1986), the value K′(t) is exceeded as often as a unit normal
//! exceeds
//!
//! ```text
//! z = w + ln(t √K″ / w) / w,    w = √(2 (t K′ − K))
//! ```

use crate::sloped::Sloped;

/// The second line goes through the quantiles at so many sigmas from the aim. Limits that share the risk lie above it.
const KNOTS: [f64; 2] = [-0.1, 0.4];
/// Where the spread ends, the yield has a kink that no solver could follow. So those quantiles differ by this share.
const LEAST_SPAN: f64 = 0.03;
/// The saddlepoint is sought in this range, in units of the deviation, by so many bisections of its logarithm.
const SADDLEPOINTS: (f64, f64) = (0.01, 300.0);
const BISECTIONS: usize = 16;

/// One independent part of a spec's deviation from its mean.
#[derive(Clone, Copy, Debug)]
pub(super) enum Term {
    Normal { slope: f64, curvature: f64 },
    Uniform { sigma: f64 },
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
    pub(super) fn variance(self) -> f64 {
        match self {
            Self::Normal { slope, curvature } => slope * slope + 2.0 * curvature * curvature,
            Self::Uniform { sigma } | Self::TwoPoint { sigma } => sigma * sigma,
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
            Self::Uniform { sigma } => match 3.0_f64.sqrt() * sigma.abs() * t {
                a if a < 0.01 => a * a / 6.0,
                a => of_ends(a, -1.0) - a.ln(),
            },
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
        for (terms, exact) in [
            (vec![Term::Normal { slope: 0.6, curvature: 0.0 }, Term::Normal { slope: -0.8, curvature: 0.0 }], 3.0),
            (vec![Term::Normal { slope: 0.0, curvature: 1.0 }], square),
            (vec![Term::Normal { slope: 1.0, curvature: 0.1 }], 3.0 + 0.1 * 8.0),
            (vec![Term::Uniform { sigma: 3.0_f64.sqrt().recip() }; 3], three_tolerances),
            (vec![Term::TwoPoint { sigma: 0.5 }], 0.5),
        ] {
            assert!((at_three_sigmas(&terms) / exact - 1.0).abs() < 0.015, "{terms:?}: {}", at_three_sigmas(&terms));
        }
    }
}
