//! Chooses what to simulate: designs around the centre, on the dies and corners that fail first.
//!
//! A probe moves every design variable at once, up or down at random, so that each simulation tells about every slope.
//! The first probes are mostly of the nominal die, which shows those slopes without noise. After that a die is either
//! plain, or drawn around the worst case of one margin:
//!
//! ```text
//! ξ ~ N(∓d β / ‖β‖, I)
//! ```
//!
//! β holds the margin's slopes by the process, and d is the margin in sigmas, kept within bounds. The models are given
//! each die's sample, so these dies need no weights.
//!
//! Where the models cannot tell what each die has done, that noise hides the design's slopes. It is so among many process
//! variables, and for a spec that is far from a polynomial in them. So while such a search is far from its aim, the probes
//! of a batch share one die, and differ by their designs alone.

use itertools::Itertools;
use nalgebra::DVector;
use rand::RngExt;
use typed_index_collections::TiVec;

use super::hazard::limit_hazard;
use super::margin::Caution;
use super::merit::Merit;
use super::models::Die;
use super::narrow_directions::NarrowDirections;
use super::region::Region;
use super::settings::{
    EVEN_CORNER_SHARE, FARTHEST_WORST_CASE, HAZARD_POWER, LEAST_GRID_STEP_CHANCE, LEAST_SIGNAL_TO_NOISE,
    LOG_HAZARD_TO_SHARE_DIES, MANY_PROCESS_VARIABLES, NEAR_AIM, NEAR_PROBE_REACH, NEAR_PROBE_SHARE, NEAREST_WORST_CASE,
    NOMINAL_PROBES_PER_VARIABLE, NOMINAL_SHARE, PROBE_REACH, PROBES_PER_SHARED_DIE, WORST_CASE_SHARE,
};
use base::math::{argmin, log_sum_exp};
use base::random::{self, Rng};
use model::{CornerId, Model, Point};

pub(super) struct Prober {
    /// Each corner's share of the plain dies.
    corner_shares: TiVec<CornerId, f64>,
    /// The same while nothing is known of where dies fail.
    even_shares: TiVec<CornerId, f64>,
    /// How many plain dies each corner is owed. Dealing by debt keeps even a small batch close to the shares.
    corner_credit: TiVec<CornerId, f64>,
    shifts: Vec<WorstCaseShift>,
    narrow_directions: NarrowDirections,
    shares_dies: bool,
}

/// Where the dies for one margin are drawn.
struct WorstCaseShift {
    mean: DVector<f64>,
    corner: CornerId,
    /// The chance that a die is drawn here.
    chance: f64,
}

pub(super) struct Probe {
    pub(super) point: Point,
    pub(super) die: Die,
}

impl Prober {
    pub(super) fn new(problem: &Model) -> Self {
        let even_shares = even_shares(problem);
        Self {
            corner_shares: even_shares.clone(),
            even_shares,
            corner_credit: vec![0.0; problem.corners.len()].into(),
            shifts: Vec::new(),
            narrow_directions: NarrowDirections::default(),
            shares_dies: false,
        }
    }

    /// Returns `count` probes, of which the first `at_centre` are of the centre, after so many `known` simulations.
    pub(super) fn batch(
        &mut self,
        problem: &Model,
        region: &Region,
        (count, at_centre): (usize, usize),
        known: usize,
        rng: &mut Rng,
    ) -> Vec<Probe> {
        let grid_steps = region.grid_steps(problem);
        let nominal_until = NOMINAL_PROBES_PER_VARIABLE * grid_steps.len();
        let mut probes: Vec<Probe> = Vec::new();
        for index in 0..count {
            let is_moved = index >= at_centre;
            let position = if is_moved { self.near_centre(region, &grid_steps, rng) } else { region.centre.clone() };
            let mut probe = self.on_some_die(problem, region.space.design(problem, &position), rng);
            if is_moved && known + index < nominal_until && rng.random_bool(NOMINAL_SHARE) {
                probe = Probe { point: problem.nominal(&probe.point.design).at(probe.point.corner), die: Die::Nominal };
            }
            let shares_die = self.shares_dies && is_moved && !(index - at_centre).is_multiple_of(PROBES_PER_SHARED_DIE);
            if let Some(Probe { point, die }) = probes.last().filter(|_| shares_die) {
                probe = Probe { point: Point { design: probe.point.design, ..point.clone() }, die: *die };
            }
            probes.push(probe);
        }
        probes
    }

