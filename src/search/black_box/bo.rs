//! Bayesian optimization: a Gaussian process, and the point of greatest expected improvement.

use rand::RngExt;

use super::gaussian_process::{GaussianProcess, Settings};
use super::{Minimizer, initial_design};
use crate::math::{ascending, log_normal_cdf, log_normal_density};
use crate::random::{self, Rng};
use crate::search::local_solver::minimize;

const INITIAL_POINTS: usize = 10;
const CANDIDATES: usize = 400;
const CANDIDATES_REFINED: usize = 3;
/// Past this many points only the best are modelled, to bound the time of a step.
const MOST_POINTS: usize = 400;

pub(super) struct Bo {
    start: Vec<f64>,
    width: usize,
    points: Vec<Vec<f64>>,
    costs: Vec<f64>,
    settings: Settings,
}

impl Bo {
    pub(super) fn new(start: &[f64], width: usize) -> Self {
        Self {
            start: start.to_vec(),
            width,
            points: Vec::new(),
            costs: Vec::new(),
            settings: Settings::new(start.len()),
        }
    }

    fn most_promising(&mut self, pending: &[Vec<f64>], rng: &mut Rng) -> Option<Vec<f64>> {
        let order = ascending(&self.costs);
        // Points of this batch count as found to be middling, so that the next goes elsewhere.
        let middling = pending.iter().map(|point| (point, self.costs[order[order.len() / 2]]));
        let known = order.iter().take(MOST_POINTS).map(|&index| (&self.points[index], self.costs[index]));
        let (points, costs): (Vec<&Vec<f64>>, Vec<f64>) = known.chain(middling).unzip();
        let process = GaussianProcess::fit(&points, &costs, &mut self.settings, self.costs.len())?;
        // The costs are noisy, so improvement counts from the best posterior mean.
        let (best, incumbent) = process.smoothed().argmin();
        let candidate = |index: usize| match index % 2 {
            0 => random::uniforms(rng, self.start.len()),
            _ => {
                let reach = 0.3 * rng.random::<f64>();
                points[best].iter().map(|x| (x + reach * random::normal(rng)).clamp(0.0, 1.0)).collect()
            }
        };
        let candidates: Vec<Vec<f64>> = (0..CANDIDATES).map(candidate).collect();
        let scores: Vec<f64> = process
            .predict(&candidates)
            .iter()
            .map(|&(mean, deviation)| -log_improvement(incumbent - mean, deviation).0)
            .collect();
        let objective = |point: &[f64]| {
            let [(mean, mean_slope), (deviation, deviation_slope)] = process.predict_with_slopes(point);
            let (value, by_gain, by_deviation) = log_improvement(incumbent - mean, deviation);
            (-value, (by_gain * mean_slope - by_deviation * deviation_slope).as_slice().to_vec())
        };
        let (lower, upper) = (vec![0.0; self.start.len()], vec![1.0; self.start.len()]);
        let refined = ascending(&scores)
            .into_iter()
            .take(CANDIDATES_REFINED)
            .map(|index| minimize(objective, &candidates[index], (&lower, &upper), 15));
        refined.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(point, _)| point)
    }
}

impl Minimizer for Bo {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        if self.points.is_empty() {
            return initial_design(Some(&self.start), self.start.len(), INITIAL_POINTS.max(self.width), rng);
        }
        let mut batch = Vec::new();
        while batch.len() < self.width {
            let point = self.most_promising(&batch, rng);
            batch.push(point.unwrap_or_else(|| random::uniforms(rng, self.start.len())));
        }
        batch
    }

    fn observe(&mut self, points: &[Vec<f64>], costs: &[f64], _rng: &mut Rng) {
        self.points.extend_from_slice(points);
        self.costs.extend_from_slice(costs);
    }
}

/// The logarithm of the expected improvement, which keeps a slope where that is tiny; and its derivatives by both arguments.
fn log_improvement(gain: f64, deviation: f64) -> (f64, f64, f64) {
    let z = gain / deviation;
    if z > 8.0 {
        return (gain.ln(), 1.0 / gain, 0.0);
    }
    let mills = (log_normal_cdf(z) - log_normal_density(z)).exp();
    let factor = if z > -25.0 { 1.0 + z * mills } else { 1.0 / (z * z) };
    (deviation.ln() + log_normal_density(z) + factor.ln(), mills / factor / deviation, 1.0 / factor / deviation)
}
