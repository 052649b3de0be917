//! The goal: a yield to reach, and perhaps a spec to improve while it holds.

use super::ids::SpecId;
use base::error::{Error, Result};
use base::math::normal_cdf;

const SIGMA_WORDS: [&str; 3] = ["sigma", "sigmas", "σ"];
/// Beyond 7 sigma, a yield is too near 1 for its failures to keep their digits.
const TARGET_SIGMAS: std::ops::RangeInclusive<f64> = 1.0..=7.0;

/// A yield to reach, and perhaps a spec to improve while that yield holds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    #[doc(hidden)]
    pub target_yield: f64,
    #[doc(hidden)]
    pub improvement: Option<Improvement>,
    /// A second spec to improve, which breaks the ties of the first.
    #[doc(hidden)]
    pub tie_break: Option<Improvement>,
}

/// A spec to push in one direction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Improvement {
    pub spec: SpecId,
    /// 1 to maximize the spec, and -1 to minimize it.
    pub sign: f64,
}

impl Goal {
    /// Reads a yield that is written as a share, a percentage, or the sigmas of one tail of a normal distribution.
    ///
    /// ```
    /// # use yieldopt_model as yieldopt;
    /// use yieldopt::Goal;
    ///
    /// assert_eq!(Goal::parse_yield("75%")?, Goal::parse_yield("0.75")?);
    /// assert!((Goal::parse_yield("3 sigma")? - 0.99865).abs() < 1e-6);
    /// # Ok::<(), base::error::Error>(())
    /// ```
    ///
    /// # Errors
    /// [`Error::Input`] if it is none of these, or is not between 0 and 1.
    pub fn parse_yield(text: &str) -> Result<f64> {
        if let Some(in_sigmas) = Self::yield_in_sigmas(text) {
            return in_sigmas.map_err(|cause| Error::input(format!("a target yield {cause}")));
        }
        let (number, whole) = text.trim().strip_suffix('%').map_or((text, 1.0), |percent| (percent, 100.0));
        let share = number.trim().parse().ok().map(|number: f64| number / whole);
        let expected = || Error::input("a target yield must be between 0 and 1, as in 0.99, 99% or 3sigma");
        share.filter(|&share| share > 0.0 && share < 1.0).ok_or_else(expected)
    }

    /// Returns `None` unless `text` ends in a word for sigmas, and then its yield or what is wrong with it.
    #[doc(hidden)]
    pub fn yield_in_sigmas(text: &str) -> Option<std::result::Result<f64, String>> {
        let text = text.trim().to_lowercase();
        let number = SIGMA_WORDS.iter().find_map(|word| text.strip_suffix(word))?;
        let sigmas = number.trim_end_matches([' ', '-']).parse().ok().filter(|sigmas| TARGET_SIGMAS.contains(sigmas));
        let (fewest, most) = TARGET_SIGMAS.into_inner();
        Some(sigmas.map(normal_cdf).ok_or_else(|| format!("must be from {fewest} to {most} sigma")))
    }

    /// Returns the yield to reach, between 0 and 1. It is 1 where the statistics are switched off.
    pub fn target_yield(&self) -> f64 {
        self.target_yield
    }

    /// Returns the index of the spec to minimize, if there is one.
    pub fn minimized(&self) -> Option<usize> {
        self.improvement.filter(|improvement| improvement.sign < 0.0).map(|improvement| improvement.spec.into())
    }

    /// Returns the index of a second spec to push the same way, which breaks the ties of the first.
    pub fn tie_breaker(&self) -> Option<usize> {
        self.tie_break.map(|improvement| improvement.spec.into())
    }

    /// Returns the index of the spec to maximize, if there is one.
    pub fn maximized(&self) -> Option<usize> {
        self.improvement.filter(|improvement| improvement.sign > 0.0).map(|improvement| improvement.spec.into())
    }
}
