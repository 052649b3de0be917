//! The simulations so far, and the models of all specs around one centre.

use std::collections::VecDeque;
use std::sync::Arc;

use nalgebra::{DMatrix, DVector};

use super::fit::Fit;
use super::kernel::{Data, Settings};
use super::merit::{Aim, Margin, Merit, allowed_log_hazard};
use super::surrogate::Surrogate;
use crate::evaluator::Outcome;
use crate::math::{argmin, ascending};
use crate::problem::{Limit, Problem};

/// Older simulations are forgotten, so that a step's time does not grow with the run.
const RECORDS_KEPT: usize = 1_000;
/// The nearest records are fitted: two batches of them, within these bounds.
const FITTED_POINTS: (usize, usize) = (160, 600);
/// In the units of the fit. It keeps a spec that hardly varies from outweighing all others.
const LEAST_SHORTFALL_UNIT: f64 = 0.2;
const FEWEST_POINTS: usize = 3;
/// The corners of each limit that count; the rest are dominated by these.
const CORNERS_A_LIMIT: usize = 3;
/// What a limit costs that is missed, or not measured, everywhere near the centre.
const FLAT_HAZARD: f64 = 10.0;

pub(super) struct Record {
    pub(super) position: Vec<f64>,
    pub(super) sample: Arc<[f64]>,
    pub(super) corner: usize,
    pub(super) outcome: Outcome,
}

pub(super) struct History {
    pub(super) records: VecDeque<Record>,
    /// For each spec, and last for whether a simulation succeeds.
    settings: Vec<Settings>,
    window: usize,
}

pub(super) struct Models {
    /// For each limit, and last for success: its surrogate's index, and whether the nearest point met it.
    limits: Vec<(Limit, bool)>,
    surrogates: Vec<Option<Surrogate>>,
    laws: Vec<(usize, usize, f64)>,
}

impl History {
    pub(super) fn new(problem: &Problem, batch: usize) -> Self {
        let settings = vec![Settings::new(problem.variables.len(), problem.dimension()); problem.specs.len() + 1];
        Self { records: VecDeque::new(), settings, window: (2 * batch).clamp(FITTED_POINTS.0, FITTED_POINTS.1) }
    }

    pub(super) fn add(&mut self, record: Record) {
        if self.records.len() == RECORDS_KEPT {
            self.records.pop_front();
        }
        self.records.push_back(record);
    }

    /// `radii` are the trust region's half-widths.
    pub(super) fn fit(&mut self, problem: &Problem, centre: &[f64], radii: &[f64]) -> Models {
        let offset = |record: &Record, axis: usize| (record.position[axis] - centre[axis]) / radii[axis];
        let nearest = self.nearest(problem, |record| (0..centre.len()).map(|axis| offset(record, axis).powi(2)).sum());
        let is_logarithmic = |variable: usize| problem.variables[variable].min() > 0.0;
        let laws = problem.process.sigma_laws.iter().filter(|law| is_logarithmic(law.1));
        let laws: Vec<(usize, usize, f64)> =
            laws.map(|&(normal, variable, exponent)| (normal, variable, exponent * radii[variable])).collect();
        let design =
            DMatrix::from_fn(nearest.len(), centre.len(), |point, axis| offset(&self.records[nearest[point]], axis));
        let mut process = DMatrix::from_fn(nearest.len(), problem.dimension(), |point, normal| {
            self.records[nearest[point]].sample[normal]
        });
        for &(normal, variable, exponent) in &laws {
            process.column_mut(normal).zip_apply(&design.column(variable), |z, x| *z *= (exponent * x).exp());
        }

        let (mut limits, success) = (problem.limits(), problem.specs.len());
        let succeeds = |outcome: &Outcome| {
            outcome.failure.is_none() && problem.limits().iter().all(|limit| limit.margin(outcome).is_some())
        };
        let value = |spec: usize, outcome: &Outcome| {
            if spec == success {
                Some(if succeeds(outcome) { 1.0 } else { -1.0 })
            } else {
                outcome.reading(spec).value()
            }
        };
        limits.push(Limit { spec: success, bound: 0.0, sign: 1.0 });
        let improved = problem.goal.and_then(|goal| goal.improve).map(|(spec, _)| spec);
        let mut surrogates = Vec::new();
        for (spec, settings) in self.settings.iter_mut().enumerate() {
            let bounds: Vec<f64> = limits.iter().filter(|limit| limit.spec == spec).map(|limit| limit.bound).collect();
            let measured = nearest
                .iter()
                .enumerate()
                .filter_map(|(row, &index)| Some((row, value(spec, &self.records[index].outcome)?)));
            let (rows, values): (Vec<usize>, Vec<f64>) =
                measured.filter(|_| !bounds.is_empty() || improved == Some(spec)).unzip();
            if values.len() < FEWEST_POINTS {
                surrogates.push(None);
                continue;
            }
            let reference =
                if bounds.is_empty() { values[0] } else { bounds.iter().sum::<f64>() / bounds.len() as f64 };
            let corners = rows.iter().map(|&row| self.records[nearest[row]].corner).collect();
            let fit = Fit::new(
                Data { design: design.select_rows(&rows), process: process.select_rows(&rows), corners, values },
                reference,
                settings.clone(),
            );
            fit.iter().for_each(|fit| settings.clone_from(&fit.settings));
            surrogates.push(fit.map(Surrogate::new));
        }
        let is_met = |limit: &Limit| {
            value(limit.spec, &self.records[nearest[0]].outcome)
                .is_some_and(|value| limit.sign * (value - limit.bound) >= 0.0)
        };
        Models { limits: limits.iter().map(|limit| (*limit, is_met(limit))).collect(), surrogates, laws }
    }

