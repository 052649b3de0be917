//! Chooses what to simulate: designs around the centre, on the dies and corners that fail first.
//!
//! A probe moves every design variable at once, up or down at random, so that each simulation tells about every slope.
//! The first are of the nominal die, which shows those slopes without noise. After that a die is either
//! plain, or drawn around a worst case. The models are given each die's sample, so these dies need no weights.

use std::sync::Arc;

use itertools::Itertools;
use nalgebra::DVector;
use rand::RngExt;
use rand::seq::IndexedRandom;
use typed_index_collections::TiVec;

use super::focus::Focus;
use super::models::Die;
use super::narrow_directions::NarrowDirections;
use super::region::Region;
use super::tuning::Tuning;
use base::math::argmin;
use base::random::{self, Rng};
use model::{CornerId, Model, Point};

/// Where probes share a die, so many do. More cancel its noise better, and show fewer dies.
const PROBES_PER_SHARED_DIE: usize = 6;
/// A probe that stays near the centre has this share of the usual reach.
const NEAR: f64 = 0.3;
/// A variable on a coarse grid takes a step with at least this chance, so that its slope is learnt at all.
const LEAST_CHANCE_OF_A_GRID_STEP: f64 = 0.1;

#[derive(Clone)]
pub(super) struct Probe {
    pub(super) point: Point,
    pub(super) die: Die,
}

pub(super) struct Prober {
    problem: Arc<Model>,
    tuning: Arc<Tuning>,
    pub(super) rng: Rng,
    /// Each corner's share of the plain dies, while nothing is known of where dies fail.
    even_shares: TiVec<CornerId, f64>,
    /// How many plain dies each corner is owed. Dealing by debt keeps even a small batch close to the shares.
    corner_credit: TiVec<CornerId, f64>,
    narrow_directions: NarrowDirections,
    drawn: usize,
}

impl Prober {
    pub(super) fn new(problem: &Arc<Model>, tuning: &Arc<Tuning>, rng: Rng) -> Self {
        Self {
            even_shares: even_shares(problem),
            corner_credit: vec![0.0; problem.corners.len()].into(),
            narrow_directions: NarrowDirections::new(problem.variables.len()),
            problem: problem.clone(),
            tuning: tuning.clone(),
            drawn: 0,
            rng,
        }
    }

    /// Returns `count` probes, of which the first `at_centre` are of the centre itself.
    pub(super) fn batch(&mut self, region: &Region, focus: &Focus, at_centre: usize, count: usize) -> Vec<Probe> {
        let (centre, grid_steps) = (region.design_at(&region.centre), region.grid_steps());
        let mut probes: Vec<Probe> = (0..at_centre).map(|_| self.on_some_die(centre.clone(), focus)).collect();
        // Two dies of one design at one corner tell what the die alone does from what a fit misses of the design.
        // Early on, a second corner tells more.
        if let [first, second, ..] = &mut probes[..]
            && self.drawn > self.tuning.points_to_warm
        {
            second.point.corner = first.point.corner;
        }
        if at_centre > 0 {
            self.narrow_directions.learn(focus, &self.tuning);
        }
        for index in 0..count - at_centre {
            let design = region.design_at(&self.near_centre(region, &grid_steps));
            let mut probe = self.on_some_die(design, focus);
            if self.drawn <= self.tuning.nominal_probes * centre.len() && !focus.seems_met {
                probe = Probe {
                    point: self.problem.nominal(&probe.point.design).at(probe.point.corner),
                    die: Die::Nominal,
                };
            }
            // Probes that share a die differ by their designs alone.
            let shares_die = focus.is_drowned && !index.is_multiple_of(PROBES_PER_SHARED_DIE);
            if let Some(Probe { point, die }) = probes.last().filter(|_| shares_die) {
                probe = Probe { point: Point { design: probe.point.design, ..point.clone() }, die: *die };
            }
            probes.push(probe);
        }
        probes
    }

    /// Returns a plain die of the centre for each corner.
    pub(super) fn at_every_corner(&mut self, region: &Region) -> Vec<Probe> {
        let (centre, dimension) = (region.design_at(&region.centre), self.problem.dimension());
        let point = |corner: CornerId| Point::new(&centre[..], random::normals(&mut self.rng, dimension)).at(corner);
        self.problem.corners.keys().map(point).map(|point| Probe { point, die: Die::Plain }).collect()
    }

    fn near_centre(&mut self, region: &Region, grid_steps: &[f64]) -> Vec<f64> {
        let share_of_reach = if self.rng.random_bool(self.tuning.near_share) { NEAR } else { 1.0 };
        let reach = region.radius * self.tuning.probe_reach * share_of_reach;
        let shift = DVector::from_fn(grid_steps.len(), |axis, _| {
            let (reach, grid_step) = (region.shares[axis] * reach, grid_steps[axis]);
            // A coarse grid's step is taken only so often that its mean square is that of the rest, lest it swamp them.
            let moves = reach >= grid_step
                || self.rng.random_bool((reach / grid_step).powi(2).max(LEAST_CHANCE_OF_A_GRID_STEP));
            f64::from(moves) * reach.max(grid_step) * if self.rng.random() { 1.0 } else { -1.0 }
        });
        let shift = self.narrow_directions.drawn_in(&shift, reach, grid_steps, &self.tuning);
        region.centre.iter().zip(&shift).map(|(centre, shift)| centre + shift).collect()
    }

    pub(super) fn on_some_die(&mut self, design: Vec<f64>, focus: &Focus) -> Probe {
        self.drawn += 1;
        let mut sample = DVector::from_vec(random::normals(&mut self.rng, self.problem.dimension()));
        let is_near_worst_case = self.rng.random_bool(self.tuning.worst_case_share);
        match focus.risks.choose_weighted(&mut self.rng, |risk| risk.share) {
            Ok(risk) if is_near_worst_case => {
                sample += &risk.worst_case;
                Probe { point: Point::new(design, sample.as_slice()).at(risk.corner), die: Die::NearWorstCase }
            }
            _ => Probe { point: Point::new(design, sample.as_slice()).at(self.deal_corner(focus)), die: Die::Plain },
        }
    }

    /// Returns the corner that is owed the most. Some dies go to all corners evenly, to notice one that begins to bind.
    fn deal_corner(&mut self, focus: &Focus) -> CornerId {
        let even = if focus.risks.is_empty() { 1.0 } else { self.tuning.even_corner_share };
        for (credit, share) in self.corner_credit.iter_mut().zip(&self.even_shares) {
            *credit += even * share;
        }
        focus.risks.iter().for_each(|risk| self.corner_credit[risk.corner] += (1.0 - even) * risk.share);
        let corner = argmin(self.corner_credit.iter().map(|credit| -credit)).map_or(CornerId::FIRST, CornerId::from);
        self.corner_credit[corner] -= 1.0;
        corner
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
