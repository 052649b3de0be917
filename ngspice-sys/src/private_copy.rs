//! One more instance of libngspice.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::mem::ManuallyDrop;
use std::path::{Path, PathBuf};
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::bindings::Api;
use crate::data_files::DataFiles;
use crate::forks::NoFork;
use crate::guest::Guest;
use crate::hooks::Watcher;
use crate::object::Object;
use crate::{Error, shims};

/// A copy of libngspice with its own globals, heap and code models.
///
/// It stays on the thread that loaded it. That thread should be one of your own: loading gives it
/// the C locale and the default floating-point environment for good.
pub struct PrivateCopy {
    api: ManuallyDrop<Api>,
    object: ManuallyDrop<Object>,
    guest: Box<UnsafeCell<Guest>>,
}

/// The library, or one of its models, tried to end the process.
#[derive(Debug, thiserror::Error)]
#[error("ngspice tried to end the process: {last_words}")]
pub struct Exit {
    /// What it wrote to the standard streams just before, which may be nothing.
    pub last_words: String,
}

/// Ends the calls of one copy, from any thread or from a callback.
#[derive(Clone, Debug)]
pub struct Stopper(Arc<AtomicBool>);

impl Stopper {
    /// Ends the copy's call at its next allocation or step of the solver, as if it had called `exit`.
    pub fn stop(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl PrivateCopy {
    /// Loads a new copy of the library at `path`. `ngSpice_Init` is left to the caller.
    pub fn load(path: &Path) -> Result<Self, Error> {
        prepare_thread();
        let object = Object::load(path, shims::redirect)?;
        let no_fork = NoFork::new();
        // SAFETY: these only mark libraries that are already loaded as staying. Their
        // constructors allocate, and would do so again for every copy.
        for runtime in [c"libgomp.so.1", c"libstdc++.so.6"] {
            unsafe { libc::dlopen(runtime.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD | libc::RTLD_NODELETE) };
        }
        // SAFETY: the bindings describe these symbols in every supported version.
        let api = object.library().and_then(|library| unsafe { Api::from_library(library) });
        drop(no_fork);
        let api = api.map_err(|cause| Error::unusable(path, cause))?;
        let complete = api.ngSpice_Init.is_ok()
            && api.ngSpice_Command.is_ok()
            && api.ngSpice_Circ.is_ok()
            && api.ngSpice_AllPlots.is_ok()
            && api.ngSpice_AllVecs.is_ok()
            && api.ngGet_Vec_Info.is_ok();
        if !complete {
            return Err(Error::unusable(path, "it lacks ngspice's shared API"));
        }
        let guest = Box::new(UnsafeCell::new(Guest::of(&object)));
        Ok(Self { api: ManuallyDrop::new(api), object: ManuallyDrop::new(object), guest })
    }

    /// Runs `call`, inside which this copy's functions may be called.
    ///
    /// If the library or one of its models calls `exit` or `abort`, only `call` ends, and what it holds is leaked.
    ///
    /// # Errors
    /// [`Exit`] in that case. The copy must then never be entered again.
    #[inline]
    pub fn enter<T>(&self, call: impl FnOnce(&Api) -> T) -> Result<T, Exit> {
        let guest = self.guest.get();
        // SAFETY: the guest lives as long as this copy, and its code has stopped when its words are read.
        unsafe {
            let last_words = || String::from_utf8_lossy(&(*guest).last_words).trim().to_owned();
            Guest::call(guest, || call(&self.api)).ok_or_else(|| Exit { last_words: last_words() })
        }
    }

    /// Does as [`enter`](Self::enter), and shows `watcher` each point of an analysis.
    ///
    /// That needs a known table, and [`send_point`](crate::send_point) among the callbacks of `ngSpice_Init`.
    ///
    /// # Errors
    /// As for `enter`.
    pub fn enter_watching<T>(&self, watcher: &mut Watcher<'_>, call: impl FnOnce(&Api) -> T) -> Result<T, Exit> {
        struct Forget(*mut Guest);
        impl Drop for Forget {
            fn drop(&mut self) {
                // SAFETY: the guest's code has stopped.
                unsafe { (*self.0).hooks.iter_mut().for_each(|hooks| hooks.watcher = None) };
            }
        }
        let forget = Forget(self.guest.get());
        // SAFETY: only the lifetime changes, and the pointer is taken back before that ends.
        unsafe {
            let pointer = std::mem::transmute::<NonNull<Watcher<'_>>, NonNull<Watcher<'static>>>(watcher.into());
            (*forget.0).hooks.iter_mut().for_each(|hooks| hooks.watcher = Some(pointer));
        }
        self.enter(call)
    }

    /// Whether the library's table of functions is as we know it, so that its circuits have [`Parts`](crate::Parts).
    pub fn has_known_table(&self) -> bool {
        // SAFETY: the hooks borrow the guest only while they run, and they do not call this.
        unsafe { &*self.guest.get() }.hooks.is_some()
    }

    /// Tells whether an analysis has succeeded since the last call of this. Returns `None` without a known table.
    pub fn take_success(&mut self) -> Option<bool> {
        self.guest.get_mut().hooks.as_mut().map(|hooks| std::mem::take(&mut hooks.has_succeeded))
    }

    /// Returns the means to end a call that takes too long.
    pub fn stopper(&self) -> Stopper {
        // SAFETY: the shims borrow the guest only while they run, and they do not call this.
        Stopper(unsafe { &*self.guest.get() }.must_stop.clone())
    }

    /// From now on, lets the copy read only the files whose paths end in one of `files`. It can never write any.
    pub fn confine_to(&mut self, files: Vec<PathBuf>) {
        self.guest.get_mut().readable = Some(files);
    }

    /// Has the copy read these contents wherever a code model opens a file of such a name.
    pub fn provide(&mut self, files: Vec<(String, Arc<[u8]>)>) {
        self.guest.get_mut().data_files = DataFiles(files);
    }

    /// Says whether the copy and its models may load a library. At first they may not, since a netlist can name one.
    pub fn allow_loading(&mut self, may_load: bool) {
        self.guest.get_mut().may_load = may_load;
    }

    /// The memory that this copy has allocated, leaks included.
    pub fn heap_bytes(&self) -> usize {
        // SAFETY: the shims borrow the guest only while they run, and they do not call this.
        unsafe { &*self.guest.get() }.heap.bytes()
    }
}

impl Drop for PrivateCopy {
    fn drop(&mut self) {
        let guest = self.guest.get();
        // SAFETY: each field is dropped once. Destructors in the library may still free memory.
        Guest::while_current(guest, || unsafe {
            drop(std::mem::take(&mut (*guest).plugins));
            ManuallyDrop::drop(&mut self.api);
            ManuallyDrop::drop(&mut self.object);
        });
    }
}

/// A decimal comma makes ngspice misread numbers, and floating-point traps kill it.
fn prepare_thread() {
    unsafe extern "C" {
        fn fesetenv(environment: *const c_void) -> c_int;
    }
    const DEFAULT_ENVIRONMENT: *const c_void = usize::MAX as _;
    // SAFETY: both settings belong to this thread; glibc's C locale is static, so nothing leaks.
    unsafe {
        libc::uselocale(libc::newlocale(libc::LC_ALL_MASK, c"C".as_ptr(), std::ptr::null_mut()));
        fesetenv(DEFAULT_ENVIRONMENT);
    }
}

#[cfg(test)]
mod tests {
    use std::ffi::CString;
    use std::ptr::null_mut;

    use super::*;

    #[test]
    fn a_copy_loads_a_library_only_while_it_is_allowed_to() {
        unsafe extern "C" fn ignore(_: *mut std::ffi::c_char, _: c_int, _: *mut c_void) -> c_int {
            0
        }
        let library = crate::locate(None).unwrap();
        let command = CString::new(format!("codemodel {}", crate::code_models(&library)[0].display())).unwrap();
        let mut copy = PrivateCopy::load(&library).unwrap();
        // SAFETY: the callback matches the header, and ngspice copies a command.
        copy.enter(|api| unsafe { api.ngSpice_Init(Some(ignore), None, None, None, None, None, null_mut()) }).unwrap();
        for (is_allowed, loaded) in [(false, 0), (true, 1), (false, 1)] {
            copy.allow_loading(is_allowed);
            copy.enter(|api| unsafe { api.ngSpice_Command(command.as_ptr().cast_mut()) }).unwrap();
            assert_eq!(copy.guest.get_mut().plugins.len(), loaded);
        }
    }
}
