//! Chooses a step: the design of least cost in the region, among those whose yield reaches a level.
//!
//! ```text
//! minimize f(x) + P (level − t)    subject to    t ≤ level,    Z(x) ≥ t,    each zᵢ(x) ≥ t,    each rule
//! ```
//!
//! P is large, so the yield comes first. The margins zᵢ add nothing to Z, but show the solver each sharp edge before it
//! gets there. The level is the aim, or where that is out of reach, most of the way to the best yield in the region.

use std::cell::RefCell;

use itertools::Itertools;
use nalgebra::DVector;

use super::merit::Merit;
use super::region::Region;
use super::rounding;
use super::sqp::{self, ACCURACY, Evaluation};
use crate::sloped::Sloped;
use crate::space::Bounds;
use base::math::ascending;
use model::Rule;

/// P, where one radius changes f by 1. A rule counts so many times more, in sigmas for each radius.
const PENALTY: f64 = 100.0;
/// The solver's time grows with the cube of its constraints, so it is shown only the nearest margins.
const MOST_EDGES: usize = 24;

/// Returns the offset of the best design in `region` from the centre of the merit's models. It is on the grids.
pub(super) fn best_offset(merit: &Merit<'_>, region: &Region) -> DVector<f64> {
    let mut bounds = region.offsets(merit.models);
    let (best, is_loss) = best_within(merit, region, &bounds);
    let too_coarse: Vec<usize> = region.grid_steps().into_iter().positions(|step| step > region.radius).collect();
    if !is_loss || too_coarse.is_empty() {
        return best;
    }
    // The other variables cannot make up for the rounding of these, so they stay.
    too_coarse.into_iter().for_each(|axis| (bounds.lower[axis], bounds.upper[axis]) = (0.0, 0.0));
    best_within(merit, region, &bounds).0
}

/// Returns the best offset within `bounds`, and whether its rounding has left it worse than the centre.
fn best_within(merit: &Merit<'_>, region: &Region, bounds: &Bounds) -> (DVector<f64>, bool) {
    let mut program = Program::new(merit, region);
    let mut best = program.solve(merit.models.origin(), bounds);
    let reached = merit.sigmas(&best.x).value;
    if reached < merit.aim.accepted_sigmas {
        let (gain, tuning) = (reached - merit.sigmas_at_centre().value, &merit.models.tuning);
        // A variable that hardly helps the yield is better left to the cost, or where it was.
        let for_cost = if merit.aim.presses() { tuning.gain_given_back * gain } else { 0.0 };
        program.level = reached - if merit.aim.is_stated { for_cost } else { tuning.sigmas_given_back };
        best = program.solve(best.x, bounds);
    }
    if merit.aim.costs.len() > 1 {
        // The second cost weighs so little that the solver would stop before it has followed that.
        program.magnification = merit.models.tuning.tie_weight.recip();
        best = program.solve(best.x, bounds);
    }
    let best = rounding::on_grids(&program, best, bounds);
    (best.x, best.value > program.at(merit.models.origin()).value)
}

/// Returns the best sigmas in `region`, off the grids.
pub(super) fn best_sigmas(merit: &Merit<'_>, region: &Region) -> f64 {
    merit.sigmas(&Program::new(merit, region).solve(merit.models.origin(), &region.offsets(merit.models)).x).value
}

pub(super) struct Program<'a> {
    pub(super) merit: &'a Merit<'a>,
    pub(super) region: &'a Region,
    level: f64,
    /// This turns the cost into f.
    scale: f64,
    /// The solver is shown the whole objective times this, and so follows fainter slopes.
    magnification: f64,
    /// The places of the margins that are constraints of their own.
    edges: Vec<usize>,
    /// Each with the length of its slack's gradient at the centre. One that has none is left to the rounding.
    rules: Vec<(&'a Rule, f64)>,
}

pub(super) struct Solution {
    pub(super) x: DVector<f64>,
    /// f, and the penalties for missing the level and the rules.
    pub(super) value: f64,
}

/// All that the solver needs of one design.
struct Parts {
    f: Sloped,
    /// Z, and then each zᵢ.
    sigmas: Vec<Sloped>,
    rules: Vec<Sloped>,
}

