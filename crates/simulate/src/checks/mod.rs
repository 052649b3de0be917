//! Holds each fast path to ngspice's own, slower answer.
//!
//! | Check | Holds | To |
//! |---|---|---|
//! | [`witness`] | The flat decks | ngspice's reading of the user's text |
//! | [`translations`] | Compiled measures | The bench's own |
//! | [`agreement`] | Updates with no parse | A fresh parse |
//! | [`convergence`] | The solver's tolerances and sweeps | Tighter and finer ones |
//!
//! [`tolerance`] says when two outcomes differ, and [`targets`] on which decks a point runs.

pub(crate) mod agreement;
pub(crate) mod convergence;
mod targets;
pub(crate) mod tolerance;
pub(crate) mod translations;
pub(crate) mod witness;
