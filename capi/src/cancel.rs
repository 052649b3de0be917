//! Cancel tokens, by which another thread ends a run.

use yieldopt::CancelToken;

use crate::boundary::{create, destroy};
use crate::error::YoStatus;

/// A flag that ends runs; see `yo_options_set_cancel`. Unlike other handles, it may be used by many threads at once.
pub struct YoCancel(pub(crate) CancelToken);

/// Makes a token that is not cancelled.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_cancel_new(out: *mut *mut YoCancel) -> YoStatus {
    unsafe { create(out, || Ok(YoCancel(CancelToken::new()))) }
}

/// Ends the runs that watch the token, and any that start before its reset. A signal handler may call this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_cancel(token: *const YoCancel) {
    unsafe { token.as_ref() }.inspect(|token| token.0.cancel());
}

/// Lets runs go ahead again.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_cancel_reset(token: *const YoCancel) {
    unsafe { token.as_ref() }.inspect(|token| token.0.reset());
}

/// Frees a token. Options and evaluators that were given it stay valid.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_cancel_free(token: *mut YoCancel) {
    unsafe { destroy(token) }
}
