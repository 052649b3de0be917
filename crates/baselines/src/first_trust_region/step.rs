//! Judges a step by comparing its gain with its promise, and keeps count of the verdicts.
//!
//! A classical trust region measures the gain on the true function. Here that is a yield, which a batch is far too
//! small to measure. So the gain is that by the new models, which have seen both ends of the step.

use super::settings::{
    GOOD_GAIN_RATIO, HARMFUL_STEP_FADING, LONG_STEP, POOR_GAIN_RATIO, PRIOR_HARMFUL_STEPS, PRIOR_STEPS,
    RADIUS_FACTOR_IF_DISAPPOINTING, RADIUS_FACTOR_IF_HARMFUL, RADIUS_FACTOR_IF_HELD_BACK, RADIUS_FACTOR_IF_SHORT,
    SHORT_STEP, STEPS_REMEMBERED, TOLERATED_LOSS, UNTESTED_RISK,
};

/// A move of the centre that has not been judged yet.
pub(super) struct Step {
    /// The centre before the move.
    pub(super) from: Vec<f64>,
    /// The root mean square of the move, in radii.
    pub(super) length: f64,
    /// The gain that the models promised when they chose it.
    pub(super) expected_gain: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum StepVerdict {
    /// It made the design clearly worse, or ended where nothing can be modelled. It is undone.
    Harmful,
    /// It gained little of what was promised, so the models were trusted too far.
    Disappointing,
    /// It ended well inside the region, so the optimum is near and a finer model will place it better.
    Short,
    /// It was long and kept its promise, so the region held it back.
    HeldBack,
    /// It gives no reason to change the region.
    Adequate,
}

impl Step {
    pub(super) fn verdict(&self, gain: f64) -> StepVerdict {
        if gain < -TOLERATED_LOSS {
            StepVerdict::Harmful
        } else if gain < POOR_GAIN_RATIO * self.expected_gain {
            StepVerdict::Disappointing
        } else if self.length < SHORT_STEP {
            StepVerdict::Short
        } else if self.length > LONG_STEP && gain > GOOD_GAIN_RATIO * self.expected_gain {
            StepVerdict::HeldBack
        } else {
            StepVerdict::Adequate
        }
    }
}

impl StepVerdict {
    pub(super) fn radius_factor(self) -> f64 {
        match self {
            Self::Harmful => RADIUS_FACTOR_IF_HARMFUL,
            Self::Disappointing => RADIUS_FACTOR_IF_DISAPPOINTING,
            Self::Short => RADIUS_FACTOR_IF_SHORT,
            Self::HeldBack => RADIUS_FACTOR_IF_HELD_BACK,
            Self::Adequate => 1.0,
        }
    }
}

/// How the steps have fared so far.
#[derive(Default)]
pub(super) struct StepCounts {
    pub(super) judged: usize,
    /// The number of harmful steps, with the older ones fading.
    harmful: f64,
}

impl StepCounts {
    pub(super) fn add(&mut self, verdict: StepVerdict) {
        self.judged += 1;
        self.harmful = HARMFUL_STEP_FADING * self.harmful + f64::from(verdict == StepVerdict::Harmful);
    }

    /// Returns the yield that an untested step is expected to lose: the loss if it is harmful, times that chance.
    pub(super) fn risk(&self) -> f64 {
        let remembered = self.judged.min(STEPS_REMEMBERED) as f64;
        UNTESTED_RISK * (self.harmful + PRIOR_HARMFUL_STEPS) / (remembered + PRIOR_STEPS)
    }
}
