//! Journals: files that record a run as it goes, so that one that was cut off can go on.
//!
//! A run is deterministic, so resuming is running again with the recorded outcomes in place of
//! simulations. If the search has changed since, it starts afresh from the best recorded design.
//! `docs/commands.md` describes the format.

mod face;
mod file;
mod format_1;
mod header;
mod lines;
mod recorder;
mod results;

pub use face::Journal;
pub(crate) use header::settings_of;
pub(crate) use results::ResultLog;
