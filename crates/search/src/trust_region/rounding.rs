//! Puts a step on the variables' grids.

use nalgebra::DVector;

use super::step::{Program, Solution};
use crate::space::Bounds;
use base::math::descending;

/// The others make up for the rounding of a variable whose grid step is more than so many radii.
const COARSE: f64 = 0.1;
/// So many of those are rounded one at a time. Each costs a solve.
const MOST_ROUNDED_SINGLY: usize = 4;
/// Other neighbours are tried when a rounding costs more than this, where one radius changes the cost by 1.
const TOLERATED_LOSS: f64 = 0.3;

/// Returns an offset on the grids that is nearly as good as the `best` one off them.
///
/// The variables are fixed in turn, the coarsest first, so that the finer ones make up for each rounding.
pub(super) fn on_grids(program: &Program<'_>, mut best: Solution, region: &Bounds) -> Solution {
    let models = program.merit.models;
    let rounded = |x: &DVector<f64>| models.offset_of(&program.region.snapped(&models.position_of(x.as_slice())));
    let fixed = |bounds: &Bounds, axes: &[usize], x: &DVector<f64>| {
        let (mut bounds, rounded) = (bounds.clone(), rounded(x));
        axes.iter().for_each(|&axis| (bounds.lower[axis], bounds.upper[axis]) = (rounded[axis], rounded[axis]));
        (program.solve(x.clone(), &bounds), bounds)
    };
    let steps: Vec<f64> =
        program.region.grid_steps().iter().zip(&models.units).map(|(step, unit)| step / unit).collect();
    let coarse: Vec<usize> =
        descending(steps.iter().copied()).into_iter().filter(|&axis| steps[axis] > COARSE).collect();
    let (singly, together) = coarse.split_at(coarse.len().min(MOST_ROUNDED_SINGLY));

    let mut bounds = region.clone();
    for &axis in singly {
        let nearest = fixed(&bounds, &[axis], &best.x);
        let mut beyond = best.x.clone();
        beyond[axis] = nearest.0.x[axis] + steps[axis].copysign(best.x[axis] - nearest.0.x[axis]);
        let other = (nearest.0.value > best.value + TOLERATED_LOSS).then(|| fixed(&bounds, &[axis], &beyond));
        (best, bounds) = other.filter(|other| other.0.value < nearest.0.value).unwrap_or(nearest);
    }
    for axes in together.chunks(together.len().div_ceil(2).max(1)) {
        (best, bounds) = fixed(&bounds, axes, &best.x);
    }

    // The last roundings may have cost the level, which one step of some variable can mostly win back.
    let (ideal, mut best) = (best.value, program.at(rounded(&best.x)));
    for (axis, &step) in steps.iter().enumerate().filter(|(_, step)| **step > 0.0) {
        for shift in [-step, step] {
            if best.value > ideal + TOLERATED_LOSS {
                let mut x = best.x.clone();
                x[axis] = (x[axis] + shift).clamp(region.lower[axis], region.upper[axis]);
                best = std::cmp::min_by(best, program.at(rounded(&x)), |a, b| a.value.total_cmp(&b.value));
            }
        }
    }
    best
}
