//! `bo`: Bayesian optimization. It fits a Gaussian process, and queries where the expected improvement is greatest.
//!
//! ```text
//! EI(x) = s (φ(z) + z Φ(z)),    z = (f* − μ) / s
//! ```
//!
//! μ and s are the posterior mean and standard deviation at x, and f* is the incumbent's cost. φ and Φ are the unit
//! normal's density and distribution.
//!
//! The source is Jones, Schonlau and Welch, *Efficient Global Optimization of Expensive Black-Box Functions* (1998). It
//! departs from that in these ways:
//!
//! - The costs are noisy, so the process has a noise term, and f* is the least posterior mean at any query.
//! - It maximizes ln EI, which keeps a slope where EI is tiny, by local descent from the best of some candidates.
//! - It begins with 10 designs whatever the dimension, and models only the best 400.
//! - To fill a batch, it pretends that the positions already chosen had the median cost.

use rand::RngExt;

use super::gaussian_process::{Fitter, GaussianProcess};
use super::minimizer::{Minimizer, Query, best_first, initial_design};
use crate::local_solver::minimize;
use base::math::{ascending, log_normal_cdf, log_normal_density};
use base::random::{self, Rng};
use search::sloped::Sloped;
use search::space::Bounds;

/// A larger initial design gives a better first model, and leaves less of a small budget to use it.
const INITIAL_POINTS: usize = 10;
/// Past this many queries only the best are modelled, to bound the time of a step.
const MOST_MODELLED: usize = 400;
/// The random positions at which EI is tried. More miss fewer of its peaks, and take longer.
const CANDIDATES: usize = 400;
/// A candidate near the incumbent has a spread of up to this, in sides of the cube.
const WIDEST_LOCAL_SPREAD: f64 = 0.3;
/// The best few candidates are refined, each for a few steps, because the model does not merit an exact maximum.
const CANDIDATES_REFINED: usize = 3;
const REFINING_ITERATIONS: u64 = 15;
/// Above this z, improvement is certain to within rounding, and EI is f* − μ.
const CERTAIN_Z: f64 = 8.0;
/// Below this z, 1 + z Φ/φ loses its digits to cancellation, and its limit 1/z² takes over.
const ASYMPTOTIC_Z: f64 = -25.0;

pub struct Bo {
    start: Vec<f64>,
    width: usize,
    queries: Vec<Query>,
    fitter: Fitter,
}

impl Minimizer for Bo {
    fn new(start: &[f64], width: usize) -> Self {
        Self { start: start.to_vec(), width, queries: Vec::new(), fitter: Fitter::new(start.len()) }
    }

    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        let dimension = self.start.len();
        if self.queries.is_empty() {
            return initial_design(Some(&self.start), dimension, INITIAL_POINTS.max(self.width), rng);
        }
        let mut batch = Vec::new();
        while batch.len() < self.width {
            let position = self.most_promising(&batch, rng);
            batch.push(position.unwrap_or_else(|| random::uniforms(rng, dimension)));
        }
        batch
    }

    fn observe(&mut self, queries: &[Query], _rng: &mut Rng) {
        self.queries.extend_from_slice(queries);
    }
}

impl Bo {
    /// Returns the next position for a batch that holds `pending`, or `None` if the process cannot be fitted.
    fn most_promising(&mut self, pending: &[Vec<f64>], rng: &mut Rng) -> Option<Vec<f64>> {
        let ranked = best_first(&self.queries);
        // The pending positions count as found to be middling, so that the next goes elsewhere.
        let median_cost = ranked[ranked.len() / 2].cost;
        let pretended: Vec<Query> =
            pending.iter().map(|position| Query { position: position.clone(), cost: median_cost }).collect();
        let modelled: Vec<&Query> = ranked.into_iter().take(MOST_MODELLED).chain(&pretended).collect();
        let process = self.fitter.fit(&modelled, self.queries.len())?;

        let (incumbent, incumbent_cost) = process.means_at_queries().argmin();
        let candidates = draw_candidates(&modelled[incumbent].position, rng);
        maximize_improvement(&process, incumbent_cost, &candidates)
    }
}

/// Draws positions that lie by turns anywhere in the cube and near the incumbent.
fn draw_candidates(incumbent: &[f64], rng: &mut Rng) -> Vec<Vec<f64>> {
    let draw = |index: usize| {
        if index.is_multiple_of(2) {
            return random::uniforms(rng, incumbent.len());
        }
        let spread = WIDEST_LOCAL_SPREAD * rng.random::<f64>();
        incumbent.iter().map(|x| (x + spread * random::normal(rng)).clamp(0.0, 1.0)).collect()
    };
    (0..CANDIDATES).map(draw).collect()
}

fn maximize_improvement(process: &GaussianProcess, incumbent_cost: f64, candidates: &[Vec<f64>]) -> Option<Vec<f64>> {
    let scores: Vec<f64> = process
        .predict(candidates)
        .iter()
        .map(|posterior| -log_improvement(incumbent_cost - posterior.mean, posterior.deviation).value)
        .collect();
    let negated = |position: &[f64]| {
        let posterior = process.predict_with_gradients(position);
        let improvement = log_improvement(incumbent_cost - posterior.mean.value, posterior.deviation.value);
        Sloped {
            value: -improvement.value,
            gradient: improvement.by_gain * posterior.mean.gradient
                - improvement.by_deviation * posterior.deviation.gradient,
        }
    };
    let dimension = process.lengths.len();
    let cube = Bounds { lower: vec![0.0; dimension], upper: vec![1.0; dimension] };
    ascending(&scores)
        .into_iter()
        .take(CANDIDATES_REFINED)
        .map(|index| minimize(negated, &candidates[index], &cube, REFINING_ITERATIONS))
        .min_by(|a, b| a.value.total_cmp(&b.value))
        .map(|minimum| minimum.point)
}

/// ln EI, with its derivatives by the gain f* − μ and by the deviation s.
struct LogImprovement {
    value: f64,
    by_gain: f64,
    by_deviation: f64,
}

/// ```text
/// ln EI = ln s + ln φ(z) + ln h,    h = 1 + z R,    R = Φ(z) / φ(z)
/// ∂/∂gain = R / (h s),    ∂/∂s = 1 / (h s)
/// ```
fn log_improvement(gain: f64, s: f64) -> LogImprovement {
    let z = gain / s;
    if z > CERTAIN_Z {
        return LogImprovement { value: gain.ln(), by_gain: 1.0 / gain, by_deviation: 0.0 };
    }
    let r = (log_normal_cdf(z) - log_normal_density(z)).exp();
    let h = if z > ASYMPTOTIC_Z { 1.0 + z * r } else { 1.0 / (z * z) };
    LogImprovement { value: s.ln() + log_normal_density(z) + h.ln(), by_gain: r / h / s, by_deviation: 1.0 / h / s }
}
