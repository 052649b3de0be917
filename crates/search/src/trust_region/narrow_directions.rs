//! Keeps the probes inside a narrow valley, where some spec allows little room and the other directions allow much.
//!
//! A probe far outside the valley shows only its steep sides. So a probe's move in each narrow direction is shortened,
//! and its move along the valley is kept. With s each risk's steepness, those directions are the eigenvectors of
//!
//! ```text
//! M = the running mean of Σ s sᵀ,    and a direction's width is 1 / √(its eigenvalue)
//! ```

use nalgebra::{DMatrix, DVector};

use super::focus::Focus;
use super::tuning::Tuning;
use base::math::descending;

/// A narrow direction is left alone if the free variables hold less of it than this, since they would move far.
const LEAST_LEVERAGE: f64 = 0.1;

pub(super) struct NarrowDirections {
    /// M
    metric: DMatrix<f64>,
    /// Each direction with its width, the narrowest first.
    all: Vec<(DVector<f64>, f64)>,
}

impl NarrowDirections {
    pub(super) fn new(variables: usize) -> Self {
        Self { metric: DMatrix::zeros(variables, variables), all: Vec::new() }
    }

    pub(super) fn learn(&mut self, focus: &Focus, tuning: &Tuning) {
        let kept = tuning.memory_of_narrow_directions;
        self.metric *= kept;
        for steepness in focus.risks.iter().map(|risk| &risk.steepness).filter(|it| it.norm_squared().is_finite()) {
            self.metric.ger(1.0 - kept, steepness, steepness, 1.0);
        }
        let eigen = self.metric.clone().symmetric_eigen();
        let with_width =
            |place: usize| (eigen.eigenvectors.column(place).into(), eigen.eigenvalues[place].sqrt().recip());
        self.all = descending(eigen.eigenvalues.iter().copied()).into_iter().map(with_width).collect();
    }

    /// Returns a `shift` of this `reach`, shortened in each direction that is narrower. Coarse grids keep their steps.
    pub(super) fn drawn_in(
        &self,
        shift: &DVector<f64>,
        reach: f64,
        grid_steps: &[f64],
        tuning: &Tuning,
    ) -> DVector<f64> {
        let is_free = DVector::from_fn(shift.len(), |axis, _| f64::from(grid_steps[axis] <= reach));
        let (mut drawn_in, mut corrections) = (shift.clone(), Vec::<DVector<f64>>::new());
        for (normal, width) in self.all.iter().take_while(|(_, width)| *width < reach) {
            // Moving at right angles to the narrower directions' corrections leaves those as they are.
            let direction =
                corrections.iter().fold(normal.component_mul(&is_free), |rest, it| &rest - it * it.dot(&rest));
            let leverage = direction.dot(normal);
            if leverage >= LEAST_LEVERAGE {
                let kept = (width / reach).max(tuning.least_share_of_narrow_move);
                drawn_in.axpy((kept * normal.dot(shift) - normal.dot(&drawn_in)) / leverage, &direction, 1.0);
                corrections.push(direction.normalize());
            }
        }
        drawn_in
    }
}
