//! Picks the dies of a pool that the model puts furthest out in each spec, however safe it holds them.
//!
//! A spec may follow its slope smoothly and then fall off a cliff, as when a transistor leaves saturation. No residual
//! of the random dies warns of that, but these dies are the first to go over the edge.

use itertools::Itertools;

use super::pairs::{Pair, Pairs};
use super::predictor::Predictor;
use super::settings::EXTREMES_PER_SIDE;
use base::error::Result;
use model::SpecId;

/// Returns those of the extreme pairs among the first `pool` dies that have not been simulated, each with its spec.
pub(super) fn unsimulated(pool: usize, pairs: &Pairs<'_>, predictors: &[Predictor]) -> Result<Vec<(Pair, SpecId)>> {
    let watched: Vec<(&Predictor, usize)> =
        predictors.iter().filter_map(|it| Some((it, it.tightest_corner()?))).collect();
    let mut extremes: Vec<Vec<(f64, usize)>> = vec![Vec::new(); watched.len()];
    for block in pairs.blocks(pool) {
        let (dies, x) = block?;
        for ((predictor, corner), values) in watched.iter().zip(&mut extremes) {
            values.extend(predictor.predict(&x).column(*corner).iter().copied().zip(dies.clone()));
            values.sort_by(|a, b| a.0.total_cmp(&b.0));
            if values.len() > 2 * EXTREMES_PER_SIDE {
                values.drain(EXTREMES_PER_SIDE..values.len() - EXTREMES_PER_SIDE);
            }
        }
    }
    let of_specs = watched.into_iter().zip(extremes).flat_map(|((predictor, corner), values)| {
        values.into_iter().map(move |(_, die)| ((die, corner.into()), predictor.spec))
    });
    Ok(of_specs.filter(|(pair, _)| !pairs.outcomes.contains_key(pair)).unique_by(|&(pair, _)| pair).collect())
}
