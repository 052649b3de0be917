//! Finds how far each limit or bound in a goal's way would have to give.

use nalgebra::DVector;

use super::super::aim::{Aim, Cost, Demand, Statistic};
use super::super::candidates::Candidate;
use super::super::descent::Descent;
use super::super::lab::Lab;
use super::super::margin::Caution;
use super::super::merit::Merit;
use super::super::models::{CornerModel, Models, SpecModel};
use super::super::step;
use super::{PREDICTION_RADIUS, predicted_best, side_trip, target_sigmas, vicinity};
use base::math::{normal_cdf, normal_quantile};
use base::pace::Pace;
use model::{DesignVariable, Limit, Relaxation};

/// So many of the limits in the way get a side descent.
pub(super) const MOST_DESCENTS: usize = 4;
/// A search that has closed in has filled one window with one design, which shows no slope. So fits take so many.
const WIDE: usize = 4;
/// A limit is in the way if it would fail dies with its edge blurred over so many radii.
const WIDE_BLUR: f64 = 0.05;
/// A relaxed limit keeps a share of the failures within these, since the design will move.
const SHARES: std::ops::RangeInclusive<f64> = 0.01..=0.9;
/// A bound is in the way if the yield's slope through it is above this share of the steepest.
const LEAST_SLOPE_SHARE: f64 = 0.05;
/// A bound is relaxed by at most a factor of e.
const FARTHEST_BOUND: f64 = 1.0;

/// A limit that stands in a goal's way.
struct Conflict {
    demand: Demand,
    sigmas: f64,
    /// The way in radii over which its margin changes by one sigma.
    width: f64,
}

/// Returns the relaxations of the limits in the way, and then of the bounds that hold the `best` design back.
///
/// Where most dies fail anyway, `best` becomes a design that misses one limit by the least and keeps all the others.
/// If none is found, it is the start rather than a design that has lost one of the start's limits.
pub(super) async fn all(lab: &mut Lab, main: &Descent, best: &mut Candidate) -> Vec<Relaxation> {
    let aim = main.aim.clone().at(target_sigmas(lab) + lab.tuning.room, &lab.tuning);
    let at_best = lab.fit(&vicinity(lab, &best.position), WIDE);
    let conflicts = conflicts(&at_best, &aim);
    let (at_start, mut found) = (lab.fit(&lab.start.clone(), 1), Vec::new());
    for (done, conflict) in conflicts.iter().enumerate() {
        let waiting = conflicts.len().min(MOST_DESCENTS).saturating_sub(done);
        let waiting = if conflict.demand.on == Statistic::EachDie { waiting } else { 0 };
        let relaxing = relaxing(lab, &aim, conflict, &conflicts);
        // The best design may have strayed far from the other limits in its pursuit of this one.
        let sigmas = |models: &Models| Merit::at(models, &relaxing, Caution::NONE).sigmas_of_all(&models.origin());
        let has_strayed = sigmas(&at_best) < sigmas(&at_start).min(relaxing.sigmas - lab.tuning.near_aim);
        let from = if has_strayed { &at_start.centre } else { &at_best.centre };
        found.push(side_trip(lab, relaxing, from, waiting).await);
    }
    let missed_at_start = |conflict: &Conflict| sigmas_of(&at_start, &aim, &conflict.demand, Caution::NONE);
    let keepers =
        conflicts.iter().zip(&found).filter_map(|(conflict, found)| Some((missed_at_start(conflict), found.as_ref()?)));
    let keeper = keepers.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, keeper)| keeper);
    let keeps =
        |models: &Models, demand: &Demand| aim.is_near(sigmas_of(models, &aim, demand, Caution::NONE), &lab.tuning);
    let has_lost_a_limit = aim.demands.iter().any(|demand| keeps(&at_start, demand) && !keeps(&at_best, demand));
    let start = (has_lost_a_limit && main.candidates.start.simulations > 0).then_some(&main.candidates.start);
    if let Some(keeper) = keeper.or(start).filter(|_| best.sigmas < 0.0) {
        *best = keeper.clone();
    }

    let models = lab.fit(&vicinity(lab, &best.position), WIDE);
    let together = all_together(&models, &aim);
    let mut relaxations = Vec::new();
    let mut pace = Pace::new("limits to relax", conflicts.len());
    for (conflict @ Conflict { demand, .. }, found) in conflicts.iter().zip(&found) {
        let confirmed = found.as_ref().and_then(|found| {
            let models = lab.fit(&vicinity(lab, &found.position), 1);
            // Its side descent has shown that the other limits leave it its share, though a new fit may doubt that.
            let alone =
                Aim { demands: vec![demand.clone()], sigmas: own_sigmas(&aim, conflict, &conflicts), ..aim.clone() };
            least_relaxation(&models, &aim, demand, &models.origin())
                .or_else(|| least_relaxation(&models, &alone, demand, &models.origin()))
        });
        let predicted = || {
            let x = match demand.on {
                Statistic::EachDie => {
                    predicted_best(lab, &models, &relaxing(lab, &aim, conflict, &conflicts), PREDICTION_RADIUS)
                }
                _ => models.origin(),
            };
            least_relaxation(&models, &aim, demand, &x)
        };
        let Limit { spec, bound, key, .. } = &demand.limit;
        let key = format!("spec.{}.{key}", lab.problem.specs[*spec].name);
        let together =
            together.iter().find(|(other, _)| other == demand).map(|&(_, relaxed)| relaxed).filter(|it| it != bound);
        relaxations.push(Relaxation::new(key, *bound, confirmed.or_else(predicted), confirmed.is_some(), together));
        pace.advance(1);
    }
    relaxations.extend(of_bounds(lab, &models, &aim));
    // Models that waver about a near miss may ask for no change at all, which is no advice.
    relaxations.retain(|relaxation| relaxation.alone != Some(relaxation.given));
    relaxations
}

