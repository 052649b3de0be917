//! `pso`: a swarm of particles, each drawn towards its own best position and towards the swarm's.
//!
//! ```text
//! v ← w v + c (r₁ (p − x) + r₂ (g − x))
//! x ← x + v
//! ```
//!
//! x and v are a particle's position and velocity, p is its best position so far, and g is the best of all. r₁ and r₂
//! are uniform from 0 to 1, and drawn afresh for each axis.
//!
//! The source is Kennedy and Eberhart, *Particle Swarm Optimization* (1995). w and c are the constriction of Clerc and
//! Kennedy, *The Particle Swarm: Explosion, Stability, and Convergence in a Multidimensional Complex Space* (2002).
//!
//! It departs from those in that the swarm begins as a Latin hypercube, the speed is capped in spite of the
//! constriction, and a particle bounces off the cube's walls.

use rand::RngExt;

use super::minimizer::{Minimizer, Query, initial_design};
use base::random::Rng;

/// This is w, the constriction factor for φ = 4.1.
const INERTIA: f64 = 0.7298;
/// This is c = w φ / 2.
const ATTRACTION: f64 = 1.49618;
/// The most that a coordinate moves in a generation. Faster particles explore more, and hit the walls more.
const TOP_SPEED: f64 = 0.3;
/// The most speed at the outset, which keeps the best particle from standing still.
const FIRST_SPEED: f64 = 0.1;
/// The share of its speed with which a particle leaves a wall. With none, particles would gather on the walls.
const REBOUND: f64 = 0.5;

pub struct Pso {
    start: Vec<f64>,
    swarm_size: usize,
    particles: Vec<Particle>,
    /// This is g.
    best: Query,
}

struct Particle {
    position: Vec<f64>,
    velocity: Vec<f64>,
    /// This is p.
    best: Query,
}

impl Minimizer for Pso {
    fn new(start: &[f64], width: usize) -> Self {
        Self {
            start: start.to_vec(),
            swarm_size: default_swarm_size(start.len()).max(width),
            particles: Vec::new(),
            best: Query { position: start.to_vec(), cost: f64::INFINITY },
        }
    }

    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        if self.particles.is_empty() {
            return initial_design(Some(&self.start), self.start.len(), self.swarm_size, rng);
        }
        for particle in &mut self.particles {
            particle.advance(&self.best.position, rng);
        }
        self.particles.iter().map(|particle| particle.position.clone()).collect()
    }

    fn observe(&mut self, queries: &[Query], rng: &mut Rng) {
        if self.particles.is_empty() {
            self.particles = queries.iter().map(|query| Particle::new(query, rng)).collect();
        }
        for (particle, query) in self.particles.iter_mut().zip(queries) {
            if query.cost < particle.best.cost {
                particle.best = query.clone();
            }
            if query.cost < self.best.cost {
                self.best = query.clone();
            }
        }
    }
}

impl Particle {
    fn new(first: &Query, rng: &mut Rng) -> Self {
        let velocity = first.position.iter().map(|_| rng.random_range(-FIRST_SPEED..FIRST_SPEED)).collect();
        Self { position: first.position.clone(), velocity, best: first.clone() }
    }

    fn advance(&mut self, g: &[f64], rng: &mut Rng) {
        let p = &self.best.position;
        for (axis, (x, v)) in self.position.iter_mut().zip(&mut self.velocity).enumerate() {
            let r1: f64 = rng.random();
            let r2: f64 = rng.random();
            let pull = r1 * (p[axis] - *x) + r2 * (g[axis] - *x);
            *v = (INERTIA * *v + ATTRACTION * pull).clamp(-TOP_SPEED, TOP_SPEED);
            *x += *v;
            if !(0.0..=1.0).contains(x) {
                *x = x.clamp(0.0, 1.0);
                *v *= -REBOUND;
            }
        }
    }
}

/// Returns 10 + ⌊2 √n⌋, the size in Standard PSO 2007.
fn default_swarm_size(dimension: usize) -> usize {
    10 + (2.0 * (dimension as f64).sqrt()) as usize
}
