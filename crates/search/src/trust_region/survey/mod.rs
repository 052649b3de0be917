//! Finds what goals near the problem's own would give, once the main descent has ended.
//!
//! If that met its goal, the survey draws the [`front`] of two costs, or the [`trade_off`] of one against the yield. If
//! not, it finds each [`relaxation`] that would meet it. Each runs short side descents, on all that has been simulated.

mod front;
mod relaxation;
mod trade_off;

use nalgebra::DVector;

use super::aim::Aim;
use super::candidates::Candidate;
use super::descent::Descent;
use super::lab::Lab;
use super::margin::Caution;
use super::merit::Merit;
use super::models::Models;
use super::region::Region;
use super::step;
use base::math::normal_quantile;
use model::{Alternative, Outlook};

/// The models predict within a factor of 2.
const PREDICTION_RADIUS: f64 = 0.7;

/// Returns the simulations that the `main` descent must leave for a survey.
pub(super) fn reserve(lab: &Lab, main: &Descent) -> usize {
    let Some(goal) = lab.problem.goal else { return 0 };
    let is_stuck = main.has_slowed() && !main.aim.is_near(main.candidates.latest.sigmas, &lab.tuning);
    let (shares, sides) = match goal.improvement {
        _ if is_stuck && !is_met(lab, main) => (3.0, relaxation::MOST_DESCENTS),
        Some(_) if goal.tie_break.is_some() => (3.0, front::POINTS),
        Some(_) if !lab.problem.is_nominal && main.has_slowed() && !main.is_short_of_dies() => {
            (1.0, trade_off::CONFIRMED_OFFSETS.len())
        }
        _ => return 0,
    };
    let reserve = ((shares * lab.tuning.survey_share * lab.total() as f64) as usize).min(sides * side_descent(lab));
    if reserve < lab.tuning.side_descent / 2 { 0 } else { reserve }
}

/// Returns the position to end with, and what is known of other goals.
pub(super) async fn conclude(lab: &mut Lab, main: &Descent) -> (Vec<f64>, Outlook) {
    let (mut best, mut outlook) = (main.best().clone(), Outlook::default());
    match lab.problem.goal.filter(|_| best.simulations > 0) {
        Some(_) if !is_met(lab, main) => outlook.relaxations = relaxation::all(lab, main, &mut best).await,
        Some(goal) if goal.tie_break.is_some() => outlook.front = front::draw(lab, main).await,
        Some(_) if main.aim.presses() && !lab.problem.is_nominal => {
            outlook.trade_off = trade_off::curve(lab, main).await
        }
        _ => {}
    }
    (best.position, outlook)
}

/// Returns `candidate` as a result shows it.
pub(super) fn alternative(lab: &Lab, aim: &Aim, candidate: &Candidate) -> Alternative {
    let names = lab.problem.variables.iter().map(|variable| variable.name.clone());
    let specs = aim.costs.iter().map(|cost| lab.problem.specs[cost.spec].name.clone());
    Alternative::new(
        names.zip(lab.start.design_at(&candidate.position)).collect(),
        specs.zip(candidate.values.clone()).collect(),
    )
}

fn target_sigmas(lab: &Lab) -> f64 {
    lab.problem.goal.map_or(0.0, |goal| normal_quantile(goal.target_yield))
}

fn is_met(lab: &Lab, main: &Descent) -> bool {
    main.best().sigmas >= target_sigmas(lab)
}

/// Returns the simulations that a side descent takes if it may.
fn side_descent(lab: &Lab) -> usize {
    (lab.tuning.side_descent + 2 * lab.problem.variables.len()).max(lab.batch())
}

/// Runs the first of so many side descents that are `waiting`, and returns its best design if that meets its `aim`.
async fn side_trip(lab: &mut Lab, aim: Aim, from: &[f64], waiting: usize) -> Option<Candidate> {
    let affordable = waiting.min(lab.remaining() / (lab.tuning.side_descent / 2));
    let allowed = lab.remaining().checked_div(affordable)?.min(side_descent(lab));
    let end = lab.used() + allowed;
    let mut side = Descent::on_what_is_known(lab, aim, lab.start.moved_to(from, lab.tuning.survey_radius));
    if allowed > lab.batch() {
        side.travel(lab, end - allowed / 2, |_| false).await;
    }
    side.settle(lab, end).await;
    Some(side.best().clone()).filter(|best| best.meets_aim && best.simulations > 0)
}

/// Returns the offset of the design that `models` hold best for `aim`, within so wide a `radius`.
fn predicted_best(lab: &Lab, models: &Models, aim: &Aim, radius: f64) -> DVector<f64> {
    let merit = Merit::at(models, aim, Caution::to_settle(aim, &lab.tuning));
    step::best_offset(&merit, &lab.start.moved_to(&models.centre, radius))
}

/// Returns the region in which to fit the models that predict around `position`. The main one's last is far too narrow.
fn vicinity(lab: &Lab, position: &[f64]) -> Region {
    lab.start.moved_to(position, lab.tuning.survey_radius)
}
