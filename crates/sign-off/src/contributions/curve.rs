//! Explains a spread by any curve f of one sum of the variables: y = f(u · x).
//!
//! Each die is predicted from its neighbours in u · x alone, and what that explains is divided as the squares of u.

use nalgebra::DMatrix;

use super::linear::Explanation;
use crate::stepwise::Slope;
use base::math::{Moments, ascending};

/// A die is predicted from its neighbours on either side: the root of the number of dies, divided by this.
const NEIGHBOURS_DIVISOR: usize = 3;

/// u is given by the `slopes`, and `x` has a row for each of the `responses`.
pub(super) fn explain(slopes: &[Slope], x: &DMatrix<f64>, responses: &[Option<f64>]) -> Explanation {
    let place = |die: usize| slopes.iter().map(|slope| slope.value * x[(die, slope.variable)]).sum::<f64>();
    let order = ascending(&(0..responses.len()).map(place).collect::<Vec<_>>());
    let along: Vec<f64> = order.into_iter().filter_map(|die| responses[die]).collect();
    let reach = (along.len().isqrt() / NEIGHBOURS_DIVISOR).max(1);
    let squared_miss = |(rank, response): (usize, &f64)| {
        let neighbours = &along[rank.saturating_sub(reach)..along.len().min(rank + reach + 1)];
        (response - (neighbours.iter().sum::<f64>() - response) / (neighbours.len() - 1) as f64).powi(2)
    };
    let mean_squared_miss = along.iter().enumerate().map(squared_miss).sum::<f64>() / along.len() as f64;
    Explanation::of(slopes, 1.0 - mean_squared_miss / along.iter().copied().collect::<Moments>().variance())
}
