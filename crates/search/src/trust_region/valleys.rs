//! Looks beyond the first valley, by descents from designs that are scattered over the whole box.
//!
//! Each begins at a good draw that lies far from any better one, since that is likely to be in a valley of its own.

use rand::RngExt;

use super::aim::Cost;
use super::candidates::Candidate;
use super::descent::Descent;
use super::focus::Focus;
use super::lab::Lab;
use super::margin::Caution;
use super::merit::shortfall_of;
use super::models::Die;
use super::probes::Probe;
use base::math::{argmin, ascending, squared_distance};
use base::random;
use model::{CornerId, Outcome};

/// The way between two designs is tested at these shares of its length.
const ON_THE_WAY: [f64; 3] = [0.25, 0.5, 0.75];

/// A scattered design, and how far one die of it has missed the limits and the best cost so far, as shares of those.
struct Draw {
    position: Vec<f64>,
    shortfall: f64,
    excess_cost: f64,
}

/// Makes `main` the best descent that is found until the search has used `end` simulations.
///
/// Returns the best design of each other valley in which the aim is met.
pub(super) async fn explore(lab: &mut Lab, main: &mut Descent, end: usize) -> Vec<Candidate> {
    let (mut draws, mut others) = (Vec::new(), Vec::<Candidate>::new());
    let mut visited = vec![main.candidates.start.position.clone(), main.best().position.clone()];
    let count = (2 * lab.start.centre.len() + lab.tuning.opening_batch).max(lab.batch());
    let mut main_modeller = lab.set_modeller_aside();
    while main.aim.presses() || !main.best().meets_aim {
        let to_draw = if draws.len() + 2 <= count { count } else { 0 };
        if lab.used() + to_draw + lab.tuning.opening_batch + 2 * lab.batch() > end {
            break;
        }
        if to_draw > 0 {
            draws.extend(scatter(lab, main, to_draw).await);
        }
        let Some(start) = most_promising(&mut draws, &visited, main) else { continue };
        lab.set_modeller_aside();
        let region = lab.start.moved_to(&start, lab.tuning.first_radius);
        let mut side = Descent::open(lab, main.aim.clone(), region, (end - lab.used()).min(4 * count)).await;
        let floors: Vec<&Candidate> = others.iter().chain((!main.is_lost()).then(|| main.best())).collect();
        let has_merged =
            |it: &Descent| floors.iter().any(|floor| distance(&floor.position, &it.region.centre) < it.region.radius);
        side.travel(lab, end, |it| it.has_slowed() || has_merged(it) || !it.aim.presses() && it.best().meets_aim).await;
        visited.extend([start, side.region.centre.clone()]);
        if has_merged(&side) {
            continue;
        }
        if is_better(&side, main) {
            std::mem::swap(main, &mut side);
            // The user's start remains the one that no result may be worse than.
            std::mem::swap(&mut main.candidates.start, &mut side.candidates.start);
            (main.leads, side.leads, main_modeller) = (true, false, lab.set_modeller_aside());
        }
        let is_affordable = lab.remaining() > ON_THE_WAY.len() * (1 + others.len());
        if side.best().meets_aim && main.aim.presses() && is_affordable {
            add_valley(lab, main, side.best(), &mut others).await;
        }
    }
    lab.modeller = main_modeller;
    others
}

/// Adds `floor` to the `others` if its valley is new. In a known one, it takes the place of a costlier design.
async fn add_valley(lab: &mut Lab, main: &Descent, floor: &Candidate, others: &mut Vec<Candidate>) {
    if !are_parted(lab, main, main.best(), floor).await {
        return;
    }
    for other in others.iter_mut() {
        if !are_parted(lab, main, other, floor).await {
            if floor.cost < other.cost {
                other.clone_from(floor);
            }
            return;
        }
    }
    others.push(floor.clone());
}

