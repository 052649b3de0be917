//! A file that lies in memory, and that ngspice opens by its descriptor.

use std::fs::File;
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;

pub(crate) struct MemoryFile(pub(crate) File);

impl MemoryFile {
    pub(crate) fn holding(contents: &[u8]) -> io::Result<Self> {
        let file = Self(rustix::fs::memfd_create("yieldopt", rustix::fs::MemfdFlags::CLOEXEC)?.into());
        file.replace(contents).map(|()| file)
    }

    pub(crate) fn replace(&self, contents: &[u8]) -> io::Result<()> {
        self.0.set_len(0)?;
        self.0.write_all_at(contents, 0)
    }

    pub(crate) fn path(&self) -> String {
        path_of(&self.0)
    }
}

/// Returns a path to an open file that has nothing in it which ngspice's commands would misread.
pub(crate) fn path_of(file: &File) -> String {
    format!("/proc/self/fd/{}", file.as_raw_fd())
}
