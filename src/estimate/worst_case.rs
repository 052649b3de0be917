//! Finds the likeliest way to fail each limit: the points of its boundary nearest the nominal die.

use crate::error::Result;
use crate::evaluator::{Outcome, Point};
use crate::math::{argmin, ascending, dot, squared_distance};
use crate::observer::Watched;
use crate::problem::{Limit, Problem};
use crate::random::{self, Rng};

/// In sigmas: wide enough to stand clear of the solver's noise.
const DIFFERENCE_STEP: f64 = 0.2;
const EXPLORATION_SPREAD: f64 = 2.5;
/// A region further out than this adds nothing, nor one this much beyond the nearest.
const FARTHEST: f64 = 10.0;
const NEGLIGIBLE_BEYOND: f64 = 2.0;
const ITERATIONS: usize = 6;
const STARTS: usize = 10;

#[derive(Clone, Debug)]
pub(super) struct Region {
    /// `None` where simulations fail outright.
    pub(super) limit: Option<Limit>,
    pub(super) corner: usize,
    pub(super) point: Vec<f64>,
    pub(super) has_converged: bool,
}

impl Region {
    pub(super) fn distance(&self) -> f64 {
        dot(&self.point, &self.point).sqrt()
    }

    /// 0 at the nominal die, and 1 on the region's plane.
    fn progress(&self, sample: &[f64]) -> f64 {
        dot(sample, &self.point) / dot(&self.point, &self.point)
    }
}

pub(super) struct Finder<'a, 'w> {
    pub(super) problem: &'a Problem,
    pub(super) design: &'a [f64],
    pub(super) watched: &'a mut Watched<'w>,
    /// The search stops short of this many simulations.
    pub(super) allowance: usize,
    pub(super) regions: Vec<Region>,
    pub(super) ran_out: bool,
}

impl Finder<'_, '_> {
    /// `nominal` passes at every corner.
    pub(super) fn find(&mut self, nominal: &[Outcome], rng: &mut Rng) -> Result<()> {
        let (dimension, corners) = (self.problem.dimension(), nominal.len());
        let draw = |_| random::normals(rng, dimension).into_iter().map(|normal| EXPLORATION_SPREAD * normal).collect();
        let samples: Vec<Vec<f64>> = (0..(self.allowance / 6 / corners).clamp(1, 400)).map(draw).collect();
        let explored: Vec<Vec<Outcome>> =
            (0..corners).map(|corner| self.run(&samples, corner)).collect::<Result<_>>()?;

        // Each limit at each corner, with the share of its nominal margin that each sample uses up.
        let mut modes: Vec<(Limit, usize, Vec<f64>)> = Vec::new();
        for (limit, corner) in
            self.problem.limits().into_iter().flat_map(|limit| (0..corners).map(move |corner| (limit, corner)))
        {
            let whole = limit.margin(&nominal[corner]).unwrap_or(0.0).max(f64::MIN_POSITIVE);
            modes.push((
                limit,
                corner,
                explored[corner]
                    .iter()
                    .map(|outcome| limit.margin(outcome).map_or(0.0, |left| 1.0 - left / whole))
                    .collect(),
            ));
        }
        let rough_distance = |used: &[f64]| EXPLORATION_SPREAD * 2.5 / used.iter().copied().fold(0.0, f64::max);
        for mode in ascending(&modes.iter().map(|mode| rough_distance(&mode.2)).collect::<Vec<_>>()) {
            let (limit, corner, used) = &modes[mode];
            if rough_distance(used) < 1.5 * self.horizon() {
                self.explore(*limit, *corner, &samples, used)?;
            }
        }
        self.add_failing_simulations(&samples, &explored)?;
        let horizon = self.horizon();
        self.regions.retain(|region| region.distance() <= horizon);
        Ok(())
    }

    fn horizon(&self) -> f64 {
        self.regions.iter().map(|region| region.distance() + NEGLIGIBLE_BEYOND).fold(FARTHEST, f64::min)
    }

    /// Descends from the worst samples that the regions found so far do not account for.
    fn explore(&mut self, limit: Limit, corner: usize, samples: &[Vec<f64>], used: &[f64]) -> Result<()> {
        let worst_first = ascending(&used.iter().map(|used| -used).collect::<Vec<_>>());
        let mut own: Vec<Region> = Vec::new();
        let mut starts = 0;
        for &index in worst_first.iter().take(20).filter(|&&index| used[index] > 0.5 * used[worst_first[0]].min(1.0)) {
            // Half-way out the solver is surer, but another region's slope may lead there.
            for reach in [0.5, 1.0] {
                if own.iter().any(|region| region.progress(&samples[index]) > 0.5 * used[index].min(1.0)) {
                    break;
                }
                if starts == STARTS {
                    self.ran_out |= used[index] >= 1.0;
                    break;
                }
                starts += 1;
                let start: Vec<f64> = samples[index].iter().map(|normal| reach * normal).collect();
                own.extend(self.descend(limit, corner, &start, &own)?);
            }
        }
        self.regions.extend(own);
        Ok(())
    }

