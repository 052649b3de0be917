//! The paper's problems S1 and S2, whose gradients and yields are known, as a check on estimators and methods.
//!
//! Both are functions of residuals that are affine in the design x and in the unit normals ξ:
//!
//! ```text
//! r = A x + B ξ + c
//! S1:  A = I, and the loss is ½ ‖r‖²
//! S2:  r has two entries, each a spec that must be at least 0, and the loss is Σₖ softplus(−α rₖ) / α
//! ```
//!
//! The source is the paper named in `docs/paper.md`. It does not give A, B or c, so they are drawn here from a fixed
//! seed. It finds the true gradient of S2 by Monte Carlo, where this uses quadrature.

use nalgebra::{DMatrix, DVector};

use crate::problem::Problem;
use base::error::{Error, Result};
use base::math::{log_normal_density, normal_cdf};
use base::random::{self, Purpose, Rng};
use model::evaluation::Evaluator;
use model::{Outcome, Point};
use search::loss::Loss;
use search::pairs::{DEFAULT_EPSILON, DEFAULT_PAIRS, Pairs};

/// The length of each row of B, and so each residual's sigma, whatever the number of normals.
const RESIDUAL_SIGMA: f64 = 0.5;
/// S2's α is one over that sigma, so that its loss bends over the range of the dies and is far from a polynomial.
const S2_SHARPNESS: f64 = 2.0;
/// Each entry of S2's c. The start is then 0.4 sigmas inside each limit, at a middling yield.
const S2_OFFSET: f64 = 0.2;
/// Integrals end at this many sigmas, beyond which the normal has a mass of 1e-19.
const INTEGRATION_REACH: f64 = 9.0;
/// Simpson's rule needs an even number of steps. These are at most 0.009 sigmas wide.
const INTEGRATION_STEPS: u32 = 2000;

/// A problem that needs no circuit, and is its own [`Evaluator`].
///
/// Each design variable ranges from -3 to 3, and starts at 0. Evaluating a point that has another number of variables
/// or of normals returns [`Error::Input`].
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
    variant: Variant,
    a: DMatrix<f64>,
    b: DMatrix<f64>,
    c: DVector<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Variant {
    /// S1
    Quadratic,
    /// S2
    TwoSpecs,
}

/// Which dies the two halves of a pair get.
#[derive(Clone, Copy)]
enum Pairing {
    SharedSample,
    /// No method does this. It shows what sharing is worth.
    #[cfg(test)]
    SeparateSamples,
}

impl Synthetic {
    /// Returns S1, whose loss is ½‖x − μ − Aξ‖². Its noise does not grow with the number of `normals`.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Input`] if there is no variable, or if there are fewer than two normals.
    pub fn s1(variables: usize, normals: usize) -> Result<Self> {
        // A reward of -1 makes the value itself the loss, and the limit is out of reach.
        let problem = problem_with("s1", variables, normals, "spec.loss = { max = 1e6, reward = -1 }\n")?;
        let mut rng = random::generator(0, Purpose::Study);
        let c = random_rows(variables, 1, 1.0, &mut rng).column(0).into_owned();
        let b = random_rows(variables, normals, RESIDUAL_SIGMA, &mut rng);
        Ok(Self { problem, variant: Variant::Quadratic, a: DMatrix::identity(variables, variables), b, c })
    }

    /// Returns S2, which has two specs under the softplus loss. Each is affine in the design and in the sample.
    ///
    /// # Errors
    ///
    /// Returns [`Error::Input`] if there is no variable, or if there are fewer than two normals.
    pub fn s2(variables: usize, normals: usize) -> Result<Self> {
        let specs = ["g1", "g2"].map(|name| format!("spec.{name} = {{ min = 0, sharpness = {S2_SHARPNESS} }}\n"));
        let problem = problem_with("s2", variables, normals, &specs.concat())?;
        let mut rng = random::generator(0, Purpose::Study);
        let a = random_rows(specs.len(), variables, 1.0, &mut rng);
        let b = random_rows(specs.len(), normals, RESIDUAL_SIGMA, &mut rng);
        Ok(Self { problem, variant: Variant::TwoSpecs, a, b, c: DVector::repeat(specs.len(), S2_OFFSET) })
    }

