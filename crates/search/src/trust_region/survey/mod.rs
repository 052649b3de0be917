//! Finds what goals near the problem's own would give, once the main descent has ended.
//!
//! If that met its goal, the survey draws the [`trade_off`] against the yield. If not, it finds each [`relaxation`]
//! that would meet it. Either way it runs short side descents from the best design, one after the other, and where it
//! has too few simulations for one it lets the models predict.

mod relaxation;
mod trade_off;
mod vicinity;

use std::collections::VecDeque;

use super::aim::Aim;
use super::descent::{Descent, Shared};
use super::hazard::log_hazard_of_yield;
use super::incumbent::TestedCentre;
use super::merit::Merit;
use super::models::Window;
use super::settings::{
    MOST_RELAXED_LIMITS, POINTS_PER_CORNER_FOR_A_CURVE, RELAXATION_DIVISOR, SHORTEST_SIDE_DESCENT, SIDE_DESCENT,
    SIDE_DESCENT_PER_VARIABLE, TRADE_OFF_DIVISOR,
};
use model::{Goal, Model, Outcome, Outlook, Point};
use relaxation::Conflict;
use vicinity::Vicinity;

#[derive(Clone, PartialEq)]
enum Question {
    /// How good can the improved spec be at this yield?
    AtYield(f64),
    /// How little must this limit give way?
    Relaxing(Conflict),
}

/// The best design of a side descent, which meets that descent's aim.
struct Answer {
    question: Question,
    centre: TestedCentre,
    /// Whether the fits that judged it missed much of what a die does, and so may be far off after so short a descent.
    is_doubtful: bool,
}

pub(super) struct Survey {
    goal: Goal,
    is_goal_met: bool,
    /// The limits in the way of a goal that is not met.
    conflicts: Vec<Conflict>,
    waiting: VecDeque<Question>,
    /// The side descent that is under way, with the simulations that it may use in all.
    running: Option<(Question, Descent, usize)>,
    answers: Vec<Answer>,
}

impl Survey {
    /// Returns the simulations that the main descent must leave for a survey, out of a search's `total`.
    pub(super) fn reserve(problem: &Model, main: &Descent, total: usize) -> usize {
        let Some(goal) = problem.goal else { return 0 };
        let (divisor, sides) = match goal.improvement {
            _ if !is_met(goal, main) && main.has_converged() => (RELAXATION_DIVISOR, MOST_RELAXED_LIMITS),
            Some(_) if !problem.is_nominal => (TRADE_OFF_DIVISOR, trade_off::CONFIRMED_OFFSETS.len()),
            _ => return 0,
        };
        let reserve = (total / divisor).min(sides * longest_side_descent(problem));
        if reserve < SHORTEST_SIDE_DESCENT { 0 } else { reserve }
    }

    /// Returns `None` if the problem has no goal, or if nothing is left to ask of it.
    pub(super) fn new(problem: &Model, main: &Descent, shared: &mut Shared) -> Option<Self> {
        let goal = problem.goal.filter(|_| main.best().simulations > 0)?;
        let is_goal_met = is_met(goal, main);
        let mut conflicts = Vec::new();
        let waiting = if is_goal_met {
            // A shorter search hardly knows the worst corner, let alone the way to another target.
            goal.improvement.filter(|_| {
                !problem.is_nominal
                    && main.used() >= SHORTEST_SIDE_DESCENT + POINTS_PER_CORNER_FOR_A_CURVE * problem.corners.len()
            })?;
            trade_off::targets(goal, &trade_off::CONFIRMED_OFFSETS).map(Question::AtYield).collect()
        } else {
            conflicts = relaxation::conflicts(
                problem,
                &Vicinity::of(problem, main, &main.best().position, Window::Widest, shared),
                goal,
            );
            conflicts.iter().cloned().map(Question::Relaxing).take(MOST_RELAXED_LIMITS).collect()
        };
        Some(Self { goal, is_goal_met, conflicts, waiting, running: None, answers: Vec::new() })
    }