/// Returns the sigmas of the centre of `models` by one `demand` alone.
fn sigmas_of(models: &Models, aim: &Aim, demand: &Demand, caution: Caution) -> f64 {
    let aim = Aim { demands: vec![demand.clone()], ..aim.clone() };
    let merit = Merit::at(models, &aim, caution);
    let own = merit.margins.iter().zip(&merit.at_centre).filter(|(margin, _)| margin.demand.is_some());
    own.map(|(_, z)| z.value).fold(if models.is_blind_to(&aim) { f64::NEG_INFINITY } else { f64::INFINITY }, f64::min)
}

/// Returns the limits that stand in the way at the centre of `models`, the one that fails most first.
///
/// A limit on a spec that hardly varies may bar the way and yet fail no die, so each edge is blurred widely.
fn conflicts(models: &Models, aim: &Aim) -> Vec<Conflict> {
    let notable = -normal_quantile(normal_cdf(-aim.sigmas) / (2 * aim.demands.len()) as f64);
    let conflict = |demand: &Demand| {
        let worst = |it: &CornerModel| it.process_variance.sqrt() / it.slope;
        let width =
            models.surrogate(demand.limit.spec).map_or(0.0, |it| it.corners.iter().map(worst).fold(0.0, f64::max));
        let is_in_the_way = sigmas_of(models, aim, demand, Caution::EXPECTED.blurred(WIDE_BLUR)) < notable;
        let sigmas = sigmas_of(models, aim, demand, Caution::NONE);
        is_in_the_way.then(|| Conflict { demand: demand.clone(), sigmas, width })
    };
    let mut conflicts: Vec<Conflict> = aim.demands.iter().filter_map(conflict).collect();
    conflicts.sort_by(|a, b| a.sigmas.total_cmp(&b.sigmas));
    conflicts
}

/// Returns the share of the failures that a `conflict` is to keep. Between linear limits the best is that of its width.
fn share_of(conflict: &Conflict, all: &[Conflict]) -> f64 {
    (conflict.width / all.iter().map(|it| it.width).sum::<f64>()).max(*SHARES.start()).min(*SHARES.end())
}

fn own_sigmas(aim: &Aim, conflict: &Conflict, all: &[Conflict]) -> f64 {
    -normal_quantile(share_of(conflict, all) * normal_cdf(-aim.sigmas))
}

/// Returns the aim of needing the least relaxation of one `conflict`, while all the other limits hold.
fn relaxing(lab: &Lab, aim: &Aim, conflict: &Conflict, all: &[Conflict]) -> Aim {
    let Limit { spec, sign, corners, .. } = conflict.demand.limit.clone();
    let costs = vec![Cost { spec, corners, sign, sigmas: own_sigmas(aim, conflict, all).max(0.0) }];
    let rest = -normal_quantile((1.0 - share_of(conflict, all)) * normal_cdf(-aim.sigmas));
    Aim { costs, ..aim.clone() }.without(&conflict.demand).at(rest, &lab.tuning)
}

