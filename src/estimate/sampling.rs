//! Sample i of seed s, which depends on nothing else that a run does.

use rand::{Rng as _, RngExt};

use crate::math::normal_quantile;
use crate::random::{self, Purpose, Rng};

crate::named_enum! {
    /// How dies are drawn.
    pub enum Sampling: "sampling" {
        /// Independently.
        Plain = "plain",
        /// In independent Latin hypercubes.
        LatinHypercube = "lhs",
        /// In independently scrambled Sobol sequences.
        Sobol = "sobol",
    }
}

/// Stratified samples are dealt in turn to this many independent sets, whose scatter gives the interval.
pub(super) const REPLICATES: usize = 16;
const SOBOL_POINTS: usize = 1 << 16;

pub(crate) struct Sampler {
    sampling: Sampling,
    dimension: usize,
    total: usize,
    rng: Rng,
    scrambling: Rng,
}

impl Sampler {
    /// Only a Latin hypercube depends on the `total`.
    pub(crate) fn new(sampling: Sampling, seed: u64, dimension: usize, total: usize) -> Self {
        Self {
            sampling,
            dimension,
            total,
            rng: random::generator(seed, Purpose::Samples),
            scrambling: random::generator(seed, Purpose::Scrambling),
        }
    }

    pub(crate) fn sample(&self, index: usize) -> Vec<f64> {
        let (replicate, place) = (index % REPLICATES, index / REPLICATES);
        let (mut rng, mut keys) = (self.rng.clone(), self.scrambling.clone());
        rng.set_stream(index as u64);
        let round = if self.sampling == Sampling::Sobol { place / SOBOL_POINTS } else { 0 };
        keys.set_stream((round * REPLICATES + replicate) as u64);
        let strata = self.total.saturating_sub(replicate).div_ceil(REPLICATES).max(place + 1);
        let mut sobol_key = 0;
        let uniform = |dimension: usize| {
            let jitter: f64 = rng.sample(rand::distr::Open01);
            match self.sampling {
                Sampling::Plain => jitter,
                Sampling::LatinHypercube => {
                    (permuted(place as u64, strata as u64, keys.next_u64()) as f64 + jitter) / strata as f64
                }
                Sampling::Sobol => {
                    // Past its 256 dimensions the sequence is used again, shuffled by another key.
                    let within = dimension as u32 % sobol_burley::NUM_DIMENSIONS;
                    if within == 0 {
                        sobol_key = keys.next_u32();
                    }
                    // It has 23 bits, which would cut the tails off at 5 sigma.
                    f64::from(sobol_burley::sample((place % SOBOL_POINTS) as u32, within, sobol_key))
                        + jitter / f64::from(1 << 23)
                }
            }
        };
        (0..self.dimension).map(uniform).map(|uniform| normal_quantile(uniform.min(1.0 - f64::EPSILON))).collect()
    }
}

/// Where a permutation of `0..count`, chosen by `key`, sends `index`: a Feistel network, which
/// needs no memory, applied until the result is in range.
fn permuted(index: u64, count: u64, key: u64) -> u64 {
    let half = (u64::BITS - count.leading_zeros()).div_ceil(2).max(2);
    let mask = (1 << half) - 1;
    let mix = |value: u64| {
        let value = (value ^ (value >> 31)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        (value ^ (value >> 29)).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32
    };
    let shuffle = |value: u64| {
        (0..6).fold(value, |value, round| {
            ((value & mask) << half) | ((value >> half) ^ (mix(key ^ (round << 40) ^ (value & mask)) & mask))
        })
    };
    let shuffled =
        std::iter::successors(Some(shuffle(index)), |&value| Some(shuffle(value))).find(|&value| value < count);
    // The rotation makes each stratum equally likely, whatever the network's quality.
    (shuffled.unwrap_or(index) + key % count) % count
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::normal_cdf;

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
