//! The paper's loss: a softplus of each limit's shortfall, weighted, less a reward.

use crate::evaluator::Outcome;
use crate::math::{Moments, softplus};
use crate::problem::{Limit, Problem};

/// In units of a measured scale, which is about one sigma: the pull fades some three sigmas inside a limit.
const DEFAULT_SHARPNESS: f64 = 1.0;
/// What a failed simulation costs each term, in units of its scale, where a number is needed.
const FAILED_SHORTFALL: f64 = 30.0;

#[derive(Clone, Debug)]
pub(crate) struct Loss {
    pub(crate) terms: Vec<Term>,
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub(crate) limit: Limit,
    weight: f64,
    /// `None` for a reward, which is linear.
    pub(crate) sharpness: Option<f64>,
    pub(crate) scale: f64,
    pub(crate) is_logarithmic: bool,
}

impl Loss {
    /// Scales that the problem leaves open are measured on `groups`: the outcomes of a few designs.
    pub(crate) fn new(problem: &Problem, groups: &[&[Outcome]]) -> Self {
        let term = |limit: Limit, weight: f64, sharpness: Option<f64>| {
            let settings = &problem.specs[limit.spec].loss;
            // The paper's settings are in the spec's own units.
            let is_as_in_paper = settings.is_logarithmic || settings.sharpness.or(settings.reward).is_some();
            let scale = settings
                .scale
                .unwrap_or_else(|| if is_as_in_paper { 1.0 } else { measured_scale(problem, limit, groups) });
            Term { limit, weight, sharpness, scale, is_logarithmic: settings.is_logarithmic }
        };
        let settings = |spec: usize| &problem.specs[spec].loss;
        let penalties = problem.limits().into_iter().map(|limit| {
            let settings = settings(limit.spec);
            term(limit, settings.weight.unwrap_or(1.0), Some(settings.sharpness.unwrap_or(DEFAULT_SHARPNESS)))
        });
        let rewards = (0..problem.specs.len()).filter_map(|spec| {
            let goal = problem
                .goal
                .and_then(|goal| Some((goal.improve.filter(|improve| improve.0 == spec)?.1, goal.target_yield)));
            // The slope of a penalty where its limit is just far enough away for the target yield.
            let balance = |target: f64| 0.5 * (-DEFAULT_SHARPNESS * -crate::math::normal_quantile(1.0 - target)).exp();
            let reward = match (settings(spec).reward, goal) {
                (Some(reward), Some((sign, _))) => sign * reward.abs(),
                (reward, goal) => reward.or(goal.map(|(sign, target)| sign * balance(target)))?,
            };
            Some(term(Limit { spec, bound: 0.0, sign: 1.0 }, reward, None))
        });
        Self { terms: penalties.chain(rewards).collect() }
    }

    /// Of one die, each term at its worst corner. A term that was not measured costs a fixed, large amount.
    pub(crate) fn of_die(&self, die: &[Outcome]) -> f64 {
        self.terms.iter().map(|term| term.of_die(die).unwrap_or(term.weight.abs() * FAILED_SHORTFALL)).sum()
    }

    pub(crate) fn mean(&self, outcomes: &[Outcome], corners: usize) -> f64 {
        outcomes.chunks(corners).map(|die| self.of_die(die)).sum::<f64>() * corners as f64 / outcomes.len() as f64
    }

    /// The loss of `plus` less that of `minus`, over the terms that both have; and how many more terms `plus` lacks.
    pub(super) fn difference(&self, plus: &[Outcome], minus: &[Outcome]) -> (f64, isize) {
        self.terms.iter().fold((0.0, 0), |(sum, lacking), term| match (term.of_die(plus), term.of_die(minus)) {
            (Some(plus), Some(minus)) => (sum + plus - minus, lacking),
            (plus, minus) => (sum, lacking + isize::from(plus.is_none()) - isize::from(minus.is_none())),
        })
    }
}

impl Term {
    fn of_die(&self, die: &[Outcome]) -> Option<f64> {
        die.iter()
            .map(|outcome| self.of_outcome(outcome))
            .try_fold(f64::NEG_INFINITY, |worst, loss| Some(worst.max(loss?)))
    }

    fn of_outcome(&self, outcome: &Outcome) -> Option<f64> {
        let value = self.limit.bound
            + self.limit.sign
                * self
                    .limit
                    .margin(outcome)
                    .or_else(|| self.sharpness.is_none().then(|| outcome.reading(self.limit.spec).value())?)?;
        let scaled =
            |value: f64| if self.is_logarithmic { (value / self.scale).max(1.0).log10() } else { value / self.scale };
        let shortfall = self.limit.sign * (scaled(self.limit.bound) - scaled(value));
        Some(self.weight * self.sharpness.map_or(shortfall, |sharpness| softplus(sharpness * shortfall) / sharpness))
            .filter(|loss| loss.is_finite())
    }
}

/// The spread from die to die, with a part of that from design to design, lest a spec that hardly varies outweigh all others.
fn measured_scale(problem: &Problem, limit: Limit, groups: &[&[Outcome]]) -> f64 {
    let at_first_corner = |group: &&[Outcome]| -> Moments {
        group
            .iter()
            .step_by(problem.corners().len())
            .filter_map(|outcome| outcome.reading(limit.spec).value())
            .collect()
    };
    let designs: Vec<Moments> = groups.iter().map(at_first_corner).filter(|moments| moments.count > 0).collect();
    let within: Moments = designs.iter().map(Moments::variance).collect();
    let between: Moments = designs.iter().map(|moments| moments.mean).collect();
    let size = limit.bound.abs().max(between.mean.abs());
    let scale = (within.mean + 0.5 * between.variance() + (0.002 * size).powi(2)).sqrt();
    if scale.is_normal() { scale } else { 1.0 }
}
