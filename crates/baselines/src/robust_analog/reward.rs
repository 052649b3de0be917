//! RobustAnalog's reward for one die.
//!
//! ```text
//! mₖ = ±(fₖ − τₖ) / (|fₖ| + |τₖ|)        r = Σₖ min(mₖ, 0), or 0.2 if that is above −0.02
//! ```
//!
//! fₖ is the value and τₖ the bound of limit k. The sign makes the margin mₖ positive where the limit is met.

use model::{Limit, Model, Outcome};

/// A summed shortfall above this counts as a success.
const SUCCESS_SHORTFALL: f64 = -0.02;
/// Every success earns the same, so the agent gains nothing from margin to spare.
const SUCCESS_REWARD: f64 = 0.2;
/// A limit that was not measured gets the least margin that the formula can give.
const UNMEASURED_MARGIN: f64 = -1.0;

/// Returns each limit's mₖ, which is within ±1, at the die's worst corner.
pub(super) fn relative_margins(problem: &Model, die: &[Outcome]) -> Vec<f64> {
    let at_worst_corner = |limit: &Limit| {
        let own = die.iter().filter(|outcome| limit.corners.may_contain(outcome.corner));
        own.map(|outcome| relative_margin(limit, outcome)).fold(1.0, f64::min)
    };
    problem.limits().map(at_worst_corner).collect()
}

fn relative_margin(limit: &Limit, outcome: &Outcome) -> f64 {
    let Some(margin) = limit.margin(outcome) else { return UNMEASURED_MARGIN };
    let value = limit.bound + limit.sign * margin;
    margin / (value.abs() + limit.bound.abs()).max(f64::MIN_POSITIVE)
}

pub(super) fn reward(margins: &[f64]) -> f64 {
    let shortfall: f64 = margins.iter().map(|margin| margin.min(0.0)).sum();
    if shortfall > SUCCESS_SHORTFALL { SUCCESS_REWARD } else { shortfall }
}
