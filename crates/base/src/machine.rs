//! What the machine offers to this process.

/// Returns the number of cores that it may use, or 1 if the system does not say.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}