    /// Returns the problem that this evaluates, with its variables, its specs and its loss.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// Returns the probability that `design` meets both specs of S2, from their bivariate normal distribution.
    ///
    /// Returns `None` for S1, and for a design of the wrong length.
    pub fn exact_yield(&self, design: &[f64]) -> Option<f64> {
        if self.variant != Variant::TwoSpecs || design.len() != self.a.ncols() {
            return None;
        }
        // With margins of z₁ and z₂ sigmas and a correlation ρ, the yield is the integral from −z₁ upwards of
        // φ(z) Φ((z₂ + ρ z) / √(1 − ρ²)).
        let means = &self.a * DVector::from_column_slice(design) + &self.c;
        let [b1, b2] = [self.b.row(0), self.b.row(1)];
        let z1 = means[0] / b1.norm();
        let z2 = means[1] / b2.norm();
        let rho = b1.dot(&b2) / (b1.norm() * b2.norm());
        let second_passes = |z: f64| normal_cdf((z2 + rho * z) / (1.0 - rho * rho).sqrt());
        Some(normal_integral((-z1).clamp(-INTEGRATION_REACH, INTEGRATION_REACH), second_passes))
    }

    /// Measures how the error of ZO-MC-SGD's gradient estimate falls as estimates are averaged, at the start.
    ///
    /// For each count M, it returns the error of the mean of the first M estimates, relative to the true gradient's
    /// length. A count of 0 gives NaN.
    ///
    /// # Errors
    ///
    /// It passes on any error of its own [`Evaluator::evaluate`], which accepts every point that is drawn here.
    pub fn estimator_errors(&mut self, counts: &[usize], seed: u64) -> Result<Vec<f64>> {
        let mut rng = random::generator(seed, Purpose::Study);
        let truth = self.true_gradient();
        let mut sum = DVector::zeros(truth.len());
        let mut errors = vec![f64::NAN; counts.len()];
        for done in 1..=counts.iter().copied().max().unwrap_or(0) {
            sum += self.estimate_gradient(DEFAULT_PAIRS, DEFAULT_EPSILON, Pairing::SharedSample, &mut rng)?;
            for (error, &count) in errors.iter_mut().zip(counts) {
                if count == done {
                    *error = (&sum / done as f64 - &truth).norm() / truth.norm();
                }
            }
        }
        Ok(errors)
    }

    /// Returns the gradient of the mean loss at x = 0. It is c for S1, and Aᵀ E[−1 / (1 + exp(α r))] for S2.
    fn true_gradient(&self) -> DVector<f64> {
        match self.variant {
            Variant::Quadratic => self.c.clone(),
            Variant::TwoSpecs => {
                let mean_slope = |spec: usize| {
                    let residual = |z: f64| self.c[spec] + self.b.row(spec).norm() * z;
                    normal_integral(-INTEGRATION_REACH, |z| -1.0 / (1.0 + (S2_SHARPNESS * residual(z)).exp()))
                };
                self.a.tr_mul(&DVector::from_fn(self.c.len(), |spec, _| mean_slope(spec)))
            }
        }
    }

    /// Returns one of ZO-MC-SGD's estimates of that gradient.
    fn estimate_gradient(
        &mut self,
        pair_count: usize,
        epsilon: f64,
        pairing: Pairing,
        rng: &mut Rng,
    ) -> Result<DVector<f64>> {
        let directions = (0..pair_count).map(|_| random::normals(rng, self.a.ncols())).collect();
        let pairs = Pairs { directions, epsilon };
        let mut points = Vec::new();
        for direction in &pairs.directions {
            let shared = random::normals(rng, self.b.ncols());
            for step in [epsilon, -epsilon] {
                let design: Vec<f64> = direction.iter().map(|component| step * component).collect();
                let sample = match pairing {
                    Pairing::SharedSample => shared.clone(),
                    #[cfg(test)]
                    Pairing::SeparateSamples => random::normals(rng, self.b.ncols()),
                };
                points.push(Point::new(design, sample));
            }
        }
        let outcomes = self.evaluate(&points)?;
        Ok(pairs.gradient(&Loss::new(self.problem.model(), &[]), &outcomes).into())
    }

    fn outcome(&self, point: &Point) -> Result<Outcome> {
        if point.design.len() != self.a.ncols() || point.sample.len() != self.b.ncols() {
            return Err(Error::input("the point is not one of this problem"));
        }
        let x = DVector::from_column_slice(&point.design);
        let xi = DVector::from_column_slice(&point.sample);
        let r = &self.a * x + &self.b * xi + &self.c;
        Ok(match self.variant {
            Variant::Quadratic => Outcome::measured([r.norm_squared() / 2.0]),
            Variant::TwoSpecs => Outcome::measured(r.iter().copied()),
        })
    }
}

