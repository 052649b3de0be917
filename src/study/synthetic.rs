//! The paper's problems S1 and S2, whose gradients and yields are known.

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result};
use crate::evaluator::{Evaluator, Outcome, Point};
use crate::math::{log_normal_density, normal_cdf};
use crate::problem::Problem;
use crate::random::{self, Purpose, Rng};
use crate::search::{DEFAULT_EPSILON, DEFAULT_PAIRS, Loss, Pairs};

const SHARPNESS: f64 = 2.0;

/// A problem without a circuit, and its own [`Evaluator`].
///
/// ```
/// use yieldopt::study::Synthetic;
/// let mut two_specs = Synthetic::s2(6, 10)?;
/// let problem = two_specs.problem().clone();
/// let report = yieldopt::optimize(&problem, &mut two_specs, &Default::default(), &mut ())?;
/// assert!(two_specs.exact_yield(&report.design()) > Some(0.99));
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Synthetic {
    problem: Problem,
    is_quadratic: bool,
    /// The residuals are `design × x + process × ξ + offset`.
    design: DMatrix<f64>,
    process: DMatrix<f64>,
    offset: DVector<f64>,
}

impl Synthetic {
    /// S1: the loss is ½‖x − μ − Aξ‖². Its noise does not grow with the number of `normals`.
    pub fn s1(variables: usize, normals: usize) -> Result<Self> {
        Self::new(variables, normals, true)
    }

    /// S2: two specs, each affine in the design and the sample, under the softplus loss.
    pub fn s2(variables: usize, normals: usize) -> Result<Self> {
        Self::new(variables, normals, false)
    }

    fn new(variables: usize, normals: usize, is_quadratic: bool) -> Result<Self> {
        if variables == 0 || normals < 2 {
            return Err(Error::input("a synthetic problem needs a design variable and two normals"));
        }
        let mut text = format!("name = \"{}\"\n", if is_quadratic { "s1" } else { "s2" });
        text.extend((0..variables).map(|index| format!("design.x{index} = {{ min = -3, max = 3, start = 0 }}\n")));
        text.extend((0..normals).map(|index| format!("process.xi{index} = {{ sigma = 1 }}\n")));
        text += &match is_quadratic {
            // A reward of -1 makes the value itself the loss, and the limit is out of reach.
            true => "spec.loss = { max = 1e6, reward = -1 }\n".to_owned(),
            false => {
                ["g1", "g2"].map(|name| format!("spec.{name} = {{ min = 0, sharpness = {SHARPNESS} }}\n")).concat()
            }
        };
        let mut rng = random::generator(0, Purpose::Study);
        let rows = if is_quadratic { variables } else { 2 };
        let mut matrix = |columns: usize, length: f64| {
            let mut matrix = DMatrix::from_vec(rows, columns, random::normals(&mut rng, rows * columns));
            matrix.row_iter_mut().for_each(|mut row| row *= length / row.norm());
            matrix
        };
        let (design, offset) = match is_quadratic {
            true => (DMatrix::identity(rows, rows), matrix(1, 1.0).column(0).into_owned()),
            false => (matrix(variables, 1.0), DVector::repeat(2, 0.2)),
        };
        Ok(Self {
            problem: Problem::from_text(&text, &[])?,
            is_quadratic,
            design,
            process: matrix(normals, 0.5),
            offset,
        })
    }

    /// Its variables, specs and loss.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Of S2, the bivariate normal probability that both specs are met. `None` for S1, or for a design of another length.
    pub fn exact_yield(&self, design: &[f64]) -> Option<f64> {
        if self.is_quadratic || design.len() != self.design.ncols() {
            return None;
        }
        let (means, rows) =
            (&self.design * DVector::from_column_slice(design) + &self.offset, [0, 1].map(|row| self.process.row(row)));
        let [first, second] = [0, 1].map(|row| means[row] / rows[row].norm());
        let rho = rows[0].dot(&rows[1]) / (rows[0].norm() * rows[1].norm());
        Some(normal_integral((-first).clamp(-9.0, 9.0), |z| normal_cdf((second + rho * z) / (1.0 - rho * rho).sqrt())))
    }

    /// For each count M, the error of the mean of M of ZO-MC-SGD's gradient estimates at the start, relative to the true gradient.
    pub fn estimator_errors(&mut self, counts: &[usize], seed: u64) -> Result<Vec<f64>> {
        let (mut rng, truth) = (random::generator(seed, Purpose::Study), self.true_gradient());
        let (mut sum, mut errors) = (0.0 * &truth, vec![f64::NAN; counts.len()]);
        for done in 1..=counts.iter().copied().max().unwrap_or(0) {
            sum += self.estimate(DEFAULT_PAIRS, DEFAULT_EPSILON, true, &mut rng)?;
            for (error, _) in errors.iter_mut().zip(counts).filter(|(_, count)| **count == done) {
                *error = (&sum / done as f64 - &truth).norm() / truth.norm();
            }
        }
        Ok(errors)
    }