    /// The nearest records, nearest first, with the nearest two of every corner among them.
    fn nearest(&self, problem: &Problem, distance: impl Fn(&Record) -> f64) -> Vec<usize> {
        let mut seen = vec![0; problem.corners().len()];
        let mut order = ascending(&self.records.iter().map(distance).collect::<Vec<_>>());
        let mut rank = 0;
        order.retain(|&index| {
            (rank, seen[self.records[index].corner]) = (rank + 1, seen[self.records[index].corner] + 1);
            rank <= self.window || seen[self.records[index].corner] <= 2
        });
        order
    }
}

impl Models {
    pub(super) fn is_empty(&self) -> bool {
        self.surrogates.iter().all(Option::is_none)
    }

    /// The mean of the spec that the goal improves, in its own units.
    pub(super) fn value_at_centre(&self, spec: usize, merit: &Merit<'_>) -> f64 {
        let value = |(surrogate, aim): (&Surrogate, &Aim<'_>)| {
            surrogate.fit.value(aim.view.predict(&DVector::zeros(surrogate.fit.data.design.ncols()), &self.laws).mean.0)
        };
        self.surrogates[spec].as_ref().zip(merit.aim.as_ref()).map_or(0.0, value)
    }

    pub(super) fn merit(&self, problem: &Problem) -> Merit<'_> {
        let (centre, corners) = (DVector::zeros(problem.variables.len()), 0..problem.corners().len());
        let (mut margins, mut fixed_hazard) = (Vec::new(), 0.0);
        for &(limit, is_met) in &self.limits {
            let Some(surrogate) = &self.surrogates[limit.spec] else {
                fixed_hazard += if is_met { 0.0 } else { FLAT_HAZARD };
                continue;
            };
            let margin = |corner: usize| {
                let view = surrogate.at_corner(corner);
                let here = view.predict(&centre, &self.laws);
                let shortfall_unit = (here.variance.0 + here.doubt.0 + LEAST_SHORTFALL_UNIT.powi(2)).sqrt();
                Margin { view, corner, bound: surrogate.fit.target(limit.bound), sign: limit.sign, shortfall_unit }
            };
            let mut all: Vec<(f64, Margin<'_>)> =
                corners.clone().map(margin).map(|margin| (margin.sigmas(&centre, &self.laws, 1.0).0, margin)).collect();
            all.sort_by(|a, b| a.0.total_cmp(&b.0));
            margins.extend(all.into_iter().take(CORNERS_A_LIMIT).map(|(_, margin)| margin));
        }
        let aim = problem.goal.and_then(|goal| {
            let (spec, sign) = goal.improve?;
            let surrogate = self.surrogates[spec].as_ref()?;
            let mean = |corner: usize| surrogate.at_corner(corner).predict(&centre, &self.laws).mean;
            let worst = argmin(corners.map(|corner| sign * mean(corner).0))?;
            let factor = -sign / mean(worst).1.lp_norm(1).max(1e-6);
            Some(Aim { view: surrogate.at_corner(worst), factor, allowed: allowed_log_hazard(goal.target_yield) })
        });
        Merit { margins, fixed_hazard, aim, laws: &self.laws }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random;
    use crate::search::local_solver::gradient_error;

    #[test]
    fn the_merit_has_the_gradient_of_its_values() {
        let text = "[design]\nw = { min = 1, max = 9, start = 3 }\nl = { min = 1, max = 9, start = 3 }\n\
                    [process]\na = { sigma = '1 / sqrt(w * l)' }\nb = { sigma = 1 }\n\
                    [spec.near]\nmin = 0\n[spec.missed]\nmax = -4\n[spec.area]\n\
                    [goal]\nyield = 0.9\nminimize = 'area'";
        let problem = Problem::from_text(text, &[]).unwrap();
        let (mut history, mut rng) = (History::new(&problem, 8), random::generator(1, random::Purpose::Search));
        for _ in 0..40 {
            let (x, z) = (random::normals(&mut rng, 2), random::normals(&mut rng, 2));
            let values = [1.5 + x[0].sin() + 0.3 * z[0] * (1.0 + x[1]), x[0] * x[1] + z[1] * z[1], x[0] + x[1]];
            let outcome = Outcome::measured(values);
            history.add(Record { position: x, sample: z.into(), corner: 0, outcome });
        }
        let models = history.fit(&problem, &[0.0, 0.0], &[1.0, 1.0]);
        let merit = models.merit(&problem);
        let cost = |x: &[f64]| {
            let (value, gradient) = merit.cost(&DVector::from_column_slice(x), 1.0);
            (value, gradient.data.into())
        };
        assert!(merit.aim.is_some() && !merit.laws.is_empty());
        for point in [[0.1, -0.2], [-0.7, 0.5], [0.9, 0.8]] {
            assert!(gradient_error(cost, &point) < 1e-4, "at {point:?}");
        }
    }
}
