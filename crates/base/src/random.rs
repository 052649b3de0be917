//! Seeded random numbers. ChaCha's streams are the same in every version, which `StdRng`'s are not.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

pub type Rng = rand_chacha::ChaCha8Rng;

/// Each use has numbers of its own, so that a search never sees the dies on which it is verified.
#[derive(Clone, Copy)]
pub enum Purpose {
    Samples = 1,
    Search = 2,
    Rare = 3,
    Study = 4,
    Scrambling = 5,
    WarmTrial = 6,
    ColdCheck = 7,
    WideDies = 8,
    Causes = 9,
    TrimPilot = 10,
    Noise = 11,
    Screen = 12,
}

pub fn generator(seed: u64, purpose: Purpose) -> Rng {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8] = purpose as u8;
    Rng::from_seed(key)
}

/// Returns one of the independent streams of a generator that has not been drawn from.
pub fn stream(generator: &Rng, index: usize) -> Rng {
    let mut stream = generator.clone();
    stream.set_stream(index as u64);
    stream
}

pub fn normal(rng: &mut Rng) -> f64 {
    rng.sample(StandardNormal)
}

pub fn normals(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| normal(rng)).collect()
}

pub fn uniforms(rng: &mut Rng, count: usize) -> Vec<f64> {
    (0..count).map(|_| rng.random()).collect()
}
