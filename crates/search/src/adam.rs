//! Adam: gradient descent in which each coordinate's step is scaled by the recent size of its slope.
//!
//! ```text
//! m ← β₁ m + (1 − β₁) g
//! v ← β₂ v + (1 − β₂) g²
//! x ← x − η m̂ / (√v̂ + ε),    m̂ = m / (1 − β₁ᵗ),    v̂ = v / (1 − β₂ᵗ)
//! ```
//!
//! Here g is the gradient at step t, and η the step size. The source is Kingma and Ba, *Adam: A Method for Stochastic
//! Optimization* (2015), and β₁, β₂ and ε are its defaults.

use nalgebra::{RealField, convert};

const BETA_1: f64 = 0.9;
const BETA_2: f64 = 0.999;
const EPSILON: f64 = 1e-8;
/// Adding this to m and v keeps idle entries from decaying into denormal numbers, which are very slow.
const DENORMAL_GUARD: f64 = 1e-30;

pub struct Adam<Real> {
    eta: f64,
    t: i32,
    m: Vec<Real>,
    v: Vec<Real>,
}

impl<Real: RealField + Copy> Adam<Real> {
    pub fn new(step_size: f64, dimension: usize) -> Self {
        Self { eta: step_size, t: 0, m: vec![Real::zero(); dimension], v: vec![Real::zero(); dimension] }
    }

    /// Moves `position` one step against `gradient`.
    pub fn descend(&mut self, position: &mut [Real], gradient: &[Real]) {
        self.t = self.t.saturating_add(1);
        let m_correction: Real = convert(1.0 / (1.0 - BETA_1.powi(self.t)));
        let v_correction: Real = convert(1.0 / (1.0 - BETA_2.powi(self.t)));
        let [beta_1, beta_2, eta, epsilon, guard]: [Real; 5] =
            [BETA_1, BETA_2, self.eta, EPSILON, DENORMAL_GUARD].map(convert);

        let moments = self.m.iter_mut().zip(&mut self.v);
        for ((x, &g), (m, v)) in position.iter_mut().zip(gradient).zip(moments) {
            *m = beta_1 * *m + (Real::one() - beta_1) * g + guard;
            *v = beta_2 * *v + (Real::one() - beta_2) * g * g + guard;
            *x -= eta * *m * m_correction / ((*v * v_correction).sqrt() + epsilon);
        }
    }
}
