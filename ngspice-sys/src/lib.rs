//! Bindings to libngspice's shared API (version 39 and later), loaded at run time.
//!
//! libngspice keeps its state in globals and changes that of its host. A [`PrivateCopy`] is one
//! more instance of it, with its own globals and heap, whose calls into libc are redirected so
//! that the host is left alone. This needs Linux with glibc, on x86-64 or AArch64.
//!
//! This crate serves `yieldopt`, and makes no promise of a stable API to other users.

#[cfg(not(all(target_os = "linux", any(target_arch = "x86_64", target_arch = "aarch64"))))]
compile_error!("yieldopt's private copies of libngspice need Linux on x86-64 or AArch64");

#[allow(missing_docs, non_camel_case_types, non_snake_case, clippy::all)]
#[rustfmt::skip]
pub mod bindings;
mod data_files;
mod forks;
mod guest;
mod heap;
mod hooks;
mod image;
mod inspect;
mod locate;
mod model_check;
mod object;
mod parts;
mod private_copy;
mod shims;
mod table;

use std::path::PathBuf;

pub use guest::{forget_checked_models, is_inside_ngspice};
pub use hooks::{SolvedPoint, Watcher, send_point, send_vectors};
pub use inspect::{library_version, osdi_modules};
use locate::OVERRIDE_VARIABLE;
pub use locate::{code_models, locate};
pub use parts::{ModelId, Parameter, Parts, Setting};
pub use private_copy::{Exit, PrivateCopy, Stopper};

/// Why libngspice could not be loaded.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// No library is installed where the system keeps them.
    #[error(
        "libngspice was not found. Install it (Debian, Ubuntu: `apt install libngspice0`; Fedora: \
         `dnf install libngspice`; Arch: `pacman -S ngspice`), or set {OVERRIDE_VARIABLE} to its path"
    )]
    NotFound,
    /// A file was found, but it does not work as the library.
    #[error(
        "cannot load {}: {cause}. Install libngspice (Debian, Ubuntu: `apt install libngspice0`), \
         or correct {OVERRIDE_VARIABLE}", path.display()
    )]
    Unusable {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        cause: String,
    },

    /// The process may open no more files.
    #[error(
        "there are too many open files: each instance of ngspice keeps up to 8 file descriptors. \
         Raise the limit with `ulimit -n`, or use fewer workers"
    )]
    OutOfDescriptors,
}

impl Error {
    fn unusable(path: &std::path::Path, cause: impl std::fmt::Display) -> Self {
        // The loader gives its cause only as text, so the shortage is tested for itself.
        let spare = [(); 2].map(|()| std::fs::File::open("/"));
        let is_shortage = |error: &std::io::Error| matches!(error.raw_os_error(), Some(libc::EMFILE | libc::ENFILE));
        if spare.iter().any(|file| file.as_ref().is_err_and(is_shortage)) {
            return Self::OutOfDescriptors;
        }
        Self::Unusable { path: path.to_owned(), cause: cause.to_string() }
    }
}
