//! Finds the likeliest ways to fail: the points of each limit's boundary that are nearest the nominal die.
//!
//! From the [exploring dies](super::exploration) that come nearest to failing a limit, it goes again and again to the
//! nearest point of the boundary's tangent plane:
//!
//! ```text
//! β = (g(ξ) − ∇g · ξ) / ‖∇g‖,        ξ ← −β ∇g / ‖∇g‖
//! ```
//!
//! ξ is the die in sigmas, g is the limit's margin, and β is the plane's distance from the nominal die. This is the
//! iteration of Hasofer and Lind (1974) and of Rackwitz and Fiessler (1978). It departs from theirs in that later steps
//! are halved, and several starts look for several points of one limit.
//!
//! At a kink of the boundary the iteration may end where the die passes. So each point is simulated, and moved out
//! along its ray until it fails. Where it has not settled, single variables are then moved back towards the kink.
//!
//! A way to fail that is known at one corner is first tried along its ray at the others, which takes few simulations.
//! A failing die that no point accounts for in the end has its region [located without slopes](super::edge).

use super::edge;
use super::exploration::{Exploration, ExploringDie, FailureMode};
use super::point::{ACCOUNTED_SHARE, Cause, WorstCasePoint, cause_of, scaled};
use super::prober::{FARTHEST, Prober, SIMULATIONS_FOR_A_RAY};
use super::tangent::{Tangent, Tangents};
use base::error::Result;
use base::math::{dot, norm, squared_distance};
use model::{CornerId, Outcome};

/// A limit is searched if its rough distance is within this many times the horizon, since that distance is only rough.
const ROUGH_DISTANCE_SLACK: f64 = 1.5;
/// A point that is this many sigmas beyond the nearest adds nothing to a failure rate.
const NEGLIGIBLE_BEYOND: f64 = 2.0;
/// A limit gets at most so many descents at a corner. More find more regions, and each costs some gradients.
const MOST_DESCENTS: usize = 10;
/// The known ways explain a limit at a corner if they predict this share of what its dies do.
const EXPLAINED_SHARE: f64 = 0.7;
/// A descent starts at these shares of a die. Half-way out the solver is surer, but another region's slope may lead.
const START_REACHES: [f64; 2] = [0.5, 1.0];

/// Each iteration costs a gradient, and sampling needs the point only roughly.
const ITERATIONS: usize = 6;
/// After this many iterations the steps are halved, which damps the cycles that a curved boundary causes.
const UNDAMPED_ITERATIONS: usize = 3;
const DAMPED_STEP: f64 = 0.5;
/// The dies about a point have a spread of 1. So a squared step below the first of these has settled, and two points
/// whose squared distance is below the second are one.
const SETTLED_SQUARED_STEP: f64 = 0.3;
const SAME_POINT_SQUARED_DISTANCE: f64 = 1.0;
/// A point on a tangent plane is first tried so many sigmas further out: for rounding, and then for curvature.
const STEPS_PAST_PLANE: [f64; 2] = [0.002, 0.05];
/// Locating a region takes at least so many simulations.
const SIMULATIONS_FOR_AN_EDGE: usize = 30;

/// What a search found.
#[derive(Default)]
pub(super) struct WorstCases {
    /// Those of all corners, the nearest first.
    pub(super) points: Vec<WorstCasePoint>,
    /// Whether it ran out of simulations while there were regions left to explore.
    pub(super) is_incomplete: bool,
    /// The number of failing dies that lie in the region of no point.
    pub(super) strays: usize,
}

impl WorstCases {
    /// Returns the distance beyond which a point is negligible.
    pub(super) fn horizon(&self) -> f64 {
        let confirmed = self.points.iter().filter(|point| point.is_confirmed);
        confirmed.map(|point| point.distance() + NEGLIGIBLE_BEYOND).fold(FARTHEST, f64::min)
    }

