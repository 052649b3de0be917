//! Adam (Kingma and Ba), with the usual moments of 0.9 and 0.999.

use nalgebra::{RealField, convert};

pub(super) struct Adam<Real> {
    step: f64,
    steps_taken: i32,
    mean: Vec<Real>,
    square: Vec<Real>,
}

impl<Real: RealField + Copy> Adam<Real> {
    pub(super) fn new(step: f64, size: usize) -> Self {
        Self { step, steps_taken: 0, mean: vec![Real::zero(); size], square: vec![Real::zero(); size] }
    }

    pub(super) fn descend(&mut self, position: &mut [Real], gradient: &[Real]) {
        const MOMENTS: [f64; 2] = [0.9, 0.999];
        self.steps_taken = self.steps_taken.saturating_add(1);
        let [first, second]: [Real; 2] = MOMENTS.map(convert);
        let [first_bias, second_bias]: [Real; 2] =
            MOMENTS.map(|moment| convert(1.0 / (1.0 - moment.powi(self.steps_taken))));
        let [step, floor, tiny]: [Real; 3] = [self.step, 1e-8, 1e-30].map(convert);
        for (((position, &slope), mean), square) in
            position.iter_mut().zip(gradient).zip(&mut self.mean).zip(&mut self.square)
        {
            // `tiny` keeps idle entries from decaying into denormal numbers, which are very slow.
            *mean = first * *mean + (Real::one() - first) * slope + tiny;
            *square = second * *square + (Real::one() - second) * slope * slope + tiny;
            *position -= step * *mean * first_bias / ((*square * second_bias).sqrt() + floor);
        }
    }
}
