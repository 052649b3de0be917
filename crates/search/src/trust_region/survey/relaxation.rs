//! Finds how far each limit or bound in a goal's way would have to give.

use nalgebra::DVector;

use super::super::aim::{Aim, with_room};
use super::super::descent::{Descent, Shared};
use super::super::hazard::log_hazard_of_yield;
use super::super::incumbent::TestedCentre;
use super::super::margin::{Caution, LimitModel, log_hazard_of_sides};
use super::super::merit::Merit;
use super::super::models::{Models, SpecModel, Window};
use super::super::settings::{
    AIMED_ROOM, BOUND_BISECTIONS, CONFLICTING_SLOPE_SHARE, DOUBLINGS, FARTHEST_BOUND_RELAXATION, LIMIT_BISECTIONS,
    RELAXED_SHARE_IF_SHARP, RELAXED_SHARES,
};
use super::vicinity::Vicinity;
use crate::sloped::Sloped;
use base::pace::Pace;
use model::{DesignVariable, Goal, Limit, Model, Relaxation};

/// A limit that stands in a goal's way.
#[derive(Clone, PartialEq)]
pub(super) struct Conflict {
    limit: Limit,
    /// The share of the failures that it is to keep once it is relaxed.
    share: f64,
    /// Whether it fails no die, but has a sharp edge at which the design has halted.
    is_sharp: bool,
}

impl Conflict {
    pub(super) fn aim(&self, problem: &Model, goal: Goal) -> Aim {
        Aim::relaxing(problem, goal.target_yield, &self.limit, self.share)
    }
}

/// Returns the limits that stand in the way at the centre of `vicinity`, the one that fails most first.
///
/// A limit may hold the design back and yet fail few dies or none. Its hazard's slope gives it away, or if its spec
/// does not vary, its edge beside the design.
pub(super) fn conflicts(problem: &Model, Vicinity { models, .. }: &Vicinity, goal: Goal) -> Vec<Conflict> {
    let aim = Aim::improving(problem, goal.target_yield);
    let mut pressures: Vec<Pressure> = aim.limits.iter().map(|limit| Pressure::of(models, &aim, limit)).collect();
    let steepest = pressures.iter().map(|pressure| pressure.slope).fold(0.0, f64::max);
    let notable_hazard = allowed_hazard(goal) / (2 * pressures.len()) as f64;
    pressures.retain(|it| it.is_sharp || it.hazard > notable_hazard || it.slope > CONFLICTING_SLOPE_SHARE * steepest);
    pressures.sort_by(|a, b| b.hazard.total_cmp(&a.hazard));
    let total: f64 = pressures.iter().map(|pressure| pressure.hazard).sum();
    let conflict_of = |Pressure { limit, hazard, is_sharp, .. }: Pressure| {
        let share = (hazard / total).max(*RELAXED_SHARES.start()).min(*RELAXED_SHARES.end());
        Conflict { limit, share: if is_sharp { RELAXED_SHARE_IF_SHARP } else { share }, is_sharp }
    };
    pressures.into_iter().map(conflict_of).collect()
}

/// How hard one limit presses on the centre of some models.
struct Pressure {
    limit: Limit,
    hazard: f64,
    /// The length of the hazard's gradient.
    slope: f64,
    is_sharp: bool,
}

impl Pressure {
    fn of(models: &Models, aim: &Aim, limit: &Limit) -> Self {
        let (origin, none) = (models.origin(), Self { limit: limit.clone(), hazard: 0.0, slope: 0.0, is_sharp: false });
        let sides = LimitModel::all_of(models, limit, aim.sigmas());
        if sides.is_empty() {
            return Self { hazard: hazard_of(models, aim, std::slice::from_ref(limit), &origin), ..none };
        }
        let log_hazard = |caution: Caution| log_hazard_of_sides(&sides, &origin, caution);
        let fails_no_die = log_hazard(Caution::NONE).value < aim.aimed_log_hazard + RELAXED_SHARE_IF_SHARP.ln();
        if fails_no_die && sides.iter().any(|side| side.is_edge_near(&origin)) {
            return Self { is_sharp: true, ..none };
        }
        let Sloped { value, gradient } = log_hazard(Caution::EXPECTED);
        Self { hazard: value.exp(), slope: value.exp() * gradient.norm(), ..none }
    }
}

