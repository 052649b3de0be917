//! What every black-box method must do, and the tools that they share.

use base::math::{ascending, squared_distance};
use base::random::{self, Rng};

/// Minimizes a noisy function on the unit cube.
pub trait Minimizer: Send {
    /// `width` is how many positions to propose at once, where the method is free to choose.
    fn new(start: &[f64], width: usize) -> Self;

    /// The positions to query next, of which there is at least one.
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>>;

    /// Learns the costs of all that was last proposed, in order.
    fn observe(&mut self, queries: &[Query], rng: &mut Rng);
}

/// A position in the unit cube, and the cost that was found there.
#[derive(Clone)]
pub struct Query {
    pub(super) position: Vec<f64>,
    pub(super) cost: f64,
}

/// Returns `queries` from the least cost to the greatest. Ties keep their order.
pub(super) fn best_first(queries: &[Query]) -> Vec<&Query> {
    let mut sorted: Vec<&Query> = queries.iter().collect();
    sorted.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    sorted
}

/// Returns `queries` from the nearest to `position` to the farthest. Ties keep their order.
pub(super) fn nearest_first<'a>(queries: &'a [Query], position: &[f64]) -> impl Iterator<Item = &'a Query> + use<'a> {
    let distances: Vec<f64> = queries.iter().map(|query| squared_distance(&query.position, position)).collect();
    ascending(&distances).into_iter().map(|index| &queries[index])
}

/// Returns `count` positions: `start`, if it is given, and then a Latin hypercube.
pub(super) fn initial_design(start: Option<&[f64]>, dimension: usize, count: usize, rng: &mut Rng) -> Vec<Vec<f64>> {
    let mut positions: Vec<Vec<f64>> = start.into_iter().map(<[f64]>::to_vec).collect();
    let strata = count - positions.len();
    // The order of random numbers is a random permutation.
    let permutations: Vec<Vec<usize>> = (0..dimension).map(|_| ascending(&random::uniforms(rng, strata))).collect();
    for row in 0..strata {
        let jitters = random::uniforms(rng, dimension);
        let coordinates =
            permutations.iter().zip(jitters).map(|(stratum, jitter)| (stratum[row] as f64 + jitter) / strata as f64);
        positions.push(coordinates.collect());
    }
    positions
}
