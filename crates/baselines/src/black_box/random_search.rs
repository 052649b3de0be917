//! `random`: draws each position uniformly from the cube, and learns nothing. It is the bar for the other methods.

use super::minimizer::{Minimizer, Query};
use base::random::{self, Rng};

pub struct RandomSearch {
    dimension: usize,
    width: usize,
}

impl Minimizer for RandomSearch {
    fn new(start: &[f64], width: usize) -> Self {
        Self { dimension: start.len(), width }
    }

    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        (0..self.width).map(|_| random::uniforms(rng, self.dimension)).collect()
    }

    fn observe(&mut self, _queries: &[Query], _rng: &mut Rng) {}
}
