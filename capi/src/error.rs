//! Turns errors and panics into a status, and keeps their message, file and line for the calling thread.

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use yieldopt::{Diagnostic, Error, Result, TrapsOff};

/// How a call ended. Later versions may add values; any but `YO_OK` is a failure.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names)]
pub enum YoStatus {
    /// It worked.
    YoOk = 0,
    /// A file, an option or an argument is wrong.
    YoBadInput = 2,
    /// The simulator is missing or broken, or a host's callback failed.
    YoSimulatorError = 3,
    /// A file could not be written.
    YoIoError = 4,
    /// A callback or a cancel token ended the call before there was a result.
    YoCancelled = 5,
    /// A bug in yieldopt. Free the handles that the call was given.
    YoInternalError = 6,
}

/// An error as C reads it.
#[derive(Clone, Debug, Default)]
struct Failure {
    message: CString,
    file: Option<CString>,
    line: usize,
    /// What a host's callback returned.
    code: c_int,
}

impl std::fmt::Display for Failure {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.message.to_string_lossy())
    }
}

impl std::error::Error for Failure {}

thread_local! {
    static LAST: RefCell<Failure> = RefCell::default();
    /// What the running callback has said of its failure.
    static CALLBACK_ERROR: Cell<Option<Failure>> = const { Cell::new(None) };
}

/// Returns the text of this thread's last error, which lasts until its next failing call.
#[unsafe(no_mangle)]
pub extern "C" fn yo_last_error() -> *const c_char {
    LAST.try_with(|last| last.borrow().message.as_ptr()).unwrap_or(c"".as_ptr())
}

/// Returns the file of this thread's last error, or NULL if it has none. It lasts as long as the text.
#[unsafe(no_mangle)]
pub extern "C" fn yo_last_error_file() -> *const c_char {
    let file = LAST.try_with(|last| last.borrow().file.as_ref().map(|file| file.as_ptr()));
    file.ok().flatten().unwrap_or(std::ptr::null())
}

/// Returns the line of this thread's last error, counted from 1, or 0 if it has none.
#[unsafe(no_mangle)]
pub extern "C" fn yo_last_error_line() -> usize {
    LAST.try_with(|last| last.borrow().line).unwrap_or(0)
}

/// Returns what the host's callback returned, if that was the cause of the error, and else 0.
#[unsafe(no_mangle)]
pub extern "C" fn yo_last_error_code() -> c_int {
    LAST.try_with(|last| last.borrow().code).unwrap_or(0)
}

/// A callback that is about to return other than 0 may call this first, to say why.
///
/// The call that ran the callback then has this message, file and line as its last error. `file` may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_set_host_error(message: *const c_char, file: *const c_char, line: usize) {
    let copied = |text: *const c_char| (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }.to_owned());
    let failure = Failure { message: copied(message).unwrap_or_default(), file: copied(file), line, code: 0 };
    let _ = CALLBACK_ERROR.try_with(|stated| stated.set(Some(failure)));
}

/// Runs a host's callback, which a message calls `what`. A code other than 0 is its error.
pub(crate) fn call_host(what: &str, callback: impl FnOnce() -> c_int) -> Result<()> {
    let _ = CALLBACK_ERROR.try_with(Cell::take);
    let code = callback();
    let stated = CALLBACK_ERROR.try_with(Cell::take).ok().flatten();
    if code == 0 {
        return Ok(());
    }
    let unexplained =
        || Failure { message: c_string(&format!("the host's {what} returned {code}")), ..Failure::default() };
    Err(Error::host(Failure { code, ..stated.unwrap_or_else(unexplained) }))
}

/// Runs `call`, catches its panic, keeps any failure as the thread's last error, and returns the status.
pub(crate) fn guarded(call: impl FnOnce() -> Result<()>) -> YoStatus {
    let _traps_off = TrapsOff::hold();
    let (status, failure) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return YoStatus::YoOk,
        Ok(Err(error)) => (status_of(&error), failure_of(&error)),
        Err(_) => (
            YoStatus::YoInternalError,
            Failure { message: c"yieldopt panicked; this is a bug".into(), ..Failure::default() },
        ),
    };
    let _ = LAST.try_with(|last| last.replace(failure));
    status
}

fn status_of(error: &Error) -> YoStatus {
    match error {
        Error::Simulator(_) | Error::Host(_) => YoStatus::YoSimulatorError,
        Error::Io { .. } => YoStatus::YoIoError,
        Error::Cancelled => YoStatus::YoCancelled,
        _ => YoStatus::YoBadInput,
    }
}

fn failure_of(error: &Error) -> Failure {
    let plain = Failure { message: c_string(&error.to_string()), ..Failure::default() };
    match error {
        Error::Input(diagnostic) => {
            Failure { file: diagnostic.file().map(c_string), line: diagnostic.line().unwrap_or(0), ..plain }
        }
        Error::Io { path, .. } => Failure { file: Some(c_string(&path.to_string_lossy())), ..plain },
        Error::Host(own) => own.downcast_ref::<Failure>().cloned().unwrap_or(plain),
        _ => plain,
    }
}

pub(crate) fn bad_input(message: impl Into<String>) -> Error {
    Diagnostic::new(message).into()
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}
