//! What crosses between C and Rust: handles, arrays and strings.

use std::ffi::{CStr, CString, c_char};

use yieldopt::{Error, Result};

use crate::error::{YoStatus, bad_input, c_string, guarded};

/// Returns the library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn yo_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Frees a text that yieldopt made for the caller.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_text_free(text: *mut c_char) {
    drop((!text.is_null()).then(|| unsafe { CString::from_raw(text) }));
}

fn null(what: &str) -> Error {
    bad_input(format!("`{what}` is NULL"))
}

pub(crate) fn or_null(text: Option<&CString>) -> *const c_char {
    text.map_or(std::ptr::null(), |text| text.as_ptr())
}

/// The item at `index`, or an error that says how many there are.
pub(crate) fn nth<'a, T>(items: &'a [T], index: usize, what: &str) -> Result<&'a T> {
    items.get(index).ok_or_else(|| bad_input(format!("there is no {what} {index}; there are {}", items.len())))
}

/// Texts as an array of C strings.
pub(crate) struct Texts {
    pointers: Vec<*const c_char>,
    _owned: Vec<CString>,
}

impl Texts {
    pub(crate) fn new<'a>(texts: impl Iterator<Item = &'a str>) -> Self {
        let owned: Vec<CString> = texts.map(c_string).collect();
        Self { pointers: owned.iter().map(|text| text.as_ptr()).collect(), _owned: owned }
    }

    pub(crate) fn pointers(&self) -> &[*const c_char] {
        &self.pointers
    }

    /// The text at `index`, or NULL past the last.
    pub(crate) fn get(&self, index: usize) -> *const c_char {
        self.pointers.get(index).copied().unwrap_or(std::ptr::null())
    }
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

/// Writes one value to the argument `out`.
pub(crate) unsafe fn put<T: Copy>(out: *mut T, value: T) -> Result<()> {
    unsafe { fill(out, &[value], "out") }
}

/// Makes a handle, and leaves NULL in `out` if that fails.
pub(crate) unsafe fn create<T>(out: *mut *mut T, make: impl FnOnce() -> Result<T>) -> YoStatus {
    guarded(|| unsafe {
        put(out, std::ptr::null_mut())?;
        put(out, Box::into_raw(Box::new(make()?)))
    })
}

pub(crate) unsafe fn destroy<T>(handle: *mut T) {
    guarded(|| {
        drop((!handle.is_null()).then(|| unsafe { Box::from_raw(handle) }));
        Ok(())
    });
}
