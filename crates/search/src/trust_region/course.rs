//! The course of a whole search.

use super::aim::Aim;
use super::candidates::Candidate;
use super::descent::Descent;
use super::lab::Lab;
use super::margin::Caution;
use super::{survey, valleys};
use model::{Outlook, Stop};

/// A check of the start, or within a budget one of every corner, may take this part of the simulations.
const BUDGET_PER_CHECK: usize = 16;

/// Searches to the end of each budget that it is given.
pub(super) async fn run(mut lab: Lab) {
    let lab = &mut lab;
    lab.relay.more_than(0).await;
    let mut main = Descent::open(lab, Aim::of(&lab.problem, &lab.tuning), lab.start.clone(), lab.remaining()).await;
    main.leads = true;
    main.test_start(lab).await;
    let mut other_valleys = Vec::new();
    loop {
        other_valleys.extend(find_best_valley(lab, &mut main).await);
        let early_stop = finish(lab, &mut main).await;
        let (best, outlook) = survey::conclude(lab, &main).await;
        let valleys = other_valleys.iter().map(|it| survey::alternative(lab, &main.aim, it)).collect();
        let slopes = main.merit(Caution::NONE).slopes(&lab.problem);
        {
            let mut mailbox = lab.relay.mailbox();
            (mailbox.best, mailbox.early_stop) = (lab.start.design_at(&best), early_stop);
            (mailbox.outlook, mailbox.slopes) = (Outlook { valleys, ..outlook }, slopes);
        }
        lab.relay.more_than(if early_stop == Some(Stop::Goal) { usize::MAX } else { lab.remaining() }).await;
        main.move_to(lab, &main.best().position.clone(), lab.tuning.survey_radius);
    }
}

/// Travels to the floor of the first valley, and then looks for a better one. Returns the best designs of the others.
async fn find_best_valley(lab: &mut Lab, main: &mut Descent) -> Vec<Candidate> {
    let (is_cap, may_arrive) = (lab.has_only_a_cap(), may_arrive(lab));
    let is_done = |it: &Descent| it.has_slowed() && (!it.is_short_of_dies() || is_cap && it.has_converged());
    main.travel(lab, end_of_travel(lab, main), |it| may_arrive && it.has_arrived() || is_done(it)).await;

    let left = end_of_travel(lab, main).saturating_sub(lab.used());
    let is_sure = main.region.radius < lab.tuning.radius_at_a_floor;
    let share = (lab.tuning.exploring_share * left as f64) as usize / if is_sure { 1 } else { 2 };
    let allowed = match main.is_lost() {
        true => left,
        false if is_cap => share.min(lab.used()),
        false => share,
    };
    valleys::explore(lab, main, lab.used() + allowed).await
}

/// Travels on while that pays, and settles on one design. Returns why it has stopped, if that is short of the budget.
async fn finish(lab: &mut Lab, main: &mut Descent) -> Option<Stop> {
    let (is_cap, may_arrive) = (lab.has_only_a_cap(), may_arrive(lab));
    let mut end = end_of_travel(lab, main);
    let is_early = loop {
        main.travel(lab, end, |it| may_arrive && it.has_arrived() || is_cap && it.has_converged()).await;
        let (had_arrived, is_early) = (may_arrive && main.has_arrived(), lab.used() < end);
        if main.reconsider_start(lab, (lab.total() / BUDGET_PER_CHECK).min(lab.remaining() / 2)).await {
            continue;
        }
        let check = check_of_corners(lab);
        if check > 0 && check <= lab.remaining() {
            main.check_every_corner(lab).await;
        }
        if had_arrived && main.has_arrived() {
            return Some(if lab.problem.goal.is_some() { Stop::Goal } else { Stop::Enough });
        }
        end = end.max(lab.used());
        if !had_arrived || lab.used() == end {
            break is_early && !had_arrived;
        }
    };
    let end = lab.total().min(lab.used() + main.settling(lab, if is_early { lab.used() } else { lab.total() }));
    // What no survey can use goes to the settling.
    let end = if is_early || lab.total() - end >= lab.tuning.side_descent / 2 { end } else { lab.total() };
    main.settle(lab, end).await;
    // The goal itself comes before a survey.
    for _ in 0..lab.tuning.settling_rounds {
        let is_in_reach = main.aim.is_near(main.candidates.latest.sigmas + lab.tuning.near_aim, &lab.tuning);
        if main.aim.presses() && !main.best().is_sure() && is_in_reach && 2 * lab.remaining() >= lab.batch() {
            main.settle_once(lab, lab.batch().min(lab.remaining()), true).await;
        }
    }
    is_early.then_some(Stop::Converged)
}

/// Without a goal, a budget is used up even by a design that is good enough.
fn may_arrive(lab: &Lab) -> bool {
    lab.has_only_a_cap() || lab.problem.goal.is_some()
}

/// Returns the simulations at which the `main` descent must stop travelling, to leave enough for what follows.
fn end_of_travel(lab: &Lab, main: &Descent) -> usize {
    lab.total().saturating_sub(check_of_corners(lab) + main.settling(lab, lab.total()) + survey::reserve(lab, main))
}

/// Returns the simulations with which the corners that have seemed safe are checked.
fn check_of_corners(lab: &Lab) -> usize {
    let corners = lab.problem.corners.len();
    let is_affordable = lab.has_only_a_cap() || corners * BUDGET_PER_CHECK <= lab.total();
    if corners > lab.tuning.corners_per_limit && is_affordable { corners } else { 0 }
}
