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
    ///
    /// A code model puts a folder before the name, and ngspice may have put the name in lower case.
    pub(crate) fn open(&self, path: &[u8]) -> Option<io::Result<*mut libc::FILE>> {
        let fits = |name: &[u8]| {
            path.len().checked_sub(name.len()).map(|start| path.split_at(start)).is_some_and(|(folder, ending)| {
                ending.eq_ignore_ascii_case(name) && matches!(folder.last(), None | Some(b'/'))
            })
        };
        let fitting = self.0.iter().filter(|(name, _)| fits(name.as_bytes()));
        let (_, contents) = fitting.max_by_key(|(name, _)| (name.len(), path.ends_with(name.as_bytes())))?;
        Some(stream_of(contents))
    }
}

/// The table models ask a descriptor for its size, so `fmemopen` will not do.
fn stream_of(contents: &[u8]) -> io::Result<*mut libc::FILE> {
    let mut file = memory_file()?;
    file.write_all(contents)?;
    file.rewind()?;
    // SAFETY: the stream takes over a descriptor that nothing else owns.
    Ok(unsafe { libc::fdopen(file.into_raw_fd(), c"r".as_ptr()) })
}
