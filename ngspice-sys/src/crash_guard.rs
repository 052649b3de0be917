//! Turns a segmentation fault inside a guarded copy into the end of its call.
//!
//! Many of ngspice's script commands follow a null pointer on an ordinary slip, such as a `meas ac`
//! after a DC sweep. A handler belongs to the whole process, so this one is there only while a guard
//! lives, and hands every other fault on to the handler that it replaced.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr::{null, null_mut};
use std::sync::{Mutex, PoisonError};

use crate::guest::Guest;

/// The count of guards. Whoever changes the handler holds this lock.
static GUARDS: Mutex<usize> = Mutex::new(0);
static REPLACED: Replaced = Replaced(UnsafeCell::new(MaybeUninit::zeroed()));

struct Replaced(UnsafeCell<MaybeUninit<libc::sigaction>>);

// SAFETY: it is written only under the lock and while the handler, its only other reader, is not installed.
unsafe impl Sync for Replaced {}

type InformedHandler = unsafe extern "C" fn(c_int, *mut libc::siginfo_t, *mut c_void);

pub(crate) struct CrashGuard(());

impl CrashGuard {
    pub(crate) fn new() -> Self {
        let mut guards = GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        if *guards == 0 {
            // SAFETY: a zeroed action is valid, and the handler has the form that its flags state.
            unsafe {
                let mut action: libc::sigaction = std::mem::zeroed();
                action.sa_sigaction = on_fault as InformedHandler as usize;
                // The handler leaves by a jump, which would not unblock the signal.
                action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK | libc::SA_NODEFER;
                libc::sigaction(libc::SIGSEGV, null(), REPLACED.0.get().cast());
                libc::sigaction(libc::SIGSEGV, &action, null_mut());
            }
        }
        *guards += 1;
        Self(())
    }
}

impl Drop for CrashGuard {
    fn drop(&mut self) {
        let mut guards = GUARDS.lock().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: a zeroed action is valid, and the replaced one was stored by `new`.
        unsafe {
            let mut current: libc::sigaction = std::mem::zeroed();
            libc::sigaction(libc::SIGSEGV, null(), &mut current);
            match *guards {
                // The host has put its own handler in since, which may hand faults on to this one for good.
                1 if current.sa_sigaction != on_fault as InformedHandler as usize => return,
                1 => _ = libc::sigaction(libc::SIGSEGV, REPLACED.0.get().cast(), null_mut()),
                _ => {}
            }
        }
        *guards -= 1;
    }
}

unsafe extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes valid information, and the replaced action was stored before this was installed.
    unsafe {
        let is_fault = (*info).si_code > 0;
        if let Some(guest) = Guest::current().as_mut().filter(|guest| is_fault && guest.can_survive_crash()) {
            guest.has_crashed = true;
            Guest::leave();
        }
        let replaced = (*REPLACED.0.get()).assume_init_ref();
        match replaced.sa_sigaction {
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::sigaction(signal, replaced, null_mut());
                libc::raise(signal);
            }
            handler if replaced.sa_flags & libc::SA_SIGINFO != 0 => {
                std::mem::transmute::<usize, InformedHandler>(handler)(signal, info, context);
            }
            handler => std::mem::transmute::<usize, unsafe extern "C" fn(c_int)>(handler)(signal),
        }
    }
}
