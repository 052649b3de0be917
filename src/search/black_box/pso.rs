//! A particle swarm with a global best, and Clerc and Kennedy's constriction.

use rand::RngExt;

use super::{Minimizer, initial_design};
use crate::random::Rng;

const INERTIA: f64 = 0.7298;
const ATTRACTION: f64 = 1.49618;
const TOP_SPEED: f64 = 0.3;

pub(super) struct Pso {
    start: Vec<f64>,
    size: usize,
    particles: Vec<Particle>,
    best: (Vec<f64>, f64),
}

struct Particle {
    position: Vec<f64>,
    velocity: Vec<f64>,
    best: (Vec<f64>, f64),
}

impl Pso {
    pub(super) fn new(start: &[f64], width: usize) -> Self {
        let size = (10 + (2.0 * (start.len() as f64).sqrt()) as usize).max(width);
        Self { start: start.to_vec(), size, particles: Vec::new(), best: (start.to_vec(), f64::INFINITY) }
    }
}

impl Minimizer for Pso {
    fn propose(&mut self, rng: &mut Rng) -> Vec<Vec<f64>> {
        if self.particles.is_empty() {
            return initial_design(Some(&self.start), self.start.len(), self.size, rng);
        }
        for Particle { position, velocity, best } in &mut self.particles {
            for axis in 0..position.len() {
                let pull = rng.random::<f64>() * (best.0[axis] - position[axis])
                    + rng.random::<f64>() * (self.best.0[axis] - position[axis]);
                velocity[axis] = (INERTIA * velocity[axis] + ATTRACTION * pull).clamp(-TOP_SPEED, TOP_SPEED);
                position[axis] += velocity[axis];
                if !(0.0..=1.0).contains(&position[axis]) {
                    (position[axis], velocity[axis]) = (position[axis].clamp(0.0, 1.0), -0.5 * velocity[axis]);
                }
            }
        }
        self.particles.iter().map(|particle| particle.position.clone()).collect()
    }

    fn observe(&mut self, points: &[Vec<f64>], costs: &[f64], rng: &mut Rng) {
        for (index, (point, &cost)) in points.iter().zip(costs).enumerate() {
            if index == self.particles.len() {
                let velocity = point.iter().map(|_| rng.random_range(-0.1..0.1)).collect();
                self.particles.push(Particle { position: point.clone(), velocity, best: (point.clone(), cost) });
            }
            for best in [&mut self.particles[index].best, &mut self.best].into_iter().filter(|best| cost < best.1) {
                *best = (point.clone(), cost);
            }
        }
    }
}
