//! Draws the curve of the improved spec against the target yield.

use super::super::aim::Aim;
use super::super::descent::{Descent, Shared};
use super::super::incumbent::TestedCentre;
use super::super::margin::Caution;
use super::super::merit::Merit;
use super::super::models::Window;
use super::super::settings::INTERPOLATION_RADIUS;
use super::vicinity::Vicinity;
use base::math::{normal_cdf, normal_quantile};
use model::{Goal, Model, TradeOff};

/// The targets that get a side descent, and all that the curve shows, in sigmas from the goal's own.
pub(super) const CONFIRMED_OFFSETS: [f64; 2] = [1.0, -1.0];
const SHOWN_OFFSETS: [f64; 4] = [1.0, -1.0, 0.5, -0.5];
/// Nobody sizes a circuit for less than half of its dies, and beyond this a yield cannot be told from 1.
const TARGET_SIGMAS: std::ops::RangeInclusive<f64> = 0.0..=8.0;

/// Returns the yields at these `offsets` from the goal's.
pub(super) fn targets(goal: Goal, offsets: &[f64]) -> impl Iterator<Item = f64> {
    let sigmas = offsets.iter().map(move |offset| normal_quantile(goal.target_yield) + offset);
    sigmas.filter(|sigmas| TARGET_SIGMAS.contains(sigmas)).map(normal_cdf)
}

/// A point of the curve.
struct Found {
    target_yield: f64,
    position: Vec<f64>,
    cost: f64,
    is_confirmed: bool,
}

/// Returns the curve by rising yield. A target that no design was found for is left out.
pub(super) fn curve<'a>(
    problem: &Model,
    main: &Descent,
    shared: &mut Shared,
    goal: Goal,
    confirmed_at: impl Fn(f64) -> Option<&'a TestedCentre>,
) -> Vec<TradeOff> {
    let best = main.best();
    let target_yield = goal.target_yield;
    let mut points = vec![Found { target_yield, position: best.position.clone(), cost: best.cost, is_confirmed: true }];
    for target_yield in targets(goal, &SHOWN_OFFSETS) {
        let confirmed = confirmed_at(target_yield).map(|centre| Found {
            target_yield,
            position: centre.position.clone(),
            cost: centre.cost,
            is_confirmed: true,
        });
        // More yield cannot cost less, so a point that says so has fallen short of its optimum or is wrongly predicted.
        let is_in_order = |found: &Found| {
            points.iter().all(|other| (other.target_yield - found.target_yield) * (other.cost - found.cost) >= 0.0)
        };
        let found = confirmed.filter(is_in_order).or_else(|| {
            let between = midway(&points, target_yield);
            let mut vicinity =
                Vicinity::of(problem, main, between.as_ref().unwrap_or(&best.position), Window::Usual, shared);
            if between.is_some() {
                vicinity.region.radius = INTERPOLATION_RADIUS;
            }
            predicted(problem, &vicinity, target_yield)
        });
        points.extend(found.filter(is_in_order));
    }
    points.sort_by(|a, b| a.target_yield.total_cmp(&b.target_yield));

    let sign = problem.improvement().map_or(1.0, |improvement| improvement.sign);
    let names = || problem.variables.iter().map(|variable| variable.name.clone());
    let told = |found: Found| {
        let design = names().zip(main.region.space.design(problem, &found.position)).collect();
        TradeOff::new(found.target_yield, -sign * found.cost, found.is_confirmed, design)
    };
    points.into_iter().filter(|found| found.cost < f64::MAX).map(told).collect()
}

/// Returns the position halfway between the nearest confirmed points on either side of `target_yield`.
fn midway(points: &[Found], target_yield: f64) -> Option<Vec<f64>> {
    let confirmed = || points.iter().filter(|point| point.is_confirmed);
    let by_yield = |a: &&Found, b: &&Found| a.target_yield.total_cmp(&b.target_yield);
    let below = confirmed().filter(|point| point.target_yield < target_yield).max_by(by_yield)?;
    let above = confirmed().filter(|point| point.target_yield > target_yield).min_by(by_yield)?;
    Some(below.position.iter().zip(&above.position).map(|(below, above)| 0.5 * (below + above)).collect())
}

fn predicted(problem: &Model, vicinity: &Vicinity, target_yield: f64) -> Option<Found> {
    let aim = Aim::improving(problem, target_yield);
    let (merit, x) = (Merit::at(&vicinity.models, &aim), vicinity.predicted_best(problem, &aim));
    (merit.log_hazard(&x, Caution::SURE).value <= aim.accepted_log_hazard).then(|| Found {
        target_yield,
        position: vicinity.models.position_of(x.as_slice()),
        cost: merit.comparable_cost(&x),
        is_confirmed: false,
    })
}