    /// Returns each way to fail once, by its first point.
    pub(super) fn distinct(&self) -> Vec<&WorstCasePoint> {
        distinct(self.points.iter())
    }

    /// Returns each way to fail once, by the first of its points at which the die is known to fail.
    pub(super) fn confirmed(&self) -> Vec<&WorstCasePoint> {
        distinct(self.points.iter().filter(|point| point.is_confirmed))
    }

    pub(super) fn account_for(&self, sample: &[f64], corner: CornerId, outcome: &Outcome) -> bool {
        self.points.iter().any(|point| point.accounts_for(sample, corner, outcome))
    }
}

/// Returns each way to fail once, by the first of its `points`.
fn distinct<'a>(points: impl Iterator<Item = &'a WorstCasePoint>) -> Vec<&'a WorstCasePoint> {
    let mut distinct: Vec<&WorstCasePoint> = Vec::new();
    for point in points {
        if !distinct.iter().any(|earlier| earlier.is_like(point)) {
            distinct.push(point);
        }
    }
    distinct
}

/// Searches for a `target` yield, if there is one. The `nominal` die must pass at every corner.
pub(super) fn find(prober: &mut Prober<'_, '_>, nominal: &[Outcome], target: Option<f64>) -> Result<WorstCases> {
    let (problem, exploration) = (prober.problem, Exploration::new(prober, target)?);
    let mut finder = Finder { prober, tangents: Tangents::default(), found: WorstCases::default() };
    for mode in exploration.failure_modes(problem, nominal) {
        if mode.has_failing_die() || mode.rough_distance < ROUGH_DISTANCE_SLACK * finder.found.horizon() {
            finder.search_mode(&mode, &exploration.at_corner[mode.corner])?;
        }
    }
    let failing = exploration.failing_dies(problem);
    for &(corner, die) in &failing {
        let is_accounted = finder.account_for(corner, die)?;
        finder.found.strays += usize::from(!is_accounted);
    }

    let mut found = finder.found;
    let is_stray = |found: &WorstCases, &(corner, die): &(CornerId, &ExploringDie)| {
        !found.account_for(&die.sample, corner, &die.outcome)
    };
    // A negligible point is kept only to say where a failing die belongs.
    let horizon = found.horizon();
    let (near, far) = std::mem::take(&mut found.points).into_iter().partition(|point| point.distance() <= horizon);
    found.points = near;
    for point in far {
        let is_owned = |die: &(CornerId, &ExploringDie)| point.accounts_for(&die.1.sample, die.0, &die.1.outcome);
        if failing.iter().any(|die| is_owned(die) && is_stray(&found, die)) {
            found.points.push(point);
        }
    }
    found.points.sort_by(|a, b| a.distance().total_cmp(&b.distance()));
    Ok(found)
}

/// Where a descent ends.
enum End {
    At(WorstCasePoint),
    /// It has led to a known point, or could not begin.
    NothingNew,
    Flat,
}

struct Finder<'a, 'p, 'w> {
    prober: &'a mut Prober<'p, 'w>,
    tangents: Tangents,
    found: WorstCases,
}