    fn near_centre(&self, region: &Region, grid_steps: &[f64], rng: &mut Rng) -> Vec<f64> {
        let is_near = rng.random_bool(NEAR_PROBE_SHARE);
        let reach = region.radius * if is_near { NEAR_PROBE_REACH } else { PROBE_REACH };
        let mut shift = DVector::zeros(grid_steps.len());
        for ((x, &grid_step), share) in shift.iter_mut().zip(grid_steps).zip(&region.shares) {
            let reach = share * reach;
            // A coarse grid's step is taken only so often that its mean square is that of the rest, lest it swamp them.
            if reach >= grid_step || rng.random_bool((reach / grid_step).powi(2).max(LEAST_GRID_STEP_CHANCE)) {
                *x = reach.max(grid_step) * if rng.random() { 1.0 } else { -1.0 };
            }
        }
        let shift = self.narrow_directions.drawn_in(&shift, reach, grid_steps);
        region.centre.iter().zip(&shift).map(|(centre, shift)| centre + shift).collect()
    }

    fn on_some_die(&mut self, problem: &Model, design: Vec<f64>, rng: &mut Rng) -> Probe {
        let mut sample = random::normals(rng, problem.dimension());
        let Some(shift) = self.pick_shift(rng) else {
            return Probe { point: Point::new(design, sample).at(self.deal_corner()), die: Die::Plain };
        };
        for (xi, mean) in sample.iter_mut().zip(&shift.mean) {
            *xi += mean;
        }
        Probe { point: Point::new(design, sample).at(shift.corner), die: Die::NearWorstCase }
    }

    /// Picks a worst case by its chance, or `None` for a plain die.
    fn pick_shift(&self, rng: &mut Rng) -> Option<&WorstCaseShift> {
        let mut remainder: f64 = rng.random();
        for shift in &self.shifts {
            remainder -= shift.chance;
            if remainder < 0.0 {
                return Some(shift);
            }
        }
        None
    }

    /// Returns the corner that is owed the most.
    fn deal_corner(&mut self) -> CornerId {
        for (credit, share) in self.corner_credit.iter_mut().zip(&self.corner_shares) {
            *credit += share;
        }
        let corner = argmin(self.corner_credit.iter().map(|credit| -credit)).map_or(CornerId::FIRST, CornerId::from);
        self.corner_credit[corner] -= 1.0;
        corner
    }

    /// Aims the next batch at where the dies of design `x` fail. Each margin's share goes by a power of its hazard.
    pub(super) fn focus(&mut self, merit: &Merit<'_>, x: &DVector<f64>) {
        let farthest =
            if merit.aim.is_stated { merit.aim.sigmas().max(FARTHEST_WORST_CASE) } else { FARTHEST_WORST_CASE };
        let mut log_weights = Vec::new();
        self.shifts.clear();
        for limit in &merit.limits {
            let at = limit.surrogate.at(x);
            for &(corner, model) in &limit.corners {
                let sigmas = limit.sigmas(&at, model, Caution::EXPECTED).value;
                let mean = -limit.sign * sigmas.clamp(NEAREST_WORST_CASE, farthest) * model.process_direction();
                self.shifts.push(WorstCaseShift { mean, corner, chance: 0.0 });
                log_weights.push(HAZARD_POWER * limit_hazard(sigmas).logarithm);
            }
        }

        let log_total = log_sum_exp(&log_weights);
        let even_share = if self.shifts.is_empty() { 1.0 } else { EVEN_CORNER_SHARE };
        self.corner_shares = self.even_shares.iter().map(|share| even_share * share).collect();
        for (shift, log_weight) in self.shifts.iter_mut().zip(log_weights) {
            let share = (log_weight - log_total).exp();
            self.corner_shares[shift.corner] += (1.0 - even_share) * share;
            shift.chance = WORST_CASE_SHARE * share;
        }
        self.shares_dies = is_lost_among_dies(merit);
        self.narrow_directions = NarrowDirections::around(merit, x);
    }
}

/// Gives each set of corners that some spec has an equal share, so that a spec of one corner among many is fitted too.
fn even_shares(problem: &Model) -> TiVec<CornerId, f64> {
    let judged = problem.specs.keys().filter(|&spec| problem.is_judged(spec));
    let sets: Vec<Vec<CornerId>> = judged.map(|spec| problem.corners_of(spec).collect()).unique().collect();
    let mut shares = TiVec::from(vec![0.0; problem.corners.len()]);
    for set in &sets {
        set.iter().for_each(|&corner| shares[corner] += 1.0 / (sets.len() * set.len()) as f64);
    }
    shares
}

/// Whether the dies' noise is likely to hide the way to a yield that is still far off.
fn is_lost_among_dies(merit: &Merit<'_>) -> bool {
    let Some(worst) = merit.worst_limit() else { return false };
    let log_hazard = merit.log_hazard_at_centre();
    let has_many_variables = worst.worst_corner().process_slopes.len() >= MANY_PROCESS_VARIABLES;
    let is_far_from_aim = log_hazard > merit.aim.aimed_log_hazard + NEAR_AIM;
    let is_drowned = merit.misses_process() && merit.signal_to_noise() < LEAST_SIGNAL_TO_NOISE;
    has_many_variables && log_hazard > LOG_HAZARD_TO_SHARE_DIES || is_drowned && is_far_from_aim
}