    /// Of the mean loss, at the start.
    fn true_gradient(&self) -> DVector<f64> {
        if self.is_quadratic {
            return self.offset.clone();
        }
        let pull = |row: usize| {
            normal_integral(-9.0, |z| {
                -1.0 / (1.0 + (SHARPNESS * (self.offset[row] + self.process.row(row).norm() * z)).exp())
            })
        };
        self.design.tr_mul(&DVector::from_fn(2, |row, _| pull(row)))
    }

    fn estimate(
        &mut self,
        pair_count: usize,
        epsilon: f64,
        shares_sample: bool,
        rng: &mut Rng,
    ) -> Result<DVector<f64>> {
        let (variables, normals) = (self.design.ncols(), self.process.ncols());
        let pairs = Pairs { directions: (0..pair_count).map(|_| random::normals(rng, variables)).collect(), epsilon };
        let mut points = Vec::new();
        for direction in &pairs.directions {
            let shared = random::normals(rng, normals);
            for sign in [epsilon, -epsilon] {
                let sample = if shares_sample { shared.clone() } else { random::normals(rng, normals) };
                points.push(Point::new(direction.iter().map(|component| sign * component).collect::<Vec<_>>(), sample));
            }
        }
        Ok(pairs.gradient(&Loss::new(&self.problem, &[]), &self.evaluate(&points)?).into())
    }
}

impl Evaluator for Synthetic {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        let outcome = |point: &Point| {
            if (point.design.len(), point.sample.len()) != (self.design.ncols(), self.process.ncols()) {
                return Err(Error::input("the point is not one of this problem"));
            }
            let residuals = &self.design * DVector::from_column_slice(&point.design)
                + &self.process * DVector::from_column_slice(&point.sample)
                + &self.offset;
            Ok(if self.is_quadratic {
                Outcome::measured([residuals.norm_squared() / 2.0])
            } else {
                Outcome::measured(residuals.iter().copied())
            })
        };
        points.iter().map(outcome).collect()
    }
}

/// Of `function` times the normal density, from `start` upwards, by Simpson's rule.
fn normal_integral(start: f64, function: impl Fn(f64) -> f64) -> f64 {
    const STEPS: u32 = 2000;
    let width = (9.0 - start) / f64::from(STEPS);
    let term = |step: u32| {
        let (z, weight) = (
            start + width * f64::from(step),
            if step.is_multiple_of(STEPS) { 1.0 } else { f64::from(2 + 2 * (step % 2)) },
        );
        weight * function(z) * log_normal_density(z).exp()
    };
    (0..=STEPS).map(term).sum::<f64>() * width / 3.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both() -> [Synthetic; 2] {
        [Synthetic::s1(6, 10).unwrap(), Synthetic::s2(6, 10).unwrap()]
    }

    fn variance(problem: &mut Synthetic, pairs: usize, epsilon: f64, shares_sample: bool) -> f64 {
        let (mut rng, truth) = (random::generator(1, Purpose::Study), problem.true_gradient());
        (0..3000)
            .map(|_| (problem.estimate(pairs, epsilon, shares_sample, &mut rng).unwrap() - &truth).norm_squared())
            .sum::<f64>()
            / 3000.0
    }

    #[test]
    fn the_estimator_is_unbiased() {
        for mut problem in both() {
            let standard_error =
                (variance(&mut problem, 4, 5e-3, true) / 50_000.0).sqrt() / problem.true_gradient().norm();
            let error = problem.estimator_errors(&[50_000], 0).unwrap()[0];
            assert!(error < 2.0 * standard_error && error < 0.012, "{error} against {standard_error}");
        }
    }

    #[test]
    fn its_error_falls_as_the_root_of_the_count() {
        for mut problem in both() {
            let runs: Vec<_> = (0..40).map(|seed| problem.estimator_errors(&[10, 1000], seed).unwrap()).collect();
            let [few, many] = [0, 1].map(|at| runs.iter().map(|errors| errors[at].powi(2)).sum::<f64>().sqrt());
            assert!(((many / few).log(100.0) + 0.5).abs() < 0.05, "{few} {many}");
        }
    }

    #[test]
    fn its_variance_falls_as_one_over_the_pairs() {
        for mut problem in both() {
            let ratio = variance(&mut problem, 2, 5e-3, true) / variance(&mut problem, 16, 5e-3, true);
            assert!((ratio / 8.0 - 1.0).abs() < 0.15, "{ratio}");
        }
    }

    #[test]
    fn its_variance_does_not_grow_with_the_process_dimension() {
        // For S1 it is ((n + 1)‖∇F‖² + (n + 2)σ²) / K, with ‖∇F‖² = 6 and σ² = 1.5.
        for normals in [10, 300] {
            let found = variance(&mut Synthetic::s1(6, normals).unwrap(), 4, 5e-3, true);
            assert!((found / 13.5 - 1.0).abs() < 0.1, "{found}");
        }
    }

    #[test]
    fn it_blows_up_as_epsilon_shrinks_unless_a_pair_shares_its_sample() {
        for mut problem in both() {
            let growth = |problem: &mut Synthetic, shares| {
                variance(problem, 4, 5e-4, shares) / variance(problem, 4, 5e-3, shares)
            };
            assert!((growth(&mut problem, false) / 100.0 - 1.0).abs() < 0.05);
            assert!((growth(&mut problem, true) - 1.0).abs() < 0.01);
        }
    }
}
