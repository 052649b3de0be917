//! Lets another thread end a simulation that has run too long.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How often a waiting thread looks at the clock and at finished work.
pub(super) const POLL: Duration = Duration::from_millis(20);
pub(super) const TIMED_OUT: &str = "the simulation ran past its timeout";

/// How long an interrupted simulation may take to end before it counts as stuck.
pub(super) fn grace(timeout: Duration) -> Duration {
    Duration::from_millis(500) + timeout / 10
}

#[derive(Default)]
pub(super) struct Watch(Mutex<State>);

#[derive(Default)]
struct State {
    /// When the simulation in hand began, and how long it may take.
    running: Option<(Instant, Duration)>,
    interrupt: Option<Box<dyn Fn() + Send>>,
    has_fired: bool,
}

impl Watch {
    pub(super) fn begin(&self, timeout: Duration) {
        let mut state = self.0.lock();
        (state.running, state.has_fired) = (Some((Instant::now(), timeout)), false);
    }

    pub(super) fn interrupt_with(&self, interrupt: impl Fn() + Send + 'static) {
        self.0.lock().interrupt = Some(Box::new(interrupt));
    }

    pub(super) fn has_fired(&self) -> bool {
        self.0.lock().has_fired
    }

    /// Tells whether the simulation was interrupted.
    pub(super) fn end(&self) -> bool {
        let mut state = self.0.lock();
        state.running = None;
        state.has_fired
    }

    pub(super) fn fire(&self) {
        self.0.lock().fire();
    }

    /// Interrupts a simulation that is overdue, and tells whether it is stuck even so.
    pub(super) fn poll(&self) -> bool {
        let mut state = self.0.lock();
        let Some((elapsed, timeout)) = state.running.map(|(began, timeout)| (began.elapsed(), timeout)) else {
            return false;
        };
        // Time in which this process was suspended must not count as being stuck.
        let is_stuck = state.has_fired && elapsed > timeout.saturating_add(grace(timeout));
        if elapsed > timeout {
            state.fire();
        }
        is_stuck
    }
}

impl State {
    fn fire(&mut self) {
        if self.running.is_some() {
            self.has_fired = true;
            self.interrupt.iter().for_each(|interrupt| interrupt());
        }
    }
}
