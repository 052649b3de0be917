//! Measures a limit's margin and its gradient at one die.
//!
//! Forward differences take a simulation for each process variable. Of hundreds of variables, few move any one spec.
//! So all are first moved at once, up or down at random, and a [sparse fit](crate::stepwise) picks out those few.

use nalgebra::DMatrix;
use rand::RngExt;

use super::prober::Prober;
use crate::stepwise::StepwiseFit;
use base::error::Result;
use model::{CornerId, Limit};

/// The step of the forward differences, in sigmas, is wide enough to stand clear of the solver's noise.
const DIFFERENCE_STEP: f64 = 0.2;
/// Where all variables move at once, their steps add up, so each is shorter.
const JOINT_STEP: f64 = 0.05;
/// The sparse fit has so many moves at first. They are doubled while that is under half of the forward differences.
const FIRST_MOVES: usize = 32;
/// It is believed if it leaves this share of the variance, with so many moves for each variable that it takes.
const UNEXPLAINED_SHARE: f64 = 0.01;
const MOVES_PER_TERM: usize = 4;

/// The margin g at one die, with its gradient.
pub(super) struct Tangent {
    pub(super) margin: f64,
    pub(super) gradient: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Tangents {
    /// The limits that too many variables move for a sparse fit.
    dense: Vec<Limit>,
}

impl Tangents {
    /// Returns g and ∇g at `sample`, or `None` if g cannot be measured there.
    pub(super) fn at(
        &mut self,
        sample: &[f64],
        limit: &Limit,
        corner: CornerId,
        prober: &mut Prober<'_, '_>,
    ) -> Result<Option<Tangent>> {
        let unshifted = prober.simulate(&[sample.to_vec()], corner)?;
        let Some(margin) = unshifted.first().and_then(|outcome| limit.margin(outcome)) else { return Ok(None) };
        if !self.dense.contains(limit) {
            match sparse_gradient(sample, limit, corner, prober)? {
                Some(gradient) => return Ok(Some(Tangent { margin, gradient })),
                None => self.dense.push(limit.clone()),
            }
        }
        let shifted = |axis: usize| {
            let mut shifted = sample.to_vec();
            shifted[axis] += DIFFERENCE_STEP;
            shifted
        };
        let outcomes = prober.simulate(&(0..sample.len()).map(shifted).collect::<Vec<_>>(), corner)?;
        // A slope that cannot be measured is 0.
        let slopes =
            outcomes.iter().map(|it| limit.margin(it).map_or(0.0, |shifted| (shifted - margin) / DIFFERENCE_STEP));
        Ok(Some(Tangent { margin, gradient: slopes.collect() }))
    }
}

fn sparse_gradient(
    sample: &[f64],
    limit: &Limit,
    corner: CornerId,
    prober: &mut Prober<'_, '_>,
) -> Result<Option<Vec<f64>>> {
    let dimension = sample.len();
    let mut signs: Vec<Vec<f64>> = Vec::new();
    let mut margins: Vec<Option<f64>> = Vec::new();
    for moves in
        std::iter::successors(Some(FIRST_MOVES), |moves| Some(2 * moves)).take_while(|moves| 2 * moves <= dimension)
    {
        signs.resize_with(moves, || (0..dimension).map(|_| if prober.rng.random() { 1.0 } else { -1.0 }).collect());
        let moved = |signs: &Vec<f64>| sample.iter().zip(signs).map(|(xi, sign)| xi + JOINT_STEP * sign).collect();
        let outcomes = prober.simulate(&signs[margins.len()..].iter().map(moved).collect::<Vec<_>>(), corner)?;
        margins.extend(outcomes.iter().map(|outcome| limit.margin(outcome)));

        let mut gradient = vec![0.0; dimension];
        let columns = DMatrix::from_fn(moves, dimension, |row, axis| signs[row][axis]);
        let Some(mut fit) = StepwiseFit::new(&columns, &margins) else { return Ok(Some(gradient)) };
        while fit.unexplained_share() > UNEXPLAINED_SHARE && MOVES_PER_TERM * fit.size() < moves && fit.grow() {}
        if fit.unexplained_share() <= UNEXPLAINED_SHARE {
            fit.slopes().into_iter().for_each(|slope| gradient[slope.variable] = slope.value / JOINT_STEP);
            return Ok(Some(gradient));
        }
    }
    Ok(None)
}
