//! Keeps a step inside the rules between sizes, by an augmented Lagrangian.
//!
//! ```text
//! minimize cost(x) + ρ Σ max(0, d(x) + s)²,    and then    s ← max(0, s + d(x))
//! ```
//!
//! d is the way in radii by which x lies outside a rule. The shift s grows until the least cost lies on the rule.

use nalgebra::DVector;

use super::models::Models;
use super::settings::{RULE_ROUNDS, RULE_STIFFNESS, SLOPE_STEP, TOLERATED_RULE_EXCESS};
use crate::local_solver::Minimum;
use crate::sloped::Sloped;
use crate::space::Space;
use model::{Model, Rule};

/// A function of the offset x from the models' centre.
pub(super) type Cost<'a> = &'a dyn Fn(&DVector<f64>) -> Sloped;

pub(super) struct Rules<'a> {
    space: &'a Space,
    models: &'a Models,
    /// Each with the length of its slack's gradient at the centre. One that has none is left to the rounding.
    all: Vec<(&'a Rule, f64)>,
}

impl<'a> Rules<'a> {
    pub(super) fn new(problem: &'a Model, space: &'a Space, models: &'a Models) -> Self {
        let none = Self { space, models, all: Vec::new() };
        let all = problem.rules.iter().map(|rule| (rule, none.gradient(rule, &models.origin()).norm()));
        Self { all: all.filter(|(_, steepness)| steepness.is_normal()).collect(), ..none }
    }

    /// Returns the least `cost` inside the rules, given a way to `descend` from a point that knows none.
    pub(super) fn least(
        &self,
        cost: Cost<'_>,
        from: &[f64],
        descend: impl Fn(Cost<'_>, &[f64]) -> Minimum,
    ) -> DVector<f64> {
        let (mut x, mut shifts) = (DVector::from_column_slice(from), vec![0.0; self.all.len()]);
        for _ in 0..RULE_ROUNDS {
            x = descend(&|x| self.penalized(cost(x), x, &shifts), x.as_slice()).point.into();
            let mut is_settled = true;
            for (&(rule, steepness), shift) in self.all.iter().zip(&mut shifts) {
                let next = (*shift - self.slack(rule, &x) / steepness).max(0.0);
                is_settled &= (next - std::mem::replace(shift, next)).abs() < TOLERATED_RULE_EXCESS;
            }
            if is_settled {
                break;
            }
        }
        x
    }

    fn penalized(&self, mut cost: Sloped, x: &DVector<f64>, shifts: &[f64]) -> Sloped {
        for (&(rule, steepness), shift) in self.all.iter().zip(shifts) {
            let excess = shift - self.slack(rule, x) / steepness;
            if excess > 0.0 {
                cost.value += RULE_STIFFNESS * excess * excess;
                cost.gradient.axpy(-2.0 * RULE_STIFFNESS * excess / steepness, &self.gradient(rule, x), 1.0);
            }
        }
        cost
    }

    fn slack(&self, rule: &Rule, x: &DVector<f64>) -> f64 {
        rule.slack(&self.space.values(&self.models.position_of(x.as_slice())))
    }

    fn gradient(&self, rule: &Rule, x: &DVector<f64>) -> DVector<f64> {
        let here = self.slack(rule, x);
        DVector::from_fn(x.len(), |axis, _| {
            let mut moved = x.clone();
            moved[axis] += SLOPE_STEP;
            (self.slack(rule, &moved) - here) / SLOPE_STEP
        })
    }
}
