//! What one copy of libngspice would otherwise share with its host through libc.

use std::cell::Cell;
use std::ffi::{CString, c_char};
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use cee_scape::{SigJmpBuf, call_with_sigsetjmp, siglongjmp};

use crate::data_files::DataFiles;
use crate::heap::Heap;
use crate::hooks::Hooks;
use crate::model_check::CheckedNames;
use crate::object::Object;

/// The cause of an exit is written just before it, and so many bytes hold it.
const LAST_WORDS_BYTES: usize = 400;

#[derive(Default)]
pub(crate) struct Guest {
    /// Code models and OSDI models, which are unloaded before the heap goes.
    pub(crate) plugins: Vec<Object>,
    /// Whether it may load a plugin now.
    pub(crate) may_load: bool,
    pub(crate) data_files: DataFiles,
    pub(crate) checked_names: CheckedNames,
    pub(crate) heap: Heap,
    /// It is `None` if the library's table of functions is not as we know it.
    pub(crate) hooks: Option<Hooks>,
    pub(crate) strtok_position: *mut c_char,
    pub(crate) rand_state: u32,
    /// Why the last plugin did not load, for `dlerror`.
    pub(crate) load_error: CString,
    /// The end of what was written to the standard streams during the call in hand.
    pub(crate) last_words: Vec<u8>,
    /// The only other files that it may read, if it is confined. Each is the end of a path.
    pub(crate) readable: Option<Vec<PathBuf>>,
    /// Another thread sets this to end the call in hand.
    pub(crate) must_stop: Arc<AtomicBool>,
    /// Where the call in hand was made, or null between calls.
    way_out: SigJmpBuf,
}

thread_local! {
    static CURRENT: Cell<*mut Guest> = const { Cell::new(null_mut()) };
}

impl Guest {
    /// It installs the hooks, so it is called only once for a `library`.
    pub(crate) fn of(library: &Object) -> Self {
        // SAFETY: the library has just been loaded.
        let hooks = library.table().map(|table| unsafe { Hooks::install(table) });
        Self { checked_names: CheckedNames::among(library.statics.clone()), hooks, rand_state: 1, ..Self::default() }
    }

    /// The guest whose code is running on this thread, or null.
    #[inline]
    pub(crate) fn current() -> *mut Self {
        CURRENT.get()
    }

    pub(crate) fn note_output(&mut self, bytes: &[u8]) {
        self.last_words.extend_from_slice(bytes);
        self.last_words.drain(..self.last_words.len().saturating_sub(LAST_WORDS_BYTES));
    }

    pub(crate) fn may_read(&self, path: &Path) -> bool {
        self.readable.as_ref().is_none_or(|files| files.iter().any(|file| path.ends_with(file)))
    }

    /// Ends the call in hand if another thread has asked for that.
    ///
    /// # Safety
    /// As for [`leave`](Self::leave).
    #[inline]
    pub(crate) unsafe fn heed_stop(&self) {
        if self.must_stop.load(Ordering::Relaxed) && !self.way_out.is_null() {
            unsafe { Self::leave() }
        }
    }

    /// Runs `call` as `guest`. It returns `None` if the guest's code asked to end the process.
    ///
    /// # Safety
    /// `guest` is live. While the guest's code runs, `call` holds nothing that must be dropped.
    #[inline]
    pub(crate) unsafe fn call<T>(guest: *mut Self, call: impl FnOnce() -> T) -> Option<T> {
        let mut result = None;
        // SAFETY: no reference to the guest is alive here, and the way out is taken back before its frame ends.
        Self::while_current(guest, || unsafe {
            (*guest).last_words.clear();
            call_with_sigsetjmp(false, |way_out| {
                (*guest).way_out = way_out;
                result = Some(call());
                0
            });
            (*guest).way_out = null();
        });
        result
    }

    /// Ends the call in hand, from inside the guest's code.
    ///
    /// # Safety
    /// Only frames of the guest, and of the closure given to [`call`](Self::call), are on the stack above that call.
    pub(crate) unsafe fn leave() -> ! {
        // SAFETY: the way out is that of a frame which is still on this thread's stack.
        unsafe {
            match Self::current().as_ref().map(|guest| guest.way_out) {
                Some(way_out) if !way_out.is_null() => siglongjmp(way_out, 1),
                _ => libc::abort(),
            }
        }
    }

    /// Makes `guest` the current one while `run` lasts.
    #[inline]
    pub(crate) fn while_current<T>(guest: *mut Self, run: impl FnOnce() -> T) -> T {
        struct Restore(*mut Guest);
        impl Drop for Restore {
            fn drop(&mut self) {
                CURRENT.set(self.0);
            }
        }
        let _restore = Restore(CURRENT.replace(guest));
        run()
    }
}

/// Makes the copy that is running forget which models it has checked. It is for a callback, as an analysis begins.
pub fn forget_checked_models() {
    // SAFETY: the shims borrow the guest only while they run, and they call no callback.
    if let Some(guest) = unsafe { Guest::current().as_mut() } {
        guest.checked_names.forget();
    }
}

/// Whether this thread is running the code of a copy. A signal handler may ask.
pub fn is_inside_ngspice() -> bool {
    !Guest::current().is_null()
}
