//! Draws die i of seed s, which depends on nothing else that a run does.
//!
//! Each process variable gets a uniform number u, and its unit normal is Φ⁻¹(u). With a uniform jitter r:
//!
//! ```text
//! plain, guided      u = r
//! Latin hypercube    u = (π(place) + r) / strata,     π a permutation of its own for each variable
//! Sobol              u = sobol(place) + r / 2²³
//! ```
//!
//! Stratified dies are not independent, so their count alone gives no interval. They are therefore dealt in turn to
//! independent sets, the replicates, and `place` is a die's index within its set.
//!
//! The Latin hypercube is that of McKay, Beckman and Conover (1979). The Sobol points are scrambled as in Burley,
//! *Practical Hash-based Owen Scrambling* (2020).

use rand::distr::Open01;
use rand::{Rng as _, RngExt};

use base::math::normal_quantile;
use base::random::{self, Purpose, Rng, stream};
use model::{Model, Sampling};

/// More replicates measure their own scatter better, and leave each fewer strata.
pub(super) const REPLICATES: usize = 16;
/// The dies from this index on are the companions of counted ones, so that they too can be drawn again.
pub(super) const FIRST_COMPANION: usize = 1_000_000_000_000;
/// The length of one sequence of `sobol_burley`. A longer replicate goes on with another scrambling.
const SOBOL_POINTS: usize = 1 << 16;
/// Its points have 23 bits, which would cut the tails off at 5 sigma. The jitter fills the cells between them.
const SOBOL_CELLS: f64 = (1 << 23) as f64;
/// Four rounds make a Feistel network pseudorandom if its mixing is ideal. Two more allow for a cheap one.
const FEISTEL_ROUNDS: u64 = 6;

pub struct Sampler {
    sampling: Sampling,
    dimension: usize,
    total: usize,
    /// Its stream i gives the jitters of die i.
    jitters: Rng,
    /// Each of its streams gives the permutations or the scrambling of one replicate.
    keys: Rng,
    /// The dies from this index on are many, and are drawn in a quicker way than by a quantile.
    first_quick: usize,
}

impl Sampler {
    /// Only a Latin hypercube depends on the `total` number of dies.
    pub fn new(sampling: Sampling, seed: u64, dimension: usize, total: usize) -> Self {
        Self {
            sampling,
            dimension,
            total,
            jitters: random::generator(seed, Purpose::Samples),
            keys: random::generator(seed, Purpose::Scrambling),
            first_quick: FIRST_COMPANION,
        }
    }

    /// Returns one of plain dies, which are independent of those that are counted.
    pub(super) fn of_screen(seed: u64, problem: &Model) -> Self {
        Self {
            jitters: random::generator(seed, Purpose::Screen),
            first_quick: 0,
            ..Self::new(Sampling::Plain, seed, problem.dimension(), 0)
        }
    }

    /// Returns the unit normals of the die with this index.
    pub fn sample(&self, index: usize) -> Vec<f64> {
        let mut rng = stream(&self.jitters, index);
        if index >= self.first_quick {
            return random::normals(&mut rng, self.dimension);
        }
        let jitters: Vec<f64> = (0..self.dimension).map(|_| rng.sample(Open01)).collect();
        let replicate = index % REPLICATES;
        let place = index / REPLICATES;
        let uniforms = match self.sampling {
            Sampling::LatinHypercube => self.latin_hypercube(replicate, place, &jitters),
            Sampling::Sobol => self.sobol(replicate, place, &jitters),
            _ => jitters,
        };
        // Rounding can carry the last stratum up to 1, whose quantile is infinite.
        uniforms.into_iter().map(|u| normal_quantile(u.min(1.0 - f64::EPSILON))).collect()
    }

    fn latin_hypercube(&self, replicate: usize, place: usize, jitters: &[f64]) -> Vec<f64> {
        let mut keys = stream(&self.keys, replicate);
        let dies_in_replicate = self.total.saturating_sub(replicate).div_ceil(REPLICATES);
        // A caller may ask for a die beyond the total.
        let strata = dies_in_replicate.max(place + 1);
        let uniform = |jitter: &f64| {
            let stratum = permuted(place as u64, strata as u64, keys.next_u64());
            (stratum as f64 + jitter) / strata as f64
        };
        jitters.iter().map(uniform).collect()
    }

    fn sobol(&self, replicate: usize, place: usize, jitters: &[f64]) -> Vec<f64> {
        let sequence = place / SOBOL_POINTS;
        let point = (place % SOBOL_POINTS) as u32;
        let mut keys = stream(&self.keys, sequence * REPLICATES + replicate);
        let mut uniforms = Vec::with_capacity(jitters.len());
        // Past its 256 dimensions the sequence is used again, shuffled by another key.
        for block in jitters.chunks(sobol_burley::NUM_DIMENSIONS as usize) {
            let key = keys.next_u32();
            for (dimension, jitter) in (0..).zip(block) {
                uniforms.push(f64::from(sobol_burley::sample(point, dimension, key)) + jitter / SOBOL_CELLS);
            }
        }
        uniforms
    }
}

/// Returns where a permutation of `0..count`, chosen by `key`, sends `index`.
///
/// A Feistel network permutes a range of whole bits, and needs no memory. It is applied until the result is in range.
fn permuted(index: u64, count: u64, key: u64) -> u64 {
    let bits = u64::BITS - count.leading_zeros();
    let half_bits = bits.div_ceil(2).max(2);
    let mut shuffled = feistel(index, half_bits, key);
    while shuffled >= count {
        shuffled = feistel(shuffled, half_bits, key);
    }
    // The rotation makes each stratum equally likely, whatever the network's quality.
    (shuffled + key % count) % count
}

fn feistel(value: u64, half_bits: u32, key: u64) -> u64 {
    let mask = (1 << half_bits) - 1;
    let mut left = value >> half_bits;
    let mut right = value & mask;
    for round in 0..FEISTEL_ROUNDS {
        // The round's number goes above the bits of `right`, so that the two cannot cancel.
        let round_key = key ^ (round << 40);
        (left, right) = (right, left ^ (mix(round_key ^ right) & mask));
    }
    (left << half_bits) | right
}

/// Hashes `value` to 32 bits, by shifts and by two of SplitMix64's odd constants.
fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (value ^ (value >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::math::normal_cdf;

    #[test]
    fn each_replicate_fills_every_stratum_of_every_dimension() {
        for (sampling, strata) in [(Sampling::LatinHypercube, 37), (Sampling::Sobol, 32)] {
            let sampler = Sampler::new(sampling, 3, 300, strata * REPLICATES);
            let set: Vec<_> = (0..strata).map(|place| sampler.sample(5 + place * REPLICATES)).collect();
            for dimension in 0..300 {
                let mut found: Vec<_> =
                    set.iter().map(|sample| (normal_cdf(sample[dimension]) * strata as f64) as usize).collect();
                found.sort_unstable();
                assert_eq!(found, (0..strata).collect::<Vec<_>>());
            }
        }
    }
}
