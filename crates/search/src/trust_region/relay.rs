//! Lets the search be written as one course of events, though its caller drives it by asking and telling.
//!
//! The course is a future that waits wherever it needs outcomes. Each `ask` polls it once, on the caller's thread, so
//! there is no executor and nothing runs between two calls.

use std::future::poll_fn;
use std::sync::{Arc, MutexGuard};
use std::task::Poll;

use base::lock::Lock;
use model::{Outcome, Outlook, Point, Slopes, Stop};

/// What the caller and the course leave for each other.
#[derive(Default)]
pub(super) struct Mailbox {
    /// The simulations that are left, and whether they are only a cap.
    pub(super) remaining: usize,
    pub(super) is_cap: bool,
    pub(super) threads: usize,
    pub(super) asked: Vec<Point>,
    /// The points with which the next batch will begin.
    pub(super) foreseen: Vec<Point>,
    pub(super) told: Option<Vec<Outcome>>,
    pub(super) best: Vec<f64>,
    pub(super) early_stop: Option<Stop>,
    pub(super) outlook: Outlook,
    pub(super) slopes: Slopes,
}

#[derive(Clone, Default)]
pub(super) struct Relay(Arc<Lock<Mailbox>>);

impl Relay {
    pub(super) fn mailbox(&self) -> MutexGuard<'_, Mailbox> {
        self.0.lock()
    }

    /// Hands the caller the points that are `asked` for and those `foreseen`, and waits for the outcomes of the first.
    pub(super) async fn exchange(&self, asked: Vec<Point>, foreseen: Vec<Point>) -> Vec<Outcome> {
        self.mailbox().asked = asked;
        self.mailbox().foreseen = foreseen;
        poll_fn(|_| self.mailbox().told.take().map_or(Poll::Pending, Poll::Ready)).await
    }

    /// Waits until more than so many simulations are left.
    pub(super) async fn more_than(&self, simulations: usize) {
        poll_fn(|_| if self.mailbox().remaining > simulations { Poll::Ready(()) } else { Poll::Pending }).await;
    }
}
