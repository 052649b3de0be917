//! The time for which a thread or a process has really run, as any other thread can read it.
#![allow(unsafe_code)]

use std::process::Child;
use std::time::Duration;

#[derive(Clone, Copy)]
pub(crate) struct ProcessorClock(libc::clockid_t);

impl ProcessorClock {
    pub(crate) fn of_this_thread() -> Self {
        let mut id = libc::CLOCK_MONOTONIC;
        // SAFETY: the thread is live, and the call only writes `id`.
        unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut id) };
        Self(id)
    }

    pub(crate) fn of(process: &Child) -> Self {
        let mut id = libc::CLOCK_MONOTONIC;
        // SAFETY: the call only writes `id`.
        unsafe { libc::clock_getcpuclockid(process.id() as libc::pid_t, &mut id) };
        Self(id)
    }

    /// It shows 0 once its owner has gone.
    pub(crate) fn read(self) -> Duration {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the call only writes `time`.
        unsafe { libc::clock_gettime(self.0, &mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }
}
