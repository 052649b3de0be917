//! What runs on a worker. Each layer knows only the next:
//!
//! | Layer | Does |
//! |---|---|
//! | [`tasks`] | Breaks a task down into simulations. For the witness it runs [`two_readings`] |
//! | [`point`] | Runs each analysis of one point, and measures the [`results`] |
//! | [`die`] | Makes the trims of its die first, and measures what its specs read at other corners |
//! | [`execution`] | Runs one of those analyses, or a script, on its session. A transient may have an [`early_end`] |
//! | [`injection`] | Runs it several times if it has a probe, for the gain of that loop |
//! | [`scripting`] | Has ngspice run a bench's own lines, and reads their figures from its [`script_output`] |
//! | [`session`] | Brings one [`loaded_deck`] up to date: each value by its [`channel`], and its [`bins`] |

mod bins;
mod channel;
pub(crate) mod devices;
mod die;
mod early_end;
pub(crate) mod execution;
mod injection;
pub(crate) mod listing;
mod loaded_deck;
pub(crate) mod mismatch;
mod plugins;
pub(crate) mod point;
pub(crate) mod processor_clock;
pub(crate) mod results;
pub(crate) mod script_output;
pub(crate) mod scripting;
pub(crate) mod session;
pub(crate) mod session_key;
pub(crate) mod shared_op;
pub(crate) mod stale;
mod tasks;
#[cfg(test)]
mod tests;
pub(crate) mod tightening;
pub(crate) mod trail;
pub(crate) mod two_readings;
pub(crate) mod watchdog;
