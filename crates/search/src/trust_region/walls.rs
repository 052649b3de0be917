//! Keeps the probes inside a narrow valley, where one spec allows little room and the other directions allow much.
//!
//! A probe far outside the valley shows only its steep sides. So a probe's move across each wall is shortened, and
//! its move along the walls is kept.

use nalgebra::DVector;

use super::merit::Merit;
use super::settings::{LEAST_SHARE_ACROSS_WALL, LEAST_WALL_LEVERAGE};

/// The narrowest comes first.
#[derive(Default)]
pub(super) struct Walls(Vec<Wall>);

/// The direction, in coordinates, in which one limit's margin changes.
struct Wall {
    normal: DVector<f64>,
    /// The distance along it that changes the margin by its own size and one sigma.
    width: f64,
}

impl Walls {
    pub(super) fn around(merit: &Merit<'_>, x: &DVector<f64>) -> Self {
        let units = DVector::from_column_slice(&merit.models.units);
        let mut walls = Vec::new();
        for limit in &merit.limits {
            let (at, corner) = (limit.surrogate.at(x), limit.worst_corner());
            let margin = limit.margin(&at, corner);
            let slopes = margin.gradient.component_div(&units);
            let sigma = (at.process_variance(corner).value + at.model_variance(corner).value).sqrt();
            let width = (margin.value.abs() + sigma) / slopes.norm();
            walls.extend(width.is_finite().then(|| Wall { normal: slopes.normalize(), width }));
        }
        walls.sort_by(|a, b| a.width.total_cmp(&b.width));
        Self(walls)
    }

    /// Returns a `shift` of this `reach`, shortened across each wall that is narrower. Coarse grids keep their steps.
    pub(super) fn drawn_in(&self, shift: &DVector<f64>, reach: f64, grid_steps: &[f64]) -> DVector<f64> {
        let is_free = DVector::from_fn(shift.len(), |axis, _| f64::from(grid_steps[axis] <= reach));
        let mut drawn_in = shift.clone();
        let mut used_directions: Vec<DVector<f64>> = Vec::new();
        for wall in self.0.iter().take_while(|wall| wall.width < reach) {
            // Moving at right angles to the narrower walls' corrections leaves those as they are.
            let mut direction = wall.normal.component_mul(&is_free);
            for used in &used_directions {
                direction -= used * used.dot(&direction);
            }
            let leverage = direction.dot(&wall.normal);
            if leverage >= LEAST_WALL_LEVERAGE {
                let kept = (wall.width / reach).max(LEAST_SHARE_ACROSS_WALL);
                let excess = wall.normal.dot(&drawn_in) - kept * wall.normal.dot(shift);
                drawn_in.axpy(-excess / leverage, &direction, 1.0);
                used_directions.push(direction.normalize());
            }
        }
        drawn_in
    }
}