    /// Hasofer and Lind's iteration: go to the nearest point of the boundary's tangent plane.
    fn descend(&mut self, limit: Limit, corner: usize, start: &[f64], known: &[Region]) -> Result<Option<Region>> {
        let mut region = Region { limit: Some(limit), corner, point: start.to_vec(), has_converged: false };
        let mut safe_point = vec![0.0; start.len()];
        for iteration in 0..ITERATIONS {
            if self.watched.progress.done + start.len() + 1 > self.allowance {
                self.ran_out = true;
                return Ok((iteration > 0).then_some(region));
            }
            let shifted = |axis: usize| {
                region
                    .point
                    .iter()
                    .enumerate()
                    .map(|(at, z)| z + if at == axis { DIFFERENCE_STEP } else { 0.0 })
                    .collect()
            };
            let samples: Vec<Vec<f64>> = (0..=start.len()).map(shifted).collect();
            let margins: Vec<Option<f64>> =
                self.run(&samples, corner)?.iter().map(|outcome| limit.margin(outcome)).collect();
            let Some(here) = margins[start.len()] else {
                region.point.iter_mut().zip(&safe_point).for_each(|(z, safe)| *z = (*z + safe) / 2.0);
                continue;
            };
            let slope: Vec<f64> = margins[..start.len()]
                .iter()
                .map(|margin| margin.map_or(0.0, |margin| (margin - here) / DIFFERENCE_STEP))
                .collect();
            let steepness = dot(&slope, &slope).sqrt();
            let distance = ((here - dot(&slope, &region.point)) / steepness).min(FARTHEST + 1.0);
            if distance.is_nan() || steepness == 0.0 {
                return Ok(None);
            }
            // Halving the later steps damps the cycles that a curved boundary causes.
            let share = if iteration < 3 { 1.0 } else { 0.5 };
            let next: Vec<f64> = slope
                .iter()
                .zip(&region.point)
                .map(|(slope, z)| z + share * (-distance * slope / steepness - z))
                .collect();
            safe_point = std::mem::replace(&mut region.point, next);
            if known.iter().any(|other| squared_distance(&other.point, &region.point) < 1.0) {
                return Ok(None);
            }
            region.has_converged = squared_distance(&safe_point, &region.point) < 0.3;
            if region.has_converged || (iteration > 0 && distance > self.horizon()) {
                break;
            }
        }
        Ok(Some(region))
    }

    /// Failed simulations have no margin to follow; the mean of those samples shows their direction.
    fn add_failing_simulations(&mut self, samples: &[Vec<f64>], explored: &[Vec<Outcome>]) -> Result<()> {
        let is_unexplained = |sample: &[f64]| self.regions.iter().all(|region| region.progress(sample) < 1.0);
        let failing = |outcomes: &[Outcome]| -> Vec<&Vec<f64>> {
            samples
                .iter()
                .zip(outcomes)
                .filter(|(sample, outcome)| outcome.failure.is_some() && is_unexplained(sample))
                .map(|pair| pair.0)
                .collect()
        };
        let corner = argmin(explored.iter().map(|outcomes| -(failing(outcomes).len() as f64))).unwrap_or(0);
        let failed = failing(&explored[corner]);
        if failed.is_empty() {
            return Ok(());
        }
        let mean: Vec<f64> = (0..samples[0].len())
            .map(|axis| failed.iter().map(|sample| sample[axis]).sum::<f64>() / failed.len() as f64)
            .collect();
        let ray: Vec<Vec<f64>> =
            (1..=12).map(|step| mean.iter().map(|z| z * f64::from(step) / 10.0).collect()).collect();
        let first = self.run(&ray, corner)?.iter().position(|outcome| outcome.failure.is_some());
        self.regions.push(Region { limit: None, corner, point: ray[first.unwrap_or(5)].clone(), has_converged: false });
        Ok(())
    }

    fn run(&mut self, samples: &[Vec<f64>], corner: usize) -> Result<Vec<Outcome>> {
        let points: Vec<Point> =
            samples.iter().map(|sample| Point::new(self.design, &sample[..]).at_corner(corner)).collect();
        self.watched.run(&points)
    }
}
