//! How a command ends: its exit status.

use crate::Error;

#[derive(Clone, Copy)]
pub(super) enum Status {
    Done = 0,
    /// A goal was missed, or `check` found an error.
    Missed = 1,
    BadInput = 2,
    NoSimulator = 3,
    /// This is what a shell reports for a program that Ctrl-C has ended.
    Interrupted = 130,
}

impl Status {
    pub(super) fn of(error: &Error) -> Self {
        match error {
            Error::Simulator(_) => Self::NoSimulator,
            Error::Cancelled => Self::Interrupted,
            _ => Self::BadInput,
        }
    }
}
