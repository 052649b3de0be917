//! What crosses between C and Rust: pointers, strings and errors, and never a panic.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

use yieldopt::{Diagnostic, Error, Result};

/// How a call ended. Later versions may add values; any but `YO_OK` is a failure.
#[repr(C)]
#[derive(Clone, Copy)]
#[allow(clippy::enum_variant_names)]
pub enum YoStatus {
    /// It worked.
    YoOk = 0,
    /// A file, an option or an argument is wrong.
    YoBadInput = 2,
    /// The simulator is missing or broken.
    YoSimulatorError = 3,
    /// A file could not be written.
    YoIoError = 4,
    /// A callback asked to stop before there was a result.
    YoCancelled = 5,
    /// A bug in yieldopt. Free the handles that the call was given.
    YoInternalError = 6,
}

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

/// The text of this thread's last error, until its next failing call.
#[unsafe(no_mangle)]
pub extern "C" fn yo_last_error() -> *const c_char {
    LAST_ERROR.try_with(|text| text.borrow().as_ptr()).unwrap_or(c"".as_ptr())
}

/// The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn yo_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

pub(crate) fn guarded(call: impl FnOnce() -> Result<()>) -> YoStatus {
    let (status, message) = match catch_unwind(AssertUnwindSafe(call)) {
        Ok(Ok(())) => return YoStatus::YoOk,
        Ok(Err(error @ Error::Simulator(_))) => (YoStatus::YoSimulatorError, error.to_string()),
        Ok(Err(error @ Error::Io { .. })) => (YoStatus::YoIoError, error.to_string()),
        Ok(Err(error @ Error::Cancelled)) => (YoStatus::YoCancelled, error.to_string()),
        Ok(Err(error)) => (YoStatus::YoBadInput, error.to_string()),
        Err(_) => (YoStatus::YoInternalError, "yieldopt panicked; this is a bug".to_owned()),
    };
    let _ = LAST_ERROR.try_with(|text| text.replace(c_string(&message)));
    status
}

pub(crate) fn bad_input(message: impl Into<String>) -> Error {
    Diagnostic::new(message).into()
}

fn null(what: &str) -> Error {
    bad_input(format!("`{what}` is NULL"))
}

pub(crate) fn c_string(text: &str) -> CString {
    CString::new(text.replace('\0', " ")).unwrap_or_default()
}

pub(crate) unsafe fn text<'a>(pointer: *const c_char, what: &str) -> Result<&'a str> {
    let text = unsafe { CStr::from_ptr(shared(pointer, what).map(|_| pointer)?) };
    text.to_str().map_err(|_| bad_input(format!("`{what}` is not UTF-8")))
}

pub(crate) unsafe fn shared<'a, T>(pointer: *const T, what: &str) -> Result<&'a T> {
    unsafe { pointer.as_ref() }.ok_or_else(|| null(what))
}

pub(crate) unsafe fn exclusive<'a, T>(pointer: *mut T, what: &str) -> Result<&'a mut T> {
    unsafe { pointer.as_mut() }.ok_or_else(|| null(what))
}

pub(crate) unsafe fn array<'a, T>(pointer: *const T, length: usize, what: &str) -> Result<&'a [T]> {
    match length {
        0 => Ok(&[]),
        _ if pointer.is_null() => Err(null(what)),
        _ if length > isize::MAX as usize / size_of::<T>() => Err(bad_input(format!("`{what}` is too long"))),
        _ => Ok(unsafe { std::slice::from_raw_parts(pointer, length) }),
    }
}

/// The memory behind `out` need not be initialized.
pub(crate) unsafe fn fill<T: Copy>(out: *mut T, values: &[T], what: &str) -> Result<()> {
    if !values.is_empty() {
        unsafe {
            std::ptr::NonNull::new(out).ok_or_else(|| null(what))?.as_ptr().copy_from(values.as_ptr(), values.len())
        };
    }
    Ok(())
}

/// Makes a handle, and leaves NULL in `out` if that fails.
pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> YoStatus {
    guarded(|| unsafe {
        fill(out, &[std::ptr::null_mut()], "out")?;
        fill(out, &[Box::into_raw(Box::new(make()?))], "out")
    })
}

pub(crate) unsafe fn destroy<T>(handle: *mut T) {
    guarded(|| {
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(())
    });
}