/// Returns the relaxations of the `conflicts`, and then of the bounds that hold the best design back.
///
/// Each conflict comes with the design that a side descent found for it, if there is one.
pub(super) fn all(
    problem: &Model,
    main: &Descent,
    shared: &mut Shared,
    goal: Goal,
    conflicts: &[(&Conflict, Option<&TestedCentre>)],
) -> Vec<Relaxation> {
    let vicinity = Vicinity::of(problem, main, &main.best().position, Window::Widest, shared);
    let (models, origin) = (&vicinity.models, vicinity.models.origin());
    let aim = Aim::improving(problem, goal.target_yield);
    let is_harmless = |limit: &&Limit| conflicts.iter().all(|(conflict, _)| conflict.limit != **limit);
    let harmless: Vec<Limit> = aim.limits.iter().filter(is_harmless).cloned().collect();
    let failing_limits = conflicts.iter().filter(|(conflict, _)| !conflict.is_sharp).count();
    let of_dies = Aim { sigma_limits: Vec::new(), ..aim.clone() };
    let hazard_for_each =
        (allowed_hazard(goal) - hazard_of(models, &of_dies, &harmless, &origin)) / failing_limits.max(1) as f64;

    let mut relaxations = Vec::new();
    let mut pace = Pace::new("limits to relax", conflicts.len());
    for &(conflict @ &Conflict { ref limit, share, is_sharp }, found) in conflicts {
        let confirmed = found.and_then(|centre| {
            let models = Vicinity::of(problem, main, &centre.position, Window::Usual, shared).models;
            // Its side descent has shown that the other limits leave it its share, though a new fit may doubt that.
            let hazard = hazard_left_for(&models, &aim, goal, limit, &origin).max(share * allowed_hazard(goal));
            bound_at_hazard(&models, &aim, limit, &origin, hazard)
        });
        let predicted = || {
            let x = vicinity.predicted_best(problem, &conflict.aim(problem, goal));
            bound_at_hazard(models, &aim, limit, &x, hazard_left_for(models, &aim, goal, limit, &x))
        };
        let together = bound_at_hazard(models, &aim, limit, &origin, hazard_for_each);
        let key = key_of(problem, limit);
        let together = together.filter(|&bound| bound != limit.bound && !is_sharp);
        relaxations.push(Relaxation::new(
            key,
            limit.bound,
            confirmed.or_else(predicted),
            confirmed.is_some(),
            together,
        ));
        pace.advance(1);
    }
    relaxations.extend(of_sigmas(problem, models, &aim, failing_limits > 0));
    relaxations.extend(of_bounds(problem, &vicinity, &aim, goal));
    // Models that waver about a near miss may ask for no change at all, which is no advice.
    relaxations.retain(|relaxation| relaxation.alone != Some(relaxation.given));
    relaxations
}

/// Returns the limit on each sigma that the centre of `models` would meet. That is enough unless another limit `fails`.
fn of_sigmas(problem: &Model, models: &Models, aim: &Aim, fails: bool) -> Vec<Relaxation> {
    let spreads = Merit::at(models, aim).spreads;
    let shortfalls =
        spreads.iter().map(|spread| (spread.limit, spread.shortfall(&models.origin(), Caution::SURE).value));
    let missed: Vec<(&Limit, f64)> = shortfalls.filter(|&(_, shortfall)| shortfall > 0.0).collect();
    let relaxation = |&(limit, shortfall): &(&Limit, f64)| {
        let relaxed = Some(limit.bound * shortfall.exp());
        Relaxation::new(
            key_of(problem, limit),
            limit.bound,
            relaxed.filter(|_| !fails && missed.len() == 1),
            false,
            relaxed,
        )
    };
    missed.iter().map(relaxation).collect()
}

fn key_of(problem: &Model, limit: &Limit) -> String {
    format!("spec.{}.{}", problem.specs[limit.spec].name, limit.key)
}

/// A relaxation keeps some room, so that a search with the relaxed problem can meet the goal in its turn.
fn allowed_hazard(goal: Goal) -> f64 {
    with_room(log_hazard_of_yield(goal.target_yield), AIMED_ROOM).exp()
}

/// Returns the hazard of design `x` by these `limits` alone, and by the dies that do not work.
fn hazard_of(models: &Models, aim: &Aim, limits: &[Limit], x: &DVector<f64>) -> f64 {
    let aim = Aim { limits: limits.to_vec(), ..aim.clone() };
    Merit::at(models, &aim).log_hazard(x, Caution::SURE).value.exp()
}

/// Returns the hazard that `limit` may have if design `x` is to meet the goal, with the other limits as they are.
fn hazard_left_for(models: &Models, aim: &Aim, goal: Goal, limit: &Limit, x: &DVector<f64>) -> f64 {
    let others: Vec<Limit> = aim.limits.iter().filter(|other| *other != limit).cloned().collect();
    allowed_hazard(goal) - hazard_of(models, aim, &others, x)
}

