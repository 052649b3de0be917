//! Keeps a `fork` from copying the process while a library is half loaded.
//!
//! A child has only the thread that forked. If another was inside the loader, the child's list of libraries stays torn,
//! and it crashes or hangs at its next `dlopen` or at its exit.

use std::cell::UnsafeCell;
use std::sync::Once;

/// This is libc's own kind, which a child may unlock whoever was waiting for it in the parent.
struct Mutex(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: only libc's functions for mutexes touch it.
unsafe impl Sync for Mutex {}

static LOADER: Mutex = Mutex(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER));

/// While one lives, a `fork` on any thread waits. A thread must not take a second.
pub(crate) struct NoFork(());

impl NoFork {
    pub(crate) fn new() -> Self {
        static HANDLERS: Once = Once::new();
        // SAFETY: glibc removes the handlers if this code is unloaded.
        HANDLERS.call_once(|| _ = unsafe { libc::pthread_atfork(Some(lock), Some(unlock), Some(unlock)) });
        lock();
        Self(())
    }
}

impl Drop for NoFork {
    fn drop(&mut self) {
        unlock();
    }
}

extern "C" fn lock() {
    // SAFETY: the mutex is initialized, and never moves.
    unsafe { libc::pthread_mutex_lock(LOADER.0.get()) };
}

extern "C" fn unlock() {
    // SAFETY: this thread has locked it.
    unsafe { libc::pthread_mutex_unlock(LOADER.0.get()) };
}