impl Finder<'_, '_, '_> {
    /// Descends from the worst of the `dies` that the mode's points so far do not account for.
    fn search_mode(&mut self, mode: &FailureMode, dies: &[ExploringDie]) -> Result<()> {
        let mut points = self.borrowed(&Some(mode.limit.clone()), mode.corner)?;
        let mut descents = 0;
        'dies: for die in mode.worst_dies() {
            let (used, sample) = (mode.margin_used[die].min(1.0), &dies[die].sample);
            for reach in START_REACHES {
                let is_accounted = points.iter().any(|point| point.margin_used_by(sample) > ACCOUNTED_SHARE * used);
                // Where the known ways explain the dies, one far inside the limit shows only their curvature. Where they
                // do not, a borrowed point may account for a die by chance.
                let is_known = match explained_share(mode, dies, &points) > EXPLAINED_SHARE {
                    true => is_accounted || used < ACCOUNTED_SHARE,
                    false => is_accounted && descents > 0,
                };
                if is_known || descents == MOST_DESCENTS {
                    break;
                }
                descents += 1;
                match self.descend(mode, scaled(sample, reach), &points)? {
                    End::At(point) => points.push(point),
                    End::Flat if reach == 1.0 => break 'dies,
                    End::Flat | End::NothingNew => {}
                }
            }
        }
        self.found.points.extend(points);
        Ok(())
    }

    /// Returns the points at `corner` on the rays of those that the `cause` has at other corners.
    fn borrowed(&mut self, cause: &Cause, corner: CornerId) -> Result<Vec<WorstCasePoint>> {
        let is_here = |way: &WorstCasePoint| self.found.points.iter().any(|it| it.corner == corner && it.is_like(way));
        let mut points = Vec::new();
        for way in self.found.distinct().into_iter().filter(|way| way.cause == *cause && !is_here(way)) {
            if !self.prober.can_afford(SIMULATIONS_FOR_A_RAY) {
                break;
            }
            let on_ray = self.prober.boundary_along(&way.sample, FARTHEST, corner, cause)?;
            let is_confirmed = on_ray.is_some();
            let sample = on_ray.unwrap_or_else(|| scaled(&way.sample, (FARTHEST + 1.0) / way.distance()));
            points.push(WorstCasePoint { corner, sample, is_confirmed, ..way.clone() });
        }
        Ok(points)
    }

    /// Iterates from `start`, unless that leads to a `known` point.
    fn descend(&mut self, mode: &FailureMode, start: Vec<f64>, known: &[WorstCasePoint]) -> Result<End> {
        let dimension = start.len();
        let mut point = WorstCasePoint {
            cause: Some(mode.limit.clone()),
            corner: mode.corner,
            sample: start,
            has_converged: false,
            is_confirmed: false,
        };
        let mut last_measured = vec![0.0; dimension];
        let mut last_unmeasured = None;
        for iteration in 0..ITERATIONS {
            if !self.prober.can_afford(dimension + 1) {
                self.found.is_incomplete = true;
                return if iteration > 0 { self.confirm(point, known) } else { Ok(End::NothingNew) };
            }
            let tangent = self.tangents.at(&point.sample, &mode.limit, mode.corner, self.prober)?;
            let Some(Tangent { margin, gradient }) = tangent else {
                // The circuit cannot be measured this far out, so go half-way back.
                last_unmeasured = Some(point.sample.clone());
                for (xi, measured) in point.sample.iter_mut().zip(&last_measured) {
                    *xi = (*xi + measured) / 2.0;
                }
                continue;
            };
            let steepness = norm(&gradient);
            if steepness == 0.0 {
                return Ok(End::Flat);
            }
            // A nearly flat margin would send the die absurdly far, and just past `FARTHEST` is far enough to drop it.
            let beta = ((margin - dot(&gradient, &point.sample)) / steepness).min(FARTHEST + 1.0);
            // The nominal die passes, so such a plane belongs to a step.
            if beta <= 0.0 {
                return Ok(End::Flat);
            }

            let step = if iteration < UNDAMPED_ITERATIONS { 1.0 } else { DAMPED_STEP };
            last_measured.clone_from(&point.sample);
            for (xi, slope) in point.sample.iter_mut().zip(&gradient) {
                let on_plane = -beta * slope / steepness;
                *xi += step * (on_plane - *xi);
            }
            if is_among(known, &point) {
                return Ok(End::NothingNew);
            }
            point.has_converged = squared_distance(&last_measured, &point.sample) < SETTLED_SQUARED_STEP;
            if point.has_converged || (iteration > 0 && beta > self.found.horizon()) {
                break;
            }
        }
        // Where the values end before the limit is reached, that edge is the boundary.
        if let Some(unmeasured) = last_unmeasured.filter(|_| !point.has_converged) {
            point = edge::locate(&unmeasured, mode.corner, &point.cause, self.found.horizon(), self.prober)?;
        }
        self.confirm(point, known)
    }

    /// Moves the end of a descent out along its ray to a die that fails, if there is one.
    fn confirm(&mut self, mut point: WorstCasePoint, known: &[WorstCasePoint]) -> Result<End> {
        let distance = point.distance();
        if point.is_confirmed || distance == 0.0 || distance > FARTHEST {
            return Ok(End::At(point));
        }
        let Some(failing) = self.failing_on_ray(&point)? else {
            return Ok(End::At(WorstCasePoint { has_converged: false, ..point }));
        };
        point.has_converged &= squared_distance(&failing, &point.sample) < SETTLED_SQUARED_STEP;
        point.is_confirmed = true;
        point.sample =
            if point.has_converged { failing } else { self.prober.pulled_in(failing, point.corner, &point.cause)? };
        Ok(if is_among(known, &point) { End::NothingNew } else { End::At(point) })
    }

    fn failing_on_ray(&mut self, point: &WorstCasePoint) -> Result<Option<Vec<f64>>> {
        for step in STEPS_PAST_PLANE {
            let sample = scaled(&point.sample, 1.0 + step / point.distance());
            if self.prober.fails(sample.clone(), point.corner, &point.cause)? {
                return Ok(Some(sample));
            }
        }
        self.prober.boundary_along(&point.sample, FARTHEST, point.corner, &point.cause)
    }

    /// Gives a failing die a region if it has none, and returns whether it then has one.
    fn account_for(&mut self, corner: CornerId, ExploringDie { sample, outcome }: &ExploringDie) -> Result<bool> {
        let cause = &cause_of(self.prober.problem, outcome);
        if !self.found.account_for(sample, corner, outcome) {
            let borrowed = self.borrowed(cause, corner)?;
            self.found.points.extend(borrowed);
        }
        let owners: Vec<&WorstCasePoint> =
            self.found.points.iter().filter(|it| it.is_confirmed && it.accounts_for(sample, corner, outcome)).collect();
        if owners.iter().any(|point| point.margin_used_by(sample) >= 1.0) {
            return Ok(true);
        }
        // Among many points, a die is often half-way to one by chance. It then fails without that part of it too.
        let mut rest = sample.clone();
        for point in &owners {
            let used = point.margin_used_by(&rest);
            rest.iter_mut().zip(&point.sample).for_each(|(xi, along)| *xi -= used * along);
        }
        if !owners.is_empty() && self.prober.can_afford(1) && !self.prober.fails(rest.clone(), corner, cause)? {
            return Ok(true);
        }
        if !self.prober.can_afford(SIMULATIONS_FOR_AN_EDGE) {
            return Ok(false);
        }
        let point = edge::locate(&rest, corner, cause, self.found.horizon(), self.prober)?;
        let is_owner = point.accounts_for(&rest, corner, outcome);
        self.found.points.push(point);
        Ok(is_owner)
    }
}

fn is_among(known: &[WorstCasePoint], point: &WorstCasePoint) -> bool {
    known.iter().any(|other| squared_distance(&other.sample, &point.sample) < SAME_POINT_SQUARED_DISTANCE)
}

/// Returns the squared correlation between the margins that the `dies` use, and those that the `points` predict.
fn explained_share(mode: &FailureMode, dies: &[ExploringDie], points: &[WorstCasePoint]) -> f64 {
    let predicted = |die: &ExploringDie| points.iter().map(|point| point.margin_used_by(&die.sample)).reduce(f64::max);
    let predicted: Vec<f64> = dies.iter().filter_map(predicted).collect();
    let squares = dot(&predicted, &predicted) * dot(&mode.margin_used, &mode.margin_used);
    if squares > 0.0 { dot(&predicted, &mode.margin_used).powi(2) / squares } else { 0.0 }
}
