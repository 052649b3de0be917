//! Loads one more copy of a shared object, and redirects that copy's imports.

use std::cell::RefCell;
use std::ffi::{CString, c_void};
use std::fs::File;
use std::io::{self, Seek};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::Arc;

use libloading::os::unix::{Library, RTLD_LOCAL, RTLD_NOW};

use crate::Error;
use crate::forks::NoFork;
use crate::image::{FileIdentity, Image};
use crate::inspect;
use crate::table::Table;

/// Gives the address that replaces an imported symbol, if one does.
pub(crate) type Redirect = fn(&str) -> Option<*const c_void>;

/// Enough for the library and its code models.
const SPARES_KEPT: usize = 8;

thread_local! {
    /// The files of copies that have been unloaded. Filling a new one takes longer than all the rest of a load.
    static SPARES: RefCell<Vec<(FileIdentity, File)>> = const { RefCell::new(Vec::new()) };
}

fn take_spare(original: FileIdentity) -> Option<File> {
    SPARES.with_borrow_mut(|spares| Some(spares.remove(spares.iter().position(|(of, _)| *of == original)?).1))
}

fn keep_spare(original: FileIdentity, memory: File) {
    // A thread that is ending may have no spares any more.
    let _ = SPARES.try_with(|spares| {
        let mut spares = spares.borrow_mut();
        spares.insert(0, (original, memory));
        spares.truncate(SPARES_KEPT);
    });
}

pub(crate) struct Object {
    pub(crate) handle: *mut c_void,
    /// The loader knows the copy by this descriptor's number, so it stays open while loaded.
    memory: Option<File>,
    image: Arc<Image>,
    name: String,
    /// The addresses of its static variables that start as zeros.
    pub(crate) statics: Range<usize>,
}

impl Object {
    pub(crate) fn load(path: &Path, redirect: Redirect) -> Result<Self, Error> {
        let mut file = File::open(path).map_err(|cause| Error::unusable(path, cause))?;
        // The object must be dropped after this lock, which unloading takes too.
        let mut object;
        let _no_fork = NoFork::new();
        let image = Image::of(path, &file)?;
        let memory = take_spare(image.file).map_or_else(|| copy_to_memory(&mut file, &image), Ok);
        let memory = memory.map_err(|cause| Error::unusable(path, cause))?;
        let name = format!("/proc/self/fd/{}", memory.as_raw_fd());
        // SAFETY: the constructors of libngspice and its models touch only their own globals.
        let library = unsafe { Library::open(Some(&name), RTLD_NOW | RTLD_LOCAL) };
        // The loader's message starts with the descriptor's path, which means nothing to a user.
        let without_name = |cause: libloading::Error| cause.to_string().replace(&format!("{name}: "), "");
        let handle = library.map_err(|cause| Error::unusable(path, without_name(cause)))?.into_raw();
        object = Self { handle, memory: Some(memory), image: image.clone(), name, statics: 0..0 };
        let base = object.base().map_err(|cause| Error::unusable(path, cause))?;
        object.statics = base + image.zeroed.start..base + image.zeroed.end;
        Self::redirect(base, &image, redirect).map_err(|cause| Error::unusable(path, cause))?;
        Ok(object)
    }

    /// Another reference to this copy, which must be dropped first.
    pub(crate) fn library(&self) -> Result<libloading::Library, libloading::Error> {
        // SAFETY: the copy is loaded already, so nothing runs.
        unsafe { Library::open(Some(&self.name), RTLD_NOW | RTLD_LOCAL) }.map(Into::into)
    }

    /// Returns its table of simulator functions, if it is a libngspice whose table we know.
    pub(crate) fn table(&self) -> Option<*mut Table> {
        // A forked process could inherit a cell that another thread is filling.
        let _no_fork = NoFork::new();
        let offset = (*self.image.table.get_or_init(|| inspect::known_table(self.name.as_ref())))?;
        Some((self.base().ok()? + offset) as *mut Table)
    }

    /// Returns the address at which it is loaded.
    fn base(&self) -> io::Result<usize> {
        let mut link_map: *const usize = std::ptr::null();
        // SAFETY: the handle is live, and a link map starts with the load address.
        unsafe {
            if libc::dlinfo(self.handle, libc::RTLD_DI_LINKMAP, (&raw mut link_map).cast()) != 0 {
                return Err(io::Error::other("the loader gave no link map"));
            }
            Ok(*link_map)
        }
    }

    fn redirect(base: usize, image: &Image, redirect: Redirect) -> io::Result<()> {
        protect(base, image, libc::PROT_READ | libc::PROT_WRITE)?;
        for slot in &image.slots {
            // Binding its own functions keeps a host's global libngspice from standing in for them.
            let own = slot.own_definition.map(|offset| (base + offset) as *const c_void);
            if let Some(address) = own.or_else(|| redirect(&slot.symbol).filter(|_| slot.is_import)) {
                // SAFETY: the loader wrote an address here, and no other thread knows this copy.
                unsafe { ((base + slot.offset) as *mut *const c_void).write_unaligned(address) };
            }
        }
        protect(base, image, libc::PROT_READ)
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        let name = CString::new(self.name.as_str()).unwrap_or_default();
        let _no_fork = NoFork::new();
        // SAFETY: nothing calls into the copy any more; the second call only asks the loader.
        let still_loaded = unsafe {
            libc::dlclose(self.handle);
            !libc::dlopen(name.as_ptr(), libc::RTLD_NOW | libc::RTLD_NOLOAD).is_null()
        };
        match self.memory.take() {
            // A later copy under the same descriptor number would be mistaken for this one.
            Some(memory) if still_loaded => std::mem::forget(memory),
            Some(memory) => keep_spare(self.image.file, memory),
            None => {}
        }
    }
}

pub(crate) fn memory_file() -> io::Result<File> {
    // SAFETY: a new descriptor, owned by nothing else.
    unsafe {
        match libc::memfd_create(c"yieldopt-ngspice".as_ptr(), libc::MFD_CLOEXEC) {
            -1 => Err(io::Error::last_os_error()),
            descriptor => Ok(File::from_raw_fd(descriptor)),
        }
    }
}

fn copy_to_memory(file: &mut File, image: &Image) -> io::Result<File> {
    let mut memory = memory_file()?;
    file.rewind()?;
    io::copy(file, &mut memory)?;
    if let Some(offset) = image.soname {
        // Under its own name, the loader would hand this copy to a host that asks for libngspice.
        memory.write_all_at(b"~", offset)?;
    }
    Ok(memory)
}

fn protect(base: usize, image: &Image, protection: i32) -> io::Result<()> {
    // SAFETY: the pages are those that the loader protected, rounded down as it does.
    let status = unsafe {
        let page = libc::sysconf(libc::_SC_PAGESIZE) as usize;
        let [start, end] = [image.read_only.start, image.read_only.end].map(|at| (base + at) / page * page);
        libc::mprotect(start as *mut c_void, end - start, protection)
    };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
