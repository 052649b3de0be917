//! Draws the curve of the improved spec against the target yield.

use super::super::descent::Descent;
use super::super::lab::Lab;
use super::super::margin::Caution;
use super::super::merit::Merit;

use super::{PREDICTION_RADIUS, predicted_best, side_trip, target_sigmas, vicinity};
use base::math::normal_cdf;
use model::TradeOff;

/// The targets that get a side descent, in sigmas from the goal's own. The curve also shows those halfway to them.
pub(super) const CONFIRMED_OFFSETS: [f64; 2] = [1.0, -1.0];
/// Nobody sizes a circuit for less than half of its dies, and beyond this a yield cannot be told from 1.
const TARGET_SIGMAS: std::ops::RangeInclusive<f64> = 0.0..=8.0;

struct Found {
    target: f64,
    position: Vec<f64>,
    value: f64,
    is_confirmed: bool,
}

/// Returns the curve by rising yield. A target that no design was found for is left out.
pub(super) async fn curve(lab: &mut Lab, main: &Descent) -> Vec<TradeOff> {
    // A shorter search hardly knows the worst corner, let alone the way to another target.
    if lab.used() < lab.tuning.side_descent / 2 + 4 * lab.problem.corners.len() {
        return Vec::new();
    }
    let (best, own_target, sign) = (main.best(), target_sigmas(lab), main.aim.costs[0].sign);
    let mut points =
        vec![Found { target: own_target, position: best.position.clone(), value: best.values[0], is_confirmed: true }];
    // More yield cannot cost less, so a point that says so has fallen short of its optimum or is wrongly predicted.
    let is_in_order = |found: &Found, points: &[Found]| {
        points.iter().all(|other| sign * (other.target - found.target) * (other.value - found.value) <= 0.0)
    };
    for (done, offset) in CONFIRMED_OFFSETS.into_iter().enumerate() {
        let (target, halfway) = (own_target + offset, own_target + 0.5 * offset);
        let mut confirmed = None;
        if TARGET_SIGMAS.contains(&target) {
            let aim = main.aim.clone().at(target, &lab.tuning);
            confirmed = side_trip(lab, aim, &best.position, CONFIRMED_OFFSETS.len() - done).await;
        }
        let confirmed =
            confirmed.map(|it| Found { target, value: it.values[0], position: it.position, is_confirmed: true });
        let confirmed = confirmed.filter(|found| is_in_order(found, &points));
        // The way between two confirmed designs is nearly straight.
        let (between, radius) = match &confirmed {
            Some(far) => (
                far.position.iter().zip(&best.position).map(|(a, b)| 0.5 * (a + b)).collect(),
                0.5 * lab.tuning.survey_radius,
            ),
            None => (best.position.clone(), PREDICTION_RADIUS),
        };
        let far = confirmed.or_else(|| predicted(lab, main, target, &between, radius));
        for found in [far, predicted(lab, main, halfway, &between, radius)].into_iter().flatten() {
            points.extend(is_in_order(&found, &points).then_some(found));
        }
    }
    points.sort_by(|a, b| a.target.total_cmp(&b.target));

    let own_yield = lab.problem.goal.map_or(0.0, |goal| goal.target_yield);
    let names = || lab.problem.variables.iter().map(|variable| variable.name.clone());
    let told = |Found { target, position, value, is_confirmed }| {
        let target_yield = if target == own_target { own_yield } else { normal_cdf(target) };
        TradeOff::new(target_yield, value, is_confirmed, names().zip(lab.start.design_at(&position)).collect())
    };
    points.into_iter().filter(|found| found.value.is_finite()).map(told).collect()
}

fn predicted(lab: &mut Lab, main: &Descent, target: f64, near: &[f64], radius: f64) -> Option<Found> {
    let aim = TARGET_SIGMAS.contains(&target).then(|| main.aim.clone().at(target, &lab.tuning))?;
    let models = lab.fit(&vicinity(lab, near), 1);
    let (merit, x) =
        (Merit::at(&models, &aim, Caution::to_accept(&aim, &lab.tuning)), predicted_best(lab, &models, &aim, radius));
    let value = merit.objective.values(&x).next()?.value;
    let position = models.position_of(x.as_slice());
    (merit.sigmas(&x).value >= aim.accepted_sigmas).then_some(Found { target, position, value, is_confirmed: false })
}
