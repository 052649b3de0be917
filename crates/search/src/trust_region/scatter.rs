//! Looks over the whole box, where the simulations near the centre give nothing to follow.

use rand::RngExt;

use super::models::{Models, SpecModel};
use super::settings::{DRAWS_PER_NEAR_ONE, DRAWS_TO_SPAN_THE_BOX};
use crate::space::Space;
use base::random::{self, Rng};
use model::{Limit, Model, Outcome, Point};

/// A random search that widens from one design, until some simulation shows what those near it could not.
#[derive(Clone)]
pub(super) struct Scatter {
    from: Vec<f64>,
    drawn: usize,
    /// Each limit that has no model and is not met, with the margin that it is stuck at, if it has any.
    stuck: Vec<(Limit, Option<f64>)>,
    lacks_working_die: bool,
}

impl Scatter {
    pub(super) fn new(problem: &Model, models: &Models) -> Self {
        let stuck = |limit: &Limit| match models.specs[&limit.spec] {
            SpecModel::Level(value) => Some(limit.sign * (value - limit.bound)).filter(|&m| m < 0.0).map(Some),
            SpecModel::Unmeasured => Some(None),
            SpecModel::Fitted(_) => None,
        };
        Self {
            from: models.centre.clone(),
            drawn: 0,
            stuck: problem.limits().filter_map(|limit| Some((limit.clone(), stuck(limit)?))).collect(),
            lacks_working_die: !models.has_working_die,
        }
    }

    pub(super) fn batch(&mut self, problem: &Model, space: &Space, count: usize, rng: &mut Rng) -> Vec<Point> {
        let point = |_| {
            self.drawn += 1;
            // A third of the draws stay nearer, since a start is seldom far from a circuit that works.
            let reach = (self.drawn as f64 / DRAWS_TO_SPAN_THE_BOX).min(1.0);
            let share = if self.drawn.is_multiple_of(DRAWS_PER_NEAR_ONE) { reach * rng.random::<f64>() } else { reach };
            let design = space.design(problem, &towards_random(space, &self.from, share, rng));
            let corner = rng.random_range(0..problem.corners.len());
            Point::new(design, random::normals(rng, problem.dimension())).at_corner(corner)
        };
        (0..count).map(point).collect()
    }

    /// Returns the place of the outcome that shows the most that is new, if any shows something.
    pub(super) fn best_find(&self, problem: &Model, outcomes: &[Outcome]) -> Option<usize> {
        let news = |outcome: &Outcome| {
            let is_freed = |(limit, stuck_at): &&(Limit, Option<f64>)| {
                limit.margin(outcome).filter(|margin| margin.is_finite()) > *stuck_at
            };
            self.stuck.iter().filter(is_freed).count()
                + usize::from(self.lacks_working_die && problem.is_measured(outcome))
        };
        (0..outcomes.len()).max_by_key(|&place| news(&outcomes[place])).filter(|&place| news(&outcomes[place]) > 0)
    }
}

/// Returns the position that lies this `share` of the way from `from` to one that is drawn evenly from the box.
pub(super) fn towards_random(space: &Space, from: &[f64], share: f64, rng: &mut Rng) -> Vec<f64> {
    let shares = random::uniforms(rng, from.len());
    let moved = |axis: usize| from[axis] + share * (space.bounds.interpolate(axis, shares[axis]) - from[axis]);
    (0..from.len()).map(moved).collect()
}