impl Evaluator for Synthetic {
    fn evaluate(&mut self, points: &[Point]) -> Result<Vec<Outcome>> {
        points.iter().map(|point| self.outcome(point)).collect()
    }
}

/// States a problem with these `specs`, which are lines of a problem file.
fn problem_with(name: &str, variables: usize, normals: usize, specs: &str) -> Result<Problem> {
    if variables == 0 || normals < 2 {
        return Err(Error::input("a synthetic problem needs a design variable and two normals"));
    }
    let mut text = format!("name = \"{name}\"\n");
    text.extend((0..variables).map(|index| format!("design.x{index} = {{ min = -3, max = 3, start = 0 }}\n")));
    text.extend((0..normals).map(|index| format!("process.xi{index} = {{ sigma = 1 }}\n")));
    text.push_str(specs);
    Problem::from_text(&text, &[])
}

/// Draws a matrix whose rows point in random directions, and all have this `length`.
fn random_rows(rows: usize, columns: usize, length: f64, rng: &mut Rng) -> DMatrix<f64> {
    let mut matrix = DMatrix::from_vec(rows, columns, random::normals(rng, rows * columns));
    for mut row in matrix.row_iter_mut() {
        row *= length / row.norm();
    }
    matrix
}

/// Integrates `function` times the normal density from `start` upwards, by Simpson's rule.
fn normal_integral(start: f64, function: impl Fn(f64) -> f64) -> f64 {
    let width = (INTEGRATION_REACH - start) / f64::from(INTEGRATION_STEPS);
    let term = |step: u32| {
        let z = start + width * f64::from(step);
        let weight = match step {
            0 | INTEGRATION_STEPS => 1.0,
            odd if odd % 2 == 1 => 4.0,
            _ => 2.0,
        };
        weight * function(z) * log_normal_density(z).exp()
    };
    (0..=INTEGRATION_STEPS).map(term).sum::<f64>() * width / 3.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both() -> [Synthetic; 2] {
        [Synthetic::s1(6, 10).unwrap(), Synthetic::s2(6, 10).unwrap()]
    }

    fn variance(problem: &mut Synthetic, pairs: usize, epsilon: f64, pairing: Pairing) -> f64 {
        let (mut rng, truth) = (random::generator(1, Purpose::Study), problem.true_gradient());
        (0..3000)
            .map(|_| (problem.estimate_gradient(pairs, epsilon, pairing, &mut rng).unwrap() - &truth).norm_squared())
            .sum::<f64>()
            / 3000.0
    }

    #[test]
    fn the_estimator_is_unbiased() {
        for mut problem in both() {
            let standard_error = (variance(&mut problem, 4, 5e-3, Pairing::SharedSample) / 50_000.0).sqrt()
                / problem.true_gradient().norm();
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
            let ratio = variance(&mut problem, 2, 5e-3, Pairing::SharedSample)
                / variance(&mut problem, 16, 5e-3, Pairing::SharedSample);
            assert!((ratio / 8.0 - 1.0).abs() < 0.15, "{ratio}");
        }
    }

    #[test]
    fn its_variance_does_not_grow_with_the_process_dimension() {
        // For S1 it is ((n + 1)‖∇F‖² + (n + 2)σ²) / K, with ‖∇F‖² = 6 and σ² = 1.5.
        for normals in [10, 300] {
            let found = variance(&mut Synthetic::s1(6, normals).unwrap(), 4, 5e-3, Pairing::SharedSample);
            assert!((found / 13.5 - 1.0).abs() < 0.1, "{found}");
        }
    }

    #[test]
    fn it_blows_up_as_epsilon_shrinks_unless_a_pair_shares_its_sample() {
        for mut problem in both() {
            let growth = |problem: &mut Synthetic, pairing| {
                variance(problem, 4, 5e-4, pairing) / variance(problem, 4, 5e-3, pairing)
            };
            assert!((growth(&mut problem, Pairing::SeparateSamples) / 100.0 - 1.0).abs() < 0.05);
            assert!((growth(&mut problem, Pairing::SharedSample) - 1.0).abs() < 0.01);
        }
    }
}
