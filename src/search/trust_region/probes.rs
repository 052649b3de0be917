//! Chooses what to simulate: designs around the centre, on the dies and corners that fail first.

use nalgebra::DVector;
use rand::RngExt;

use super::merit::{Merit, log_hazard};
use super::region::Region;
use crate::evaluator::Point;
use crate::math::{argmin, log_sum_exp};
use crate::problem::Problem;
use crate::random::{self, Rng};

/// How far from the centre each variable goes, in radii.
const REACH: f64 = 0.5;
/// The least chance that a variable on a coarse grid takes a step.
const LEAST_STEP_CHANCE: f64 = 0.1;
/// The share of dies drawn around a worst case: the models must be right in the tails.
const WORST_CASE_SHARE: f64 = 0.5;
const WORST_CASE_SIGMAS: (f64, f64) = (2.0, 3.0);
/// Limits get attention by this power of their hazard, so that the runners-up are not forgotten.
const ATTENTION_POWER: f64 = 0.3;
/// The share of the other dies that is spread evenly over the corners.
const EVEN_CORNER_SHARE: f64 = 0.2;

struct WorstCase {
    sample: DVector<f64>,
    corner: usize,
    chance: f64,
}

pub(super) struct Prober {
    /// For each corner, its share of the dies, and how many it is owed.
    corner_shares: Vec<f64>,
    corner_credit: Vec<f64>,
    worst_cases: Vec<WorstCase>,
}

impl Prober {
    pub(super) fn new(corners: usize) -> Self {
        Self {
            corner_shares: vec![1.0 / corners as f64; corners],
            corner_credit: vec![0.0; corners],
            worst_cases: Vec::new(),
        }
    }

    /// The first point is at the centre.
    pub(super) fn batch(&mut self, problem: &Problem, region: &Region, count: usize, rng: &mut Rng) -> Vec<Point> {
        let (steps, reach) = (region.grid_steps(problem), REACH * region.radius);
        let probe = |index: usize| {
            let mut position = region.centre.clone();
            for (x, &step) in position.iter_mut().zip(&steps).filter(|_| index > 0) {
                // A step of a coarse grid is taken only now and then, so that it does not swamp the rest.
                if reach >= step || rng.random::<f64>() < (reach / step).powi(2).max(LEAST_STEP_CHANCE) {
                    *x += reach.max(step) * if rng.random() { 1.0 } else { -1.0 };
                }
            }
            let (sample, corner) = self.die(problem, rng);
            Point::new(region.space.design(problem, &position), sample).at_corner(corner)
        };
        (0..count).map(probe).collect()
    }

    fn die(&mut self, problem: &Problem, rng: &mut Rng) -> (Vec<f64>, usize) {
        let mut sample = random::normals(rng, problem.dimension());
        let mut pick = rng.random::<f64>();
        for case in &self.worst_cases {
            pick -= case.chance;
            if pick < 0.0 {
                sample.iter_mut().zip(&case.sample).for_each(|(z, shift)| *z += shift);
                return (sample, case.corner);
            }
        }
        self.corner_credit.iter_mut().zip(&self.corner_shares).for_each(|(credit, share)| *credit += share);
        let corner = argmin(self.corner_credit.iter().map(|credit| -credit)).unwrap_or(0);
        self.corner_credit[corner] -= 1.0;
        (sample, corner)
    }

    /// Aims the next batch at where the dies of design `x` fail.
    pub(super) fn focus(&mut self, merit: &Merit<'_>, x: &DVector<f64>) {
        let sigmas: Vec<f64> = merit.margins.iter().map(|margin| margin.sigmas(x, merit.laws, 1.0).0).collect();
        let attention: Vec<f64> = sigmas.iter().map(|&sigmas| ATTENTION_POWER * log_hazard(sigmas).0).collect();
        let (total, corners) = (log_sum_exp(&attention), self.corner_shares.len() as f64);
        self.corner_shares.fill(if attention.is_empty() { 1.0 } else { EVEN_CORNER_SHARE } / corners);
        self.worst_cases.clear();
        for ((margin, attention), sigmas) in merit.margins.iter().zip(attention).zip(sigmas) {
            let (share, slopes) = ((attention - total).exp(), &margin.view.slopes);
            self.corner_shares[margin.corner] += (1.0 - EVEN_CORNER_SHARE) * share;
            let distance = sigmas.clamp(WORST_CASE_SIGMAS.0, WORST_CASE_SIGMAS.1);
            let sample = slopes * (-margin.sign * distance / slopes.norm().max(1e-300));
            self.worst_cases.push(WorstCase { sample, corner: margin.corner, chance: WORST_CASE_SHARE * share });
        }
    }
}
