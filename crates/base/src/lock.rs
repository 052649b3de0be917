//! A mutex that leaves nothing behind in a process that is forked while a thread waits for it.
//!
//! `parking_lot` lists its waiting threads in one table for the whole process. In a child those entries point into
//! stacks that new threads reuse, and the next wait there crashes. The standard library's locks have no such table.

use std::sync::{Mutex, MutexGuard, PoisonError};

#[derive(Default)]
pub struct Lock<T>(Mutex<T>);

impl<T> Lock<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    /// A panic of an earlier holder is reported where it is caught, and so is passed over here.
    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
