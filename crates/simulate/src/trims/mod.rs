//! Finds a die's codes in few simulations.
//!
//! A [`pilot`] sweeps each trim on a few dies, to learn its slope. A worker then [`seek`]s each die's code, starting
//! where a [`forecast`] from the earlier dies puts it.

pub(crate) mod forecast;
pub(crate) mod pilot;
pub(crate) mod response;
pub(crate) mod seek;
