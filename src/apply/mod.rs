//! Writes a design back into the designer's schematics and netlists, and changes nothing else in them.
//!
//! | Part | Job |
//! |---|---|
//! | [`saved_text`] | Reads and edits a file without changing its encoding or its line ends |
//! | [`plan`] | Collects the edits, and which sizes have found a place |
//! | [`netlists`], [`xschem`] | Each find the places in one kind of file, and in those that it leads to |
//! | [`inputs`] | Refuses files that are not those of the result |
//! | [`changes`] | Shows the edits, and makes them |

mod changes;
mod inputs;
mod netlists;
mod plan;
mod saved_text;
mod xschem;

pub use changes::{ApplyOptions, Change, Changes};