    /// Returns the next batch of a side descent, or none when all have ended or the `remaining` are too few.
    pub(super) fn ask(&mut self, problem: &Model, main: &Descent, shared: &mut Shared, remaining: usize) -> Vec<Point> {
        if let Some((question, side, _)) = self.running.take_if(|(_, side, allowance)| side.used() >= *allowance) {
            let centre = Some(side.best().clone()).filter(|centre| centre.meets_aim);
            let is_doubtful = side.models().is_none_or(|models| Merit::at(models, &side.aim).misses_process());
            self.answers.extend(centre.map(|centre| Answer { question, centre, is_doubtful }));
        }
        if self.running.is_none() {
            let affordable = (remaining / SHORTEST_SIDE_DESCENT).min(self.waiting.len());
            let Some(question) = self.waiting.pop_front().filter(|_| affordable > 0) else { return Vec::new() };
            let allowance = (remaining / affordable).min(longest_side_descent(problem));
            let side = main.branch(problem, self.aim_of(problem, &question), shared);
            self.running = Some((question, side, allowance));
        }
        let Some((_, side, allowance)) = &mut self.running else { return Vec::new() };
        side.ask(problem, shared, *allowance - side.used(), false)
    }

    pub(super) fn tell(&mut self, problem: &Model, shared: &mut Shared, points: &[Point], outcomes: &[Outcome]) {
        if let Some((_, side, _)) = &mut self.running {
            side.tell(problem, shared, points, outcomes);
        }
    }

    /// Sums up. A side descent may have found a better design for the goal itself, which `main` then takes.
    pub(super) fn conclude(mut self, problem: &Model, main: &mut Descent, shared: &mut Shared) -> Outlook {
        if !self.is_goal_met {
            let conflicts: Vec<_> =
                self.conflicts.iter().map(|it| (it, self.answer_to(Question::Relaxing(it.clone())))).collect();
            let relaxations = relaxation::all(problem, main, shared, self.goal, &conflicts);
            return Outlook { relaxations, ..Outlook::default() };
        }
        self.offer_finds(main);
        let confirmed_at = |target_yield: f64| self.answer_to(Question::AtYield(target_yield));
        Outlook { trade_off: trade_off::curve(problem, main, shared, self.goal, confirmed_at), ..Outlook::default() }
    }

    /// Offers `main` each design that is better than its own even at a higher target, or forgets it if it is doubtful.
    ///
    /// One for a lower target that seems to meet the goal's own is likelier a slip of the models than a find.
    fn offer_finds(&mut self, main: &mut Descent) {
        let (own_target, own_cost) = (self.goal.target_yield, main.best().cost);
        let is_find = |answer: &Answer| {
            matches!(answer.question, Question::AtYield(target) if target > own_target) && answer.centre.cost < own_cost
        };
        self.answers.retain(|answer| !(is_find(answer) && answer.is_doubtful));
        self.answers.iter().filter(|answer| is_find(answer)).for_each(|answer| main.offer(answer.centre.clone()));
    }

    fn aim_of(&self, problem: &Model, question: &Question) -> Aim {
        match question {
            Question::AtYield(target_yield) => Aim::improving(problem, *target_yield),
            Question::Relaxing(conflict) => conflict.aim(problem, self.goal),
        }
    }

    fn answer_to(&self, question: Question) -> Option<&TestedCentre> {
        self.answers.iter().find(|answer| answer.question == question).map(|answer| &answer.centre)
    }
}

fn is_met(goal: Goal, main: &Descent) -> bool {
    main.best().meets_aim || main.best().log_hazard <= log_hazard_of_yield(goal.target_yield)
}

fn longest_side_descent(problem: &Model) -> usize {
    SIDE_DESCENT + SIDE_DESCENT_PER_VARIABLE * problem.variables.len()
}
