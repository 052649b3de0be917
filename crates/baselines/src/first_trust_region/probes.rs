//! Chooses what to simulate: designs around the centre, on the dies and corners that fail first.
//!
//! A probe moves every design variable at once, up or down at random, so that each simulation tells about every slope.
//! Its die is either plain, or drawn around the worst case of one margin:
//!
//! ```text
//! ξ ~ N(∓d β / ‖β‖, I)
//! ```
//!
//! β holds the margin's slopes by the process, and d is the margin in sigmas, kept within bounds. The models are given
//! each die's sample, so these dies need no weights.

use nalgebra::DVector;
use rand::RngExt;
use typed_index_collections::TiVec;

use super::hazard::limit_hazard;
use super::merit::{Merit, ModelVariance};
use super::region::Region;
use super::settings::{
    EVEN_CORNER_SHARE, FARTHEST_WORST_CASE, HAZARD_POWER, LEAST_GRID_STEP_CHANCE, LEAST_PROCESS_SLOPE,
    NEAREST_WORST_CASE, PROBE_REACH, WORST_CASE_SHARE,
};
use base::math::{argmin, log_sum_exp};
use base::random::{self, Rng};
use model::{CornerId, Model, Point};

pub(super) struct Prober {
    /// Each corner's share of the plain dies.
    corner_shares: TiVec<CornerId, f64>,
    /// How many plain dies each corner is owed. Dealing by debt keeps even a small batch close to the shares.
    corner_credit: TiVec<CornerId, f64>,
    shifts: Vec<WorstCaseShift>,
}

/// Where the dies for one margin are drawn.
struct WorstCaseShift {
    mean: DVector<f64>,
    corner: CornerId,
    /// The chance that a die is drawn here.
    chance: f64,
}

impl Prober {
    pub(super) fn new(corners: usize) -> Self {
        Self {
            corner_shares: vec![1.0 / corners as f64; corners].into(),
            corner_credit: vec![0.0; corners].into(),
            shifts: Vec::new(),
        }
    }

    /// Returns `count` points, the first of which is at the centre.
    pub(super) fn batch(&mut self, problem: &Model, region: &Region, count: usize, rng: &mut Rng) -> Vec<Point> {
        let grid_steps = region.grid_steps(problem);
        let mut points = Vec::new();
        for index in 0..count {
            let position = if index == 0 { region.centre.clone() } else { perturbed_centre(region, &grid_steps, rng) };
            points.push(self.on_some_die(problem, region.space.design(problem, &position), rng));
        }
        points
    }

    fn on_some_die(&mut self, problem: &Model, design: Vec<f64>, rng: &mut Rng) -> Point {
        let mut sample = random::normals(rng, problem.dimension());
        let corner = match self.pick_shift(rng) {
            Some(shift) => {
                for (xi, mean) in sample.iter_mut().zip(&shift.mean) {
                    *xi += mean;
                }
                shift.corner
            }
            None => self.deal_corner(),
        };
        Point::new(design, sample).at(corner)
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
        let sigmas: Vec<f64> =
            merit.margins.iter().map(|margin| margin.sigmas(x, ModelVariance::Whole).value).collect();
        let log_weights: Vec<f64> = sigmas.iter().map(|&z| HAZARD_POWER * limit_hazard(z).logarithm).collect();
        let log_total = log_sum_exp(&log_weights);

        let even_share = if merit.margins.is_empty() { 1.0 } else { EVEN_CORNER_SHARE };
        let corners = self.corner_shares.len() as f64;
        self.corner_shares.fill(even_share / corners);
        self.shifts.clear();
        for (index, margin) in merit.margins.iter().enumerate() {
            let share = (log_weights[index] - log_total).exp();
            self.corner_shares[margin.corner] += (1.0 - EVEN_CORNER_SHARE) * share;

            let beta = &margin.model.process_slopes;
            let distance = sigmas[index].clamp(NEAREST_WORST_CASE, FARTHEST_WORST_CASE);
            let mean = beta * (-margin.sign * distance / beta.norm().max(LEAST_PROCESS_SLOPE));
            self.shifts.push(WorstCaseShift { mean, corner: margin.corner, chance: WORST_CASE_SHARE * share });
        }
    }
}

fn perturbed_centre(region: &Region, grid_steps: &[f64], rng: &mut Rng) -> Vec<f64> {
    let reach = PROBE_REACH * region.radius;
    let mut position = region.centre.clone();
    for (x, &grid_step) in position.iter_mut().zip(grid_steps) {
        // A coarse grid's step is taken only so often that its mean square is that of the rest, lest it swamp them.
        let moves = reach >= grid_step || rng.random::<f64>() < (reach / grid_step).powi(2).max(LEAST_GRID_STEP_CHANCE);
        if moves {
            let direction = if rng.random() { 1.0 } else { -1.0 };
            *x += reach.max(grid_step) * direction;
        }
    }
    position
}
