//! One private copy of libngspice: calling it, giving it files, and reading what it says.

pub(crate) mod instance;
pub(crate) mod memory_file;
pub(crate) mod messages;
