//! Ends the command with a message and its own status if ngspice crashes on one of its threads.
//!
//! The library installs no handler, since the process is not its own. The command's process is, and it does not go on.
#![allow(unsafe_code)]

use std::ffi::c_int;

use super::status::Status;

const MESSAGE: &str = "error: ngspice has crashed. With `--backend processes` that costs only one die, \
                       and `--resume` goes on with a run that had `--out`\n";

pub(super) fn report_crashes() {
    // SAFETY: a zeroed action is valid, and the handler has the form that its flags state.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        action.sa_sigaction = on_crash as extern "C" fn(c_int) as usize;
        action.sa_flags = libc::SA_ONSTACK;
        for signal in simulate::CRASH_SIGNALS {
            libc::sigaction(signal, &action, std::ptr::null_mut());
        }
    }
}

extern "C" fn on_crash(signal: c_int) {
    // SAFETY: a handler may call each of these.
    unsafe {
        if ngspice_sys::is_inside_ngspice() {
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(Status::NoSimulator as c_int);
        }
        libc::signal(signal, libc::SIG_DFL);
        libc::raise(signal);
    }
}
