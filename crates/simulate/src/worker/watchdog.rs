//! Lets another thread end a simulation that has run too long, or that nobody waits for any more.
//!
//! It counts processor time, so that neither a suspended job nor a busy machine fails a die.

use std::time::Duration;

use super::processor_clock::ProcessorClock;
use crate::library::instance::Instance;
use base::lock::Lock;

/// How often a waiting thread looks at the clock and at finished work.
pub(crate) const POLL: Duration = Duration::from_millis(20);

/// How long an interrupted simulation may take to end before it counts as stuck.
pub(crate) fn grace(timeout: Duration) -> Duration {
    const AT_LEAST: Duration = Duration::from_millis(500);
    // A circuit with a long timeout has long steps of the solver, and is interrupted only between them.
    const TIMEOUT_DIVISOR: u32 = 10;
    AT_LEAST + timeout / TIMEOUT_DIVISOR
}

#[derive(Default)]
pub(crate) struct Watchdog(Lock<State>);

#[derive(Default)]
struct State {
    running: Option<Running>,
    interrupt: Option<Box<dyn Fn() + Send>>,
    has_fired: bool,
    /// Nobody waits for the point in hand, so each further simulation of it ends as it begins.
    is_abandoned: bool,
}

struct Running {
    clock: ProcessorClock,
    /// What the clock showed at the first poll. Reading it takes a system call, which most simulations so never need.
    began: Option<Duration>,
    timeout: Duration,
}

impl Watchdog {
    /// A worker calls this before it takes its next point.
    pub(crate) fn rearm(&self) {
        self.0.lock().is_abandoned = false;
    }

    /// Begins to time a simulation on this thread.
    pub(crate) fn begin(&self, timeout: Duration) {
        self.begin_on(ProcessorClock::of_this_thread(), timeout);
    }

    pub(crate) fn begin_on(&self, clock: ProcessorClock, timeout: Duration) {
        let mut state = self.0.lock();
        state.running = Some(Running { clock, began: None, timeout });
        state.has_fired = state.is_abandoned;
    }

    /// Says that the simulation in hand now runs in `instance`, which is lost if it must be ended.
    pub(crate) fn watch(&self, instance: &Instance) {
        let stopper = instance.stopper();
        self.interrupt_with(move || stopper.stop());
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
        if !std::mem::replace(&mut state.is_abandoned, true)
            && let Some(running) = &mut state.running
        {
            (running.began, running.timeout) = (None, Duration::ZERO);
        }
        state.fire();
    }

    /// Interrupts a simulation that is overdue, and tells whether it is stuck even so.
    pub(crate) fn poll(&self) -> bool {
        let mut state = self.0.lock();
        let Some(Running { clock, began, timeout }) = &mut state.running else { return false };
        let (now, timeout) = (clock.read(), *timeout);
        let elapsed = now.saturating_sub(*began.get_or_insert(now));
        // A simulation that has only just been found overdue gets its chance to end.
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
