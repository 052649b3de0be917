//! Lets another thread end a simulation that has run too long, or that nobody waits for any more.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// How often a waiting thread looks at the clock and at finished work.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// How long an interrupted simulation may take to end before it counts as stuck.
pub(crate) fn grace(timeout: Duration) -> Duration {
    const AT_LEAST: Duration = Duration::from_millis(500);
    // A circuit with a long timeout has long time steps, and is interrupted only between them.
    const TIMEOUT_DIVISOR: u32 = 10;
    AT_LEAST + timeout / TIMEOUT_DIVISOR
}

#[derive(Default)]
pub(crate) struct Watchdog(Mutex<State>);

#[derive(Default)]
struct State {
    running: Option<Running>,
    interrupt: Option<Box<dyn Fn() + Send>>,
    has_fired: bool,
    /// Nobody waits for the point in hand, so each further simulation of it ends as it begins.
    is_abandoned: bool,
}

#[derive(Clone, Copy)]
struct Running {
    began: Instant,
    timeout: Duration,
}

impl Watchdog {
    /// A worker calls this before it takes its next point.
    pub(crate) fn rearm(&self) {
        self.0.lock().is_abandoned = false;
    }

    pub(crate) fn begin(&self, timeout: Duration) {
        let mut state = self.0.lock();
        state.running = Some(Running { began: Instant::now(), timeout });
        state.has_fired = state.is_abandoned;
    }

    /// Sets the way to end the simulation in hand, and takes it at once if that is overdue.
    pub(crate) fn interrupt_with(&self, interrupt: impl Fn() + Send + 'static) {
        let mut state = self.0.lock();
        state.interrupt = Some(Box::new(interrupt));
        if state.has_fired {
            state.fire();
        }
    }

    pub(crate) fn has_fired(&self) -> bool {
        self.0.lock().has_fired
    }

    /// Tells whether the simulation was interrupted.
    pub(crate) fn end(&self) -> bool {
        let mut state = self.0.lock();
        (state.running, state.interrupt) = (None, None);
        state.has_fired
    }

    /// Interrupts the point in hand. If it does not end, it counts as stuck without waiting for its timeout.
    pub(crate) fn abandon(&self) {
        let mut state = self.0.lock();
        if !std::mem::replace(&mut state.is_abandoned, true) {
            state.running = state.running.map(|_| Running { began: Instant::now(), timeout: Duration::ZERO });
        }
        state.fire();
    }

    /// Interrupts a simulation that is overdue, and tells whether it is stuck even so.
    pub(crate) fn poll(&self) -> bool {
        let mut state = self.0.lock();
        let Some(Running { began, timeout }) = state.running else { return false };
        let elapsed = began.elapsed();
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