impl<'a> Program<'a> {
    fn new(merit: &'a Merit<'a>, region: &'a Region) -> Self {
        let (origin, level) = (merit.models.origin(), merit.aim.sigmas);
        let ways: Vec<f64> = merit.at_centre.iter().map(|z| (z.value - level) / z.gradient.lp_norm(1)).collect();
        let edges = ascending(&ways).into_iter().filter(|&edge| ways[edge].is_finite()).take(MOST_EDGES).collect();
        let slope = match merit.aim.presses() {
            true => merit.objective.cost(&origin).gradient.lp_norm(1),
            false => merit.models.units.iter().sum::<f64>() / 2.0,
        };
        let scale = if slope.is_normal() { slope.recip() } else { 0.0 };
        let mut program = Self { merit, region, level, scale, magnification: 1.0, edges, rules: Vec::new() };
        let rules = region.problem.rules.iter().map(|rule| (rule, program.slack(rule, &origin).gradient.norm()));
        program.rules = rules.filter(|(_, steepness)| steepness.is_normal()).collect();
        program
    }

    /// Descends from `from`, within `bounds`.
    pub(super) fn solve(&self, mut from: DVector<f64>, bounds: &Bounds) -> Solution {
        bounds.clip(from.as_mut_slice());
        let (count, first) = (from.len(), self.parts(&from));
        let with_t = |x: &[f64], t: f64| [x, &[t]].concat();
        let start = with_t(from.as_slice(), first.sigmas[0].value.min(self.level));
        let best = RefCell::new(Solution { value: self.value(&first), x: from });
        let evaluate = |point: &[f64]| {
            let (x, t) = (DVector::from_column_slice(&point[..count]), point[count]);
            let parts = self.parts(&x);
            if self.value(&parts) < best.borrow().value {
                best.replace(Solution { value: self.value(&parts), x });
            }
            let plus_t =
                |it: Sloped, slope: f64| Sloped { value: it.value + slope * t, gradient: it.gradient.push(slope) };
            let sigmas = parts.sigmas.into_iter().map(|it| plus_t(it, -1.0));
            let slacks = sigmas.chain(parts.rules.into_iter().map(|it| plus_t(it, 0.0))).collect();
            // The solver's first step is as long as the gradient, which should span the region.
            Evaluation { objective: plus_t(parts.f, -PENALTY) * (self.magnification * count as f64), slacks }
        };
        let bounds =
            Bounds { lower: with_t(&bounds.lower, f64::NEG_INFINITY), upper: with_t(&bounds.upper, self.level) };
        sqp::descend(evaluate, start, &bounds);
        best.into_inner()
    }

    pub(super) fn at(&self, x: DVector<f64>) -> Solution {
        Solution { value: self.value(&self.parts(&x)), x }
    }

    fn parts(&self, x: &DVector<f64>) -> Parts {
        let f =
            if self.scale > 0.0 { self.merit.objective.cost(x) * self.scale } else { Sloped::constant(0.0, x.len()) };
        let rules = self.rules.iter().map(|&(rule, steepness)| self.slack(rule, x) * (PENALTY / steepness)).collect();
        let margins = self.merit.margins_at(x);
        let edges = self.edges.iter().map(|&edge| margins[edge].clone());
        Parts { f, sigmas: [self.merit.joint(&margins)].into_iter().chain(edges).collect(), rules }
    }

    fn value(&self, Parts { f, sigmas, rules }: &Parts) -> f64 {
        // The solver ends a little outside its constraints.
        let miss = |slack: f64| (-slack - 2.0 * ACCURACY).max(0.0);
        let outside: f64 = rules.iter().map(|slack| miss(slack.value)).sum();
        f.value + PENALTY * (miss(sigmas[0].value - self.level) + PENALTY * outside)
    }

    fn slack(&self, rule: &Rule, x: &DVector<f64>) -> Sloped {
        const STEP: f64 = 1e-6;
        let at = |x: &DVector<f64>| rule.slack(&self.region.space.values(&self.merit.models.position_of(x.as_slice())));
        let moved = |axis: usize| x.map_with_location(|row, _, x| if row == axis { x + STEP } else { x });
        let value = at(x);
        Sloped { value, gradient: DVector::from_fn(x.len(), |axis, _| (at(&moved(axis)) - value) / STEP) }
    }
}