fn is_better(side: &Descent, main: &Descent) -> bool {
    let tuning = &main.models.tuning;
    // A travelling centre is mostly a little off its aim, and then counts by its cost all the same.
    let cost_at_aim = |it: &Descent| match (&it.candidates.latest, it.best()) {
        (latest, _) if it.aim.presses() && it.aim.is_near(latest.sigmas, tuning) => Some(latest.cost),
        (_, best) => best.meets_aim.then_some(best.cost),
    };
    match (cost_at_aim(side), cost_at_aim(main)) {
        (Some(side), Some(main)) => side < main - tuning.notable_cost_share * main.abs(),
        // Where most dies fail, two fits differ by much for no reason.
        (None, None) if side.best().sigmas < 0.0 => side.best().is_better_than(main.best(), tuning.near_aim),
        (None, None) => side.best().is_better_than(main.best(), tuning.notable_sigmas),
        (side, _) => side.is_some(),
    }
}

/// Returns the root mean square of the way between two positions.
fn distance(a: &[f64], b: &[f64]) -> f64 {
    (squared_distance(a, b) / a.len() as f64).sqrt()
}

async fn scatter(lab: &mut Lab, main: &Descent, count: usize) -> Vec<Draw> {
    let (from, bounds) = (&main.best().position, &lab.start.space.bounds);
    let mut probes: Vec<Probe> = Vec::new();
    for index in 0..count {
        // While the aim is missed a third stay nearer, since a start is seldom far from a circuit that works.
        let reach = if index % 3 == 0 && !main.best().meets_aim { lab.prober.rng.random() } else { 1.0 };
        let shares = random::uniforms(&mut lab.prober.rng, from.len());
        let moved = |axis: usize| from[axis] + reach * (bounds.interpolate(axis, shares[axis]) - from[axis]);
        let design = lab.start.design_at(&(0..from.len()).map(moved).collect::<Vec<_>>());
        probes.push(lab.prober.on_some_die(design, &Focus::default()));
    }
    let outcomes = lab.simulate(&probes, Vec::new()).await;
    let draw = |(probe, outcome): (&Probe, &Outcome)| {
        let limits = main.aim.limits_on_dies().filter(|limit| limit.applies_to(outcome));
        let shortfall = limits.map(|limit| shortfall_of(limit, outcome.of(limit.spec).value())).sum();
        let excess = |(cost, best): (&Cost, &f64)| {
            let value = outcome.of(cost.spec).value()?;
            Some(cost.sign * (best - value) / (best.abs() + value.abs())).filter(|excess| excess.is_finite())
        };
        let excess_cost = main.aim.costs.iter().zip(&main.best().values).next().and_then(excess).unwrap_or(0.0);
        Draw { position: lab.start.position_of(&probe.point.design), shortfall, excess_cost }
    };
    probes.iter().zip(&outcomes).filter(|(_, outcome)| outcome.has_value()).map(draw).collect()
}

/// Takes out the draw, among the better half, that lies farthest from any better one and from all that is `visited`.
fn most_promising(draws: &mut Vec<Draw>, visited: &[Vec<f64>], main: &Descent) -> Option<Vec<f64>> {
    // Where the descent has had nothing to follow, a draw must at least show something else.
    if main.is_lost() {
        let stuck_at: f64 = main.merit(Caution::NONE).shortfalls(&main.models.origin()).iter().sum();
        draws.retain(|draw| draw.shortfall < stuck_at);
    }
    let order = ascending(&draws.iter().map(|draw| draw.shortfall + draw.excess_cost).collect::<Vec<_>>());
    let isolation = |rank: usize| {
        let better = order[..rank].iter().map(|&other| &draws[other].position);
        better.chain(visited).map(|other| distance(other, &draws[order[rank]].position)).fold(f64::INFINITY, f64::min)
    };
    let rank = argmin((0..order.len().div_ceil(2)).map(|rank| -isolation(rank)))?;
    Some(draws.swap_remove(order[rank]).position)
}

/// Whether the nominal die fails somewhere on the straight way between two designs, at the worst corner of `main`.
async fn are_parted(lab: &mut Lab, main: &Descent, one: &Candidate, other: &Candidate) -> bool {
    let corner = main.merit(Caution::NONE).worst().map_or(CornerId::FIRST, |worst| worst.corner);
    let probes = ON_THE_WAY.map(|share| {
        let design = lab.start.design_at(&one.towards(other, share));
        Probe { point: lab.problem.nominal(&design).at(corner), die: Die::Nominal }
    });
    lab.simulate(&probes, Vec::new()).await.iter().any(|outcome| !main.aim.passes(&lab.problem, outcome))
}