/// Returns a bound for each limit that fails, such that the centre of `models` meets the `aim` with all of them.
fn all_together(models: &Models, aim: &Aim) -> Vec<(Demand, f64)> {
    let (allowed, sure) = (normal_cdf(-aim.sigmas), Caution::of_errors(1.0));
    let fails =
        |demand: &&Demand| normal_cdf(-sigmas_of(models, aim, demand, sure)) > allowed / (2 * aim.demands.len()) as f64;
    let failing: Vec<&Demand> = aim.demands.iter().filter(fails).collect();
    let rest = failing.iter().fold(aim.clone(), |aim, demand| aim.without(demand));
    let left = allowed - normal_cdf(-Merit::at(models, &rest, sure).sigmas_at_centre().value);
    let relaxed = |&demand: &&Demand| {
        let sigmas = (left > 0.0).then(|| -normal_quantile(left / failing.len() as f64))?;
        let alone = Aim { demands: vec![demand.clone()], sigmas, ..aim.clone() };
        Some((demand.clone(), least_relaxation(models, &alone, demand, &models.origin())?))
    };
    failing.iter().filter_map(relaxed).collect()
}

/// Returns the nearest bound to that of `demand` at which design `x` meets the `aim`.
fn least_relaxation(models: &Models, aim: &Aim, demand: &Demand, x: &DVector<f64>) -> Option<f64> {
    let Limit { spec, bound, sign, .. } = demand.limit;
    let relaxed_by = |shift: f64| match (&models.specs[&spec], demand.on) {
        _ if shift == 0.0 => bound,
        (_, Statistic::Sigma) => bound * (1.0 + shift),
        (SpecModel::Fitted(surrogate), _) => surrogate.value(surrogate.target(bound) - sign * shift),
        (SpecModel::Level(value), _) => *value,
        (SpecModel::Unmeasured, _) => bound,
    };
    let suffices = |shift: f64| {
        let mut aim = aim.clone().without(demand);
        aim.demands.push(Demand { limit: Limit { bound: relaxed_by(shift), ..demand.limit.clone() }, on: demand.on });
        let merit = Merit::at(models, &aim, Caution::of_errors(1.0));
        merit.sigmas_of_all(x) >= aim.sigmas
    };
    let enough = [1.0, 30.0, 1e3, 1e6].into_iter().find(|&shift| suffices(shift))?;
    Some(relaxed_by(least_that(suffices, enough, 18))).filter(|bound| bound.is_finite())
}

/// Returns the relaxation of each bound at which the design sits, and beyond which its yield would rise.
///
/// Nothing is simulated outside the bounds, so these are the models' predictions, taken at their word.
fn of_bounds(lab: &Lab, models: &Models, aim: &Aim) -> Vec<Relaxation> {
    let merit = Merit::at(models, aim, Caution::NONE.blurred(lab.tuning.blur_without));
    let (slopes, design) = (merit.sigmas_at_centre().gradient, lab.start.design_at(&models.centre));
    let mut relaxations = Vec::new();
    let mut pace = Pace::new("bounds to relax", design.len());
    for (axis, variable) in lab.problem.variables.iter().enumerate() {
        pace.reach(axis);
        let Some(side) = variable.bound_at(design[axis]) else { continue };
        let (outwards, given) = if side == "max" { (1.0, variable.max) } else { (-1.0, variable.min) };
        if outwards * slopes[axis] <= LEAST_SLOPE_SHARE * slopes.amax() {
            continue;
        }
        let widened_by = |reach: f64| {
            let mut region = lab.start.moved_to(&models.centre, FARTHEST_BOUND);
            let bounds = &mut region.space.bounds;
            (if outwards > 0.0 { &mut bounds.upper } else { &mut bounds.lower })[axis] += outwards * reach;
            region
        };
        let suffices = |reach: f64| step::best_sigmas(&merit, &widened_by(reach)) >= aim.accepted_sigmas;
        // A list does not say which value would come next.
        let alone = (variable.values.is_empty() && suffices(FARTHEST_BOUND)).then(|| {
            let mut position = models.centre.clone();
            position[axis] += outwards * least_that(suffices, FARTHEST_BOUND, 10);
            in_whole_steps(variable, given, lab.start.space.values(&position)[axis])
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
