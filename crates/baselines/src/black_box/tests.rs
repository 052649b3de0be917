//! Runs each minimizer on standard test functions, against their known minima.

use std::f64::consts::PI;

use super::bo::Bo;
use super::cma_es::CmaEs;
use super::minimizer::{Minimizer, Query};
use super::pso::Pso;
use super::random_search::RandomSearch;
use super::turbo::Turbo;
use base::math::median;
use base::random;

const BRANIN_MINIMUM: f64 = 0.397887;

/// Returns the median over five seeds of the least value found.
fn least<M: Minimizer>(dimension: usize, evaluations: usize, function: fn(&[f64]) -> f64) -> f64 {
    let run = |seed| {
        let mut rng = random::generator(seed, random::Purpose::Search);
        let mut minimizer = M::new(&random::uniforms(&mut rng, dimension), 1);
        let mut costs = Vec::new();
        while costs.len() < evaluations {
            let positions = minimizer.propose(&mut rng);
            assert!(positions.iter().flatten().all(|x| (0.0..=1.0).contains(x)));
            let queries: Vec<Query> =
                positions.into_iter().map(|position| Query { cost: function(&position), position }).collect();
            minimizer.observe(&queries, &mut rng);
            costs.extend(queries.iter().map(|query| query.cost));
        }
        costs.into_iter().fold(f64::INFINITY, f64::min)
    };
    median((0..5).map(run).collect()).unwrap()
}

fn branin(unit: &[f64]) -> f64 {
    let (x, y) = (15.0 * unit[0] - 5.0, 15.0 * unit[1]);
    (y - 5.1 / (4.0 * PI * PI) * x * x + 5.0 / PI * x - 6.0).powi(2) + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * x.cos() + 10.0
}

fn hartmann6(x: &[f64]) -> f64 {
    const A: [[f64; 6]; 4] = [
        [10., 3., 17., 3.5, 1.7, 8.],
        [0.05, 10., 17., 0.1, 8., 14.],
        [3., 3.5, 1.7, 10., 17., 8.],
        [17., 8., 0.05, 10., 0.1, 14.],
    ];
    const P: [[f64; 6]; 4] = [
        [1312., 1696., 5569., 124., 8283., 5886.],
        [2329., 4135., 8307., 3736., 1004., 9991.],
        [2348., 1451., 3522., 2883., 3047., 6650.],
        [4047., 8828., 8732., 5743., 1091., 381.],
    ];
    let bump =
        |row: usize| (-(0..6).map(|axis| A[row][axis] * (x[axis] - P[row][axis] / 1e4).powi(2)).sum::<f64>()).exp();
    -(bump(0) + 1.2 * bump(1) + 3.0 * bump(2) + 3.2 * bump(3))
}

fn rosenbrock(unit: &[f64]) -> f64 {
    let x: Vec<_> = unit.iter().map(|unit| 10.0 * unit - 5.0).collect();
    x.windows(2).map(|pair| 100.0 * (pair[1] - pair[0] * pair[0]).powi(2) + (1.0 - pair[0]).powi(2)).sum()
}

fn ellipsoid(x: &[f64]) -> f64 {
    x.iter().enumerate().map(|(axis, x)| 1e6f64.powf(axis as f64 / 9.0) * (10.0 * (x - 0.3)).powi(2)).sum()
}

fn sphere(x: &[f64]) -> f64 {
    x.iter().map(|x| (10.0 * (x - 0.3)).powi(2)).sum()
}

#[test]
fn bo_solves_branin_in_40_evaluations_where_random_search_does_not() {
    assert!(least::<Bo>(2, 40, branin) < BRANIN_MINIMUM + 0.02);
    assert!(least::<RandomSearch>(2, 40, branin) > BRANIN_MINIMUM + 0.1);
}

#[test]
fn bo_and_turbo_reach_the_deepest_basins_of_hartmann6() {
    // The global minimum is -3.32237, and the only other one below -3 is -3.2032.
    assert!(least::<Bo>(6, 80, hartmann6) < -3.1);
    assert!(least::<Turbo>(6, 120, hartmann6) < -3.15);
}

#[test]
fn cma_es_learns_the_curvature_in_ten_dimensions() {
    assert!(least::<CmaEs>(10, 2_000, sphere) < 1e-9);
    assert!(least::<CmaEs>(10, 7_000, ellipsoid) < 1e-9);
    assert!(least::<CmaEs>(10, 9_000, rosenbrock) < 1e-9);
}

#[test]
fn pso_solves_the_sphere_and_branin() {
    assert!(least::<Pso>(10, 6_000, sphere) < 1e-6);
    assert!(least::<Pso>(2, 1_500, branin) < BRANIN_MINIMUM + 1e-4);
}
