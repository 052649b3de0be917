//! Starts the running program again as a worker process, so that no other program need be installed.
//!
//! The loader runs this library's constructor before the program's `main`. In a process that was started under
//! [`WORKER_NAME`], the constructor serves as a worker and never returns. If this library is a shared one, the program
//! may have opened it only later, as Python does, and so the loader is told to bring it in first.
#![allow(unsafe_code)]

use std::ffi::{CStr, OsStr, c_char, c_int};
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use super::serving::serve_as_worker;

const WORKER_NAME: &CStr = c"yieldopt worker";
/// This name leads to the running program even after its file is replaced.
const OWN_PROGRAM: &str = "/proc/self/exe";

/// The number puts it before the constructors of a host that links it statically.
#[used]
#[unsafe(link_section = ".init_array.00101")]
static CONSTRUCTOR: unsafe extern "C" fn(c_int, *const *const c_char) = serve_if_worker;

unsafe extern "C" fn serve_if_worker(count: c_int, arguments: *const *const c_char) {
    // SAFETY: glibc gives a constructor the arguments of `main`.
    unsafe {
        if count == 1 && CStr::from_ptr(*arguments) == WORKER_NAME && !is_privileged() {
            libc::_exit(serve_as_worker().is_err().into());
        }
    }
}

/// A worker loads any library that it is told to, so a set-user-ID program must not become one.
fn is_privileged() -> bool {
    // SAFETY: it only reads what the kernel has given the process.
    unsafe { libc::getauxval(libc::AT_SECURE) != 0 }
}

/// Returns the command that starts a worker: the `chosen` program, or else this one.
pub(super) fn command(chosen: Option<&Path>) -> io::Result<Command> {
    let mut command = Command::new(chosen.unwrap_or(OWN_PROGRAM.as_ref()));
    command.stderr(Stdio::null());
    if chosen.is_some() {
        command.arg("worker");
        return Ok(command);
    }
    if is_privileged() {
        return Err(io::Error::other("it runs with privileges"));
    }
    command.arg0(OsStr::from_bytes(WORKER_NAME.to_bytes()));
    let library = own_file()?;
    if library != std::fs::read_link(OWN_PROGRAM)? {
        preload(&library, &mut command)?;
    }
    Ok(command)
}

/// Returns the file from which this code was loaded.
fn own_file() -> io::Result<PathBuf> {
    // This use also keeps a linker from leaving the constructor out.
    let address = *std::hint::black_box(&CONSTRUCTOR) as usize;
    let file_at_address = |mapping: &[u8]| {
        let hexadecimal = |digits: &[u8]| usize::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        let mut ends = mapping.split(|byte| b"- ".contains(byte)).map(hexadecimal);
        let path = &mapping[mapping.iter().position(|&byte| byte == b'/')?..];
        (ends.next()??..ends.next()??).contains(&address).then(|| OsStr::from_bytes(path).into())
    };
    let found = std::fs::read("/proc/self/maps")?.split(|&byte| byte == b'\n').find_map(file_at_address);
    found.ok_or_else(|| io::Error::other("yieldopt was loaded from no file"))
}

/// The loader would pass over a file that it cannot open, and then the host's own `main` would run.
fn preload(library: &Path, command: &mut Command) -> io::Result<()> {
    let is_one_word = |name: &&OsStr| !name.as_bytes().iter().any(|byte| b" :$".contains(byte));
    let name = library.file_name().filter(is_one_word).filter(|_| File::open(library).is_ok());
    let (Some(folder), Some(name)) = (library.parent(), name) else {
        return Err(io::Error::other(format!("{} cannot be loaded again", library.display())));
    };
    // Spaces part the loader's list, so the folder goes by a descriptor.
    let mut list = std::env::var_os("LD_PRELOAD").unwrap_or_default();
    list.extend([" /proc/self/fd/2/".as_ref(), name]);
    command.env("LD_PRELOAD", list).stderr(File::open(folder)?);
    Ok(())
}
