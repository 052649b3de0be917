//! The optimizers that yieldopt's own are compared with, each a [`search::Strategy`].
//!
//! They are frozen: a journal of format 1 is decoded by running its method again, so none may change its course.
//! That is also why they keep Gaussian processes of their own.

mod black_box;
mod first_trust_region;
mod linear;
mod local_solver;
mod robust_analog;

pub use black_box::{BlackBox, Bo, CmaEs, Pso, RandomSearch, Turbo};
pub use first_trust_region::FirstTrustRegion;
pub use robust_analog::RobustAnalog;
