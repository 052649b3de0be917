//! Questions about a problem, or about the methods: [`check`], [`calibrate`] and [`compare`].

mod calibrate;
mod check;
mod compare;
mod synthetic;

pub use calibrate::{Alignment, Calibration, calibrate};
pub use check::{Depth, check, check_tolerances};
pub use compare::{CompareOptions, Comparison, Run, Standing, compare};
pub use synthetic::Synthetic;

pub use model::evaluation::{Finding, Severity};
