//! Draws the front of two costs: the designs at the goal's yield that are better in the one only by being worse in the
//! other.
//!
//! One descent goes to the far end, where the second cost is least. The others walk back, each to the least first cost
//! under a ceiling on the second. Each begins on the way between the two ends, with what the others have simulated.

use super::super::aim::{Aim, Demand, Statistic};
use super::super::candidates::Candidate;
use super::super::descent::Descent;
use super::super::lab::Lab;
use super::{alternative, side_descent, side_trip};
use model::{Alternative, Limit};

/// So many designs are sought beside the goal's own.
pub(super) const POINTS: usize = 6;

/// Returns the front, from the result's own design on.
pub(super) async fn draw(lab: &mut Lab, main: &Descent) -> Vec<Alternative> {
    let (first, second) = (main.best().clone(), &main.aim.costs[1]);
    let mut front = vec![first.clone()];
    // The main descent's last points lie so close together that they would fill every fit near them, and show no slope.
    let main_modeller = lab.set_modeller_aside();

    if let Some(last) = far_end(lab, main).await.filter(|last| is_trade(lab, &main.aim, &first, last)) {
        for point in (1..POINTS).rev() {
            let share = point as f64 / POINTS as f64;
            let (from, to) = (first.values[1], last.values[1]);
            // Costs of one sign may span decades, and are then spaced by their ratios.
            let ceiling = if from * to > 0.0 { from * (to / from).powf(share) } else { from + share * (to - from) };
            let mut aim = main.aim.clone();
            let limit = Limit { corners: second.corners.clone(), ..Limit::new(second.spec, ceiling, second.sign) };
            aim.demands.push(Demand { limit, on: Statistic::Mean });

            front.extend(side_trip(lab, aim, &lab.start.snapped(&first.towards(&last, share)), point).await);
        }
        front.push(last);
    }
    lab.modeller = main_modeller;
    front.sort_by(|a, b| (second.sign * a.values[1]).total_cmp(&(second.sign * b.values[1])));
    let is_beaten = |it: &Candidate| {
        let gains = |other: &Candidate| {
            main.aim
                .costs
                .iter()
                .zip(other.values.iter().zip(&it.values))
                .all(|(cost, (other, own))| cost.sign * (other - own) > 0.0)
        };
        it.position != first.position && front.iter().any(gains)
    };
    front.iter().filter(|it| !is_beaten(it)).map(|it| alternative(lab, &main.aim, it)).collect()
}

/// Returns the best design in the second cost, with its values in the order of the goal.
async fn far_end(lab: &mut Lab, main: &Descent) -> Option<Candidate> {
    let allowed = (lab.remaining() / 3).min(4 * side_descent(lab));
    if allowed < lab.tuning.side_descent / 2 {
        return None;
    }
    let end = lab.used() + allowed;
    let reversed = Aim { costs: main.aim.costs.iter().rev().cloned().collect(), ..main.aim.clone() };
    let region = lab.start.moved_to(&main.best().position, lab.tuning.first_radius);
    let mut side = Descent::open(lab, reversed, region, allowed / 2).await;
    side.travel(lab, end - allowed / 4, Descent::has_slowed).await;
    side.settle(lab, end.min(lab.used() + allowed / 4)).await;
    let mut last = Some(side.best().clone()).filter(|best| best.meets_aim)?;
    last.values.reverse();
    Some(last)
}

/// Whether `last` is notably better than `first` in the second cost.
fn is_trade(lab: &Lab, aim: &Aim, first: &Candidate, last: &Candidate) -> bool {
    aim.costs[1].sign * (last.values[1] - first.values[1]) > lab.tuning.notable_cost_share * first.values[1].abs()
}
