//! Keeps the probes inside a narrow valley, where one spec allows little room and the other directions allow much.
//!
//! A probe far outside the valley shows only its steep sides. So a probe's move in each narrow direction is shortened,
//! and its move along the valley is kept.

use nalgebra::DVector;

use super::merit::Merit;
use super::settings::{LEAST_LEVERAGE, LEAST_SHARE_OF_NARROW_MOVE};

/// The narrowest comes first.
#[derive(Default)]
pub(super) struct NarrowDirections(Vec<NarrowDirection>);

/// The direction, in coordinates, in which one limit's margin changes.
struct NarrowDirection {
    normal: DVector<f64>,
    /// The distance along it that changes the margin by its own size and one sigma.
    width: f64,
}

impl NarrowDirections {
    pub(super) fn around(merit: &Merit<'_>, x: &DVector<f64>) -> Self {
        let units = DVector::from_column_slice(&merit.models.units);
        let mut directions = Vec::new();
        for limit in &merit.limits {
            let (at, corner) = (limit.surrogate.at(x), limit.worst_corner());
            let margin = limit.margin(&at, corner);
            let slopes = margin.gradient.component_div(&units);
            let sigma = (at.process_variance(corner).value + at.model_variance(corner).value).sqrt();
            let width = (margin.value.abs() + sigma) / slopes.norm();
            directions.extend(width.is_finite().then(|| NarrowDirection { normal: slopes.normalize(), width }));
        }
        directions.sort_by(|a, b| a.width.total_cmp(&b.width));
        Self(directions)
    }

    /// Returns a `shift` of this `reach`, shortened in each direction that is narrower. Coarse grids keep their steps.
    pub(super) fn drawn_in(&self, shift: &DVector<f64>, reach: f64, grid_steps: &[f64]) -> DVector<f64> {
        let is_free = DVector::from_fn(shift.len(), |axis, _| f64::from(grid_steps[axis] <= reach));
        let mut drawn_in = shift.clone();
        let mut used_directions: Vec<DVector<f64>> = Vec::new();
        for narrow in self.0.iter().take_while(|narrow| narrow.width < reach) {
            // Moving at right angles to the narrower directions' corrections leaves those as they are.
            let mut direction = narrow.normal.component_mul(&is_free);
            for used in &used_directions {
                direction -= used * used.dot(&direction);
            }
            let leverage = direction.dot(&narrow.normal);
            if leverage >= LEAST_LEVERAGE {
                let kept = (narrow.width / reach).max(LEAST_SHARE_OF_NARROW_MOVE);
                let excess = narrow.normal.dot(&drawn_in) - kept * narrow.normal.dot(shift);
                drawn_in.axpy(-excess / leverage, &direction, 1.0);
                used_directions.push(direction.normalize());
            }
        }
        drawn_in
    }
}
