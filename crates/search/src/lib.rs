//! yieldopt's own optimizers, as seeded ask/tell state machines over plain vectors, and the parts that others share.
//!
//! Each method is a [`Strategy`]: [`TrustRegion`] is the default, and [`ZoMcSgd`] is the paper's. None simulates
//! anything itself, and each draws from one seeded generator, so the order of its draws and of its floating-point
//! operations is part of its result.
//!
//! "The paper" is Tan, Zhao, Jamroz, Feldman and Zhang, *Simulation-Efficient Analog Circuit Yield Optimization via
//! Monte Carlo Zeroth-Order Gradient Estimation*. `docs/paper.md` compares its results with ours.
//!
//! Within this crate the sizing problem's `Model` is called `problem`, and a "model" is a fitted one.

pub mod adam;
pub mod dies;
pub mod interruption;
pub mod loss;
pub mod pairs;
pub mod sloped;
pub mod space;
mod strategy;
mod trust_region;
mod zo_mc_sgd;

pub use strategy::Strategy;
pub use trust_region::{TrustRegion, Tuning};
pub use zo_mc_sgd::ZoMcSgd;
