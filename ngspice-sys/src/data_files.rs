//! The files that a copy's code models read, which it gets from memory and not from the disk.

use std::io::{self, Seek, Write};
use std::os::fd::IntoRawFd;
use std::sync::Arc;

use crate::object::memory_file;

/// The contents of each file, with the name by which a `.model` card asks for it.
#[derive(Default)]
pub(crate) struct DataFiles(pub(crate) Vec<(String, Arc<[u8]>)>);

impl DataFiles {
    /// Opens the file that `path` asks for, if it is one of these.
    pub(crate) fn open(&self, path: &[u8]) -> Option<io::Result<*mut libc::FILE>> {
        let fitting = self.0.iter().filter(|(name, _)| asks_for(path, name.as_bytes()));
        let (_, contents) = fitting.max_by_key(|(name, _)| (name.len(), path.ends_with(name.as_bytes())))?;
        Some(stream_of(contents))
    }
}

/// A code model puts a folder before the name, and ngspice may have put the name in lower case.
fn asks_for(path: &[u8], name: &[u8]) -> bool {
    let Some(start) = path.len().checked_sub(name.len()) else { return false };
    let (folder, ending) = path.split_at(start);
    ending.eq_ignore_ascii_case(name) && matches!(folder.last(), None | Some(b'/'))
}

/// The table models ask a descriptor for its size, so `fmemopen` will not do.
fn stream_of(contents: &[u8]) -> io::Result<*mut libc::FILE> {
    let mut file = memory_file()?;
    file.write_all(contents)?;
    file.rewind()?;
    // SAFETY: the stream takes over a descriptor that nothing else owns.
    Ok(unsafe { libc::fdopen(file.into_raw_fd(), c"r".as_ptr()) })
}