/// Returns the nearest value to `limit`'s own at which it has at most this `hazard`, for design `x`.
fn bound_at_hazard(models: &Models, aim: &Aim, limit: &Limit, x: &DVector<f64>, hazard: f64) -> Option<f64> {
    let surrogate = match models.specs.get(&limit.spec).filter(|_| hazard > 0.0)? {
        SpecModel::Fitted(surrogate) => surrogate,
        SpecModel::Level(value) => return Some(limit.sign * (limit.sign * value).min(limit.sign * limit.bound)),
        SpecModel::Unmeasured => return None,
    };
    let given = surrogate.target(limit.bound);
    let relaxed_by = |shift: f64| if shift == 0.0 { limit.bound } else { surrogate.value(given - limit.sign * shift) };
    let suffices = |shift: f64| {
        let sides = LimitModel::all_of(models, &Limit { bound: relaxed_by(shift), ..limit.clone() }, aim.sigmas());
        log_hazard_of_sides(&sides, x, Caution::SURE).value <= hazard.ln()
    };
    let enough = (0..DOUBLINGS).map(|power| 2.0_f64.powi(power)).find(|&shift| suffices(shift))?;
    Some(relaxed_by(least_that(suffices, enough, LIMIT_BISECTIONS))).filter(|bound| bound.is_finite())
}

/// Returns the relaxation of each bound at which the design sits, and beyond which its yield would rise.
///
/// Nothing is simulated outside the bounds, so these are the models' predictions, taken at their word.
fn of_bounds(problem: &Model, vicinity: &Vicinity, aim: &Aim, goal: Goal) -> Vec<Relaxation> {
    let Vicinity { region, models } = vicinity;
    let merit = Merit::at(models, aim);
    let log_hazard = |x: &DVector<f64>| merit.log_hazard(x, Caution::NONE);
    let slopes = log_hazard(&models.origin()).gradient;
    let design = region.space.design(problem, &region.centre);
    let mut relaxations = Vec::new();
    let mut pace = Pace::new("bounds to relax", problem.variables.len());
    for (axis, variable) in problem.variables.iter().enumerate() {
        pace.reach(axis);
        let Some(side) = variable.bound_at(design[axis]) else { continue };
        let outwards = if side == "max" { 1.0 } else { -1.0 };
        if -outwards * slopes[axis] <= CONFLICTING_SLOPE_SHARE * slopes.amax() {
            continue;
        }
        let widened_by = |reach: f64| {
            let mut widened = region.moved_to(&region.centre, FARTHEST_BOUND_RELAXATION);
            let bounds = if outwards > 0.0 { &mut widened.space.bounds.upper } else { &mut widened.space.bounds.lower };
            bounds[axis] += outwards * reach;
            widened
        };
        let suffices = |reach: f64| {
            let x = widened_by(reach).least(problem, models, &log_hazard, &models.origin());
            log_hazard(&x).value <= allowed_hazard(goal).ln()
        };
        let given = if outwards > 0.0 { variable.max } else { variable.min };
        // A list does not say which value would come next.
        let alone = (variable.values.is_empty() && suffices(FARTHEST_BOUND_RELAXATION)).then(|| {
            let bounds = widened_by(least_that(suffices, FARTHEST_BOUND_RELAXATION, BOUND_BISECTIONS)).space.bounds;
            let relaxed = region.space.values(if outwards > 0.0 { &bounds.upper } else { &bounds.lower })[axis];
            in_whole_steps(variable, given, relaxed)
        });
        relaxations.push(Relaxation::new(format!("design.{}.{side}", variable.name), given, alone, false, None));
    }
    relaxations
}

/// Moves `relaxed` outwards until it is a whole number of the variable's steps from the `given` bound.
fn in_whole_steps(variable: &DesignVariable, given: f64, relaxed: f64) -> f64 {
    let way = relaxed - given;
    variable.step.map_or(relaxed, |step| given + ((way.abs() / step).ceil() * step).copysign(way))
}

/// Returns about the least amount from 0 to `enough` that `suffices`, by so many `bisections`.
fn least_that(suffices: impl Fn(f64) -> bool, mut enough: f64, bisections: usize) -> f64 {
    let mut too_little = 0.0;
    if suffices(too_little) {
        return too_little;
    }
    for _ in 0..bisections {
        let middle = 0.5 * (too_little + enough);
        *if suffices(middle) { &mut enough } else { &mut too_little } = middle;
    }
    enough
}
