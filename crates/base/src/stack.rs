//! Runs recursive work on a stack that is known to be large enough.

use super::error::{Error, Result};
use super::limits;

/// Runs `work` on a thread of its own. The limits on depth assume more stack than a host's thread may have.
pub fn on_large_stack<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        let thread = thread.map_err(|cause| Error::Simulator(format!("cannot start a thread: {cause}")))?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
