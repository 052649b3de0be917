//! Cuts a strategy's computation short when its run is cancelled.
//!
//! The long loops, in the fits and in the solver, ask [`is_due`] and give up as if they had failed. So no step needs a
//! way out of its own, and [`unless_cancelled`] throws away whatever the strategy has then made of it.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use base::error::{Error, Result};
use model::evaluation::CancelToken;

thread_local! {
    static CURRENT: RefCell<Interruption> = RefCell::default();
}

#[derive(Clone, Default)]
pub(crate) struct Interruption {
    token: CancelToken,
    /// Some loop has given up. That stands even if the token is reset.
    has_struck: Arc<AtomicBool>,
}

/// Runs `work`. After an error, the strategy that it has used is of no more use.
pub fn unless_cancelled<T>(token: &CancelToken, work: impl FnOnce() -> T) -> Result<T> {
    let interruption = Interruption { token: token.clone(), has_struck: Arc::default() };
    let result = interruption.cover(work);
    if interruption.has_struck.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(result) }
}

pub fn is_due() -> bool {
    CURRENT.with_borrow(|current| {
        let is_cancelled = current.token.is_cancelled();
        if is_cancelled {
            current.has_struck.store(true, Ordering::Relaxed);
        }
        is_cancelled
    })
}

impl Interruption {
    /// Returns that of this thread, to be handed on to others.
    pub(crate) fn current() -> Self {
        CURRENT.with_borrow(Self::clone)
    }

    /// Makes it that of this thread while `work` runs.
    pub(crate) fn cover<T>(&self, work: impl FnOnce() -> T) -> T {
        let outer = CURRENT.replace(self.clone());
        let result = work();
        CURRENT.set(outer);
        result
    }
}
