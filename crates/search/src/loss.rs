//! The paper's loss: a smooth stand-in for pass or fail, which tells how far a die is from each limit.
//!
//! ```text
//! ℓ = Σₖ wₖ softplus(αₖ δₖ) / αₖ − Σⱼ γⱼ fⱼ,    softplus(x) = ln(1 + eˣ)
//! ```
//!
//! δₖ is the shortfall from limit k, which is positive where the limit is missed. wₖ is its weight, and αₖ its
//! sharpness. The second sum rewards the value fⱼ of a spec at the rate γⱼ. Both δ and f are in units of the spec's
//! scale, or in decades for a logarithmic spec.
//!
//! The paper has one corner, fixed units, and a reward for gain alone. Here each term counts at its worst corner, a
//! scale that the problem leaves open is measured, and any spec or a goal may bring a reward.

use base::math::{Moments, normal_quantile, softplus};
use model::{Improvement, Limit, Model, Outcome, SpecId};

/// A measured scale is about one sigma, so at this sharpness the pull fades some three sigmas inside a limit.
const DEFAULT_SHARPNESS: f64 = 1.0;
/// A term that was not measured counts as this shortfall, in units of its scale, so that it ranks far behind.
const FAILED_SHORTFALL: f64 = 30.0;
/// A goal's reward is this share of the pull of a limit at the target yield. Less favours the yield over the goal.
const GOAL_REWARD_SHARE: f64 = 0.5;
/// A measured scale includes this share of the variance between designs, lest a spec that hardly varies from die to
/// die outweigh all others.
const BETWEEN_DESIGNS_SHARE: f64 = 0.5;
/// A measured scale is at least this share of the spec's size, for a spec that did not vary at all.
const LEAST_RELATIVE_SCALE: f64 = 0.002;

#[derive(Clone, Debug)]
pub struct Loss {
    pub terms: Vec<Term>,
}

/// One summand of the loss.
#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    /// A reward has a lower limit of 0 here, so that its shortfall is −f.
    pub limit: Limit,
    /// This is w for a penalty, and γ for a reward.
    weight: f64,
    pub scale: f64,
    pub is_logarithmic: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TermKind {
    /// A softplus of the shortfall from a limit.
    Penalty { sharpness: f64 },
    /// A linear term in a spec's value.
    Reward,
}

/// How the loss differs between the two halves of a pair.
pub(super) struct LossDifference {
    /// The loss of the plus half less that of the minus half, over the terms that both have.
    pub(super) shared_terms: f64,
    /// How many more terms the plus half lacks than the minus half.
    pub(super) missing_terms: isize,
}

impl Loss {
    /// Scales that the problem leaves open are measured on `groups`, each of which holds the outcomes of one design.
    pub fn new(problem: &Model, groups: &[&[Outcome]]) -> Self {
        let term = |kind: TermKind, limit: &Limit, weight: f64| Term {
            kind,
            limit: limit.clone(),
            weight,
            scale: scale(problem, limit, groups),
            is_logarithmic: problem.specs[limit.spec].loss.is_logarithmic,
        };
        let mut terms = Vec::new();
        for limit in problem.limits() {
            let settings = &problem.specs[limit.spec].loss;
            let sharpness = settings.sharpness.unwrap_or(DEFAULT_SHARPNESS);
            terms.push(term(TermKind::Penalty { sharpness }, limit, settings.weight.unwrap_or(1.0)));
        }
        for spec in problem.specs.keys() {
            if let Some(rate) = reward_rate(problem, spec) {
                let corners = problem.specs[spec].corners.clone();
                terms.push(term(TermKind::Reward, &Limit { corners, ..Limit::new(spec, 0.0, 1.0) }, rate));
            }
        }
        Self { terms }
    }

    /// Returns the mean loss of the dies of `outcomes`, each of which has this many `corners`.
    pub fn mean(&self, outcomes: &[Outcome], corners: usize) -> f64 {
        let total: f64 = outcomes.chunks(corners).map(|die| self.of_die(die)).sum();
        total * corners as f64 / outcomes.len() as f64
    }

    fn of_die(&self, die: &[Outcome]) -> f64 {
        self.terms.iter().map(|term| term.of_die(die).unwrap_or(term.weight.abs() * FAILED_SHORTFALL)).sum()
    }

