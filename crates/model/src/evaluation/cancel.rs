//! A flag by which any thread ends a run.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::observer::{Observer, Progress};
use base::error::{Error, Result};

/// A flag by which any thread, or a signal handler, ends a run. Its clones share the flag.
///
/// Given to `SimulatorOptions::cancel`, it interrupts the
/// simulations that are running. As an [`Observer`], it ends a run on any evaluator after the next
/// simulation, or while its models are being computed. Either way the run returns what it has found so far.
#[derive(Clone, Debug, Default)]
pub struct CancelToken(Arc<AtomicBool>);

impl CancelToken {
    /// Returns a token that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Ends every run that watches this token, now and until [`reset`](Self::reset).
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Lets runs go ahead again.
    pub fn reset(&self) {
        self.0.store(false, Ordering::Relaxed);
    }

    /// Returns whether it is cancelled.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    /// Returns [`Error::Cancelled`] if it is.
    #[doc(hidden)]
    pub fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}

impl Observer for CancelToken {
    fn progress(&mut self, _progress: &Progress) -> ControlFlow<()> {
        if self.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn cancel_token(&self) -> Option<CancelToken> {
        Some(self.clone())
    }
}
