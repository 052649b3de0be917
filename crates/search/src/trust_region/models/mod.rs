//! Keeps the simulations, and fits a surrogate of every spec to those around one centre.
//!
//! | File | Job |
//! |---|---|
//! | [`modeller`], [`around`], [`threads`] | Fits all specs, and holds the result |
//! | [`history`], [`neighbourhood`] | Which simulations are fitted, and in what form |
//! | [`part`], [`kernel`], [`similarity`] | The Gaussian process |
//! | [`spec_memory`], [`response`] | What is carried from one fit of a spec to the next |
//! | [`fit`], [`evidence`], [`warp`], [`outliers`], [`held_out`] | Its fit to a spec |
//! | [`fold`], [`signs`], [`unfolding`] | Its fit to a spec that hides a sign, as a rejection ratio does |
//! | [`boundary`] | Its fit to which dies work at all |
//! | [`surrogate`], [`at_design`] | A fit's mean and variances at any design |
//! | [`terms`], [`bounded_noise`], [`spread_error`] | The shape of its spread, and how well that is known |

mod around;
mod at_design;
mod boundary;
mod bounded_noise;
mod evidence;
mod fit;
mod fold;
mod held_out;
mod history;

mod kernel;
mod modeller;
mod neighbourhood;
mod outliers;
mod part;
mod response;

mod signs;
mod similarity;
mod spec_memory;
mod spread_error;
mod surrogate;
mod terms;
mod threads;
mod unfolding;
mod warp;

pub(super) use around::Models;
pub(super) use at_design::AtDesign;

pub(super) use kernel::Die;
pub(super) use modeller::Modeller;
pub(super) use part::Part;
pub(super) use response::SpecModel;
pub(super) use surrogate::{CornerModel, Surrogate};
pub(super) use threads::Threads;