    /// Compares two dies term by term, so that one missing measure does not spoil the others.
    pub(super) fn difference(&self, plus: &[Outcome], minus: &[Outcome]) -> LossDifference {
        let mut shared_terms = 0.0;
        let mut missing_terms = 0;
        for term in &self.terms {
            match (term.of_die(plus), term.of_die(minus)) {
                (Some(plus), Some(minus)) => shared_terms = shared_terms + plus - minus,
                (None, Some(_)) => missing_terms += 1,
                (Some(_), None) => missing_terms -= 1,
                (None, None) => {}
            }
        }
        LossDifference { shared_terms, missing_terms }
    }
}

impl Term {
    /// Returns the term at the die's worst corner, or `None` if any corner lacks it.
    fn of_die(&self, die: &[Outcome]) -> Option<f64> {
        let mut worst = f64::NEG_INFINITY;
        for outcome in die.iter().filter(|outcome| self.limit.corners.may_contain(outcome.corner)) {
            worst = worst.max(self.of_outcome(outcome)?);
        }
        Some(worst)
    }

    fn of_outcome(&self, outcome: &Outcome) -> Option<f64> {
        let Limit { spec, bound, sign, .. } = self.limit;
        let margin = match self.kind {
            TermKind::Penalty { .. } => self.limit.margin(outcome)?,
            // A reading that a sweep cut short may not prove a limit, but it is good enough to reward.
            TermKind::Reward => outcome.of(spec).value()?,
        };
        let value = bound + sign * margin;
        let shortfall = sign * (self.scaled(bound) - self.scaled(value));
        let unweighted = match self.kind {
            TermKind::Penalty { sharpness } => softplus(sharpness * shortfall) / sharpness,
            TermKind::Reward => shortfall,
        };
        let loss = self.weight * unweighted;
        loss.is_finite().then_some(loss)
    }

    /// A logarithmic spec is floored at its scale, so that a value of 0 has a finite loss.
    fn scaled(&self, value: f64) -> f64 {
        if self.is_logarithmic { (value / self.scale).max(1.0).log10() } else { value / self.scale }
    }
}

/// Returns γ for a spec, if it has a reward. A goal sets the sign, and also the size unless the spec states one.
fn reward_rate(problem: &Model, spec: SpecId) -> Option<f64> {
    let stated = problem.specs[spec].loss.reward;
    let Some(goal) = problem.goal else { return stated };
    match goal.improvement {
        Some(Improvement { spec: improved, sign }) if improved == spec => {
            Some(sign * stated.map_or_else(|| balancing_rate(goal.target_yield), f64::abs))
        }
        _ => stated,
    }
}

/// Returns a reward that balances a penalty near the target yield.
///
/// That yield puts a limit z = −Φ⁻¹(1 − yield) sigmas away, where the penalty's slope is about exp(−α z).
fn balancing_rate(target_yield: f64) -> f64 {
    let z = -normal_quantile(1.0 - target_yield);
    GOAL_REWARD_SHARE * (-DEFAULT_SHARPNESS * z).exp()
}

fn scale(problem: &Model, limit: &Limit, groups: &[&[Outcome]]) -> f64 {
    let settings = &problem.specs[limit.spec].loss;
    // The paper's settings are in the spec's own units.
    let is_as_in_paper = settings.is_logarithmic || settings.sharpness.is_some() || settings.reward.is_some();
    match settings.scale {
        Some(scale) => scale,
        None if is_as_in_paper => 1.0,
        None => measured_scale(problem, limit, groups),
    }
}

/// Returns the spec's spread from die to die at its first corner, widened so that it is never near 0.
fn measured_scale(problem: &Model, limit: &Limit, groups: &[&[Outcome]]) -> f64 {
    let first_corner = problem.corners_of(limit.spec).next().map_or(0, usize::from);
    let moments_of = |group: &&[Outcome]| -> Moments {
        let at_first_corner = group.iter().skip(first_corner).step_by(problem.corners.len());
        at_first_corner.filter_map(|outcome| outcome.of(limit.spec).value()).collect()
    };
    let designs: Vec<Moments> = groups.iter().map(moments_of).filter(|moments| moments.count > 0).collect();
    let variances: Moments = designs.iter().map(Moments::variance).collect();
    let means: Moments = designs.iter().map(|moments| moments.mean).collect();
    let least = LEAST_RELATIVE_SCALE * limit.bound.abs().max(means.mean.abs());
    let scale = (variances.mean + BETWEEN_DESIGNS_SHARE * means.variance() + least.powi(2)).sqrt();
    if scale.is_normal() { scale } else { 1.0 }
}
