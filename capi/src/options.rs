//! Options by name, so that new ones need no new symbols.

use std::ffi::{c_char, c_void};

use yieldopt::{CancelToken, Options};

use crate::boundary::{create, destroy, exclusive, shared, text};
use crate::cancel::YoCancel;
use crate::error::{YoStatus, guarded};

/// Settings of simulators, searches and estimates. Where one is asked for, NULL means the defaults.
#[derive(Clone, Default)]
pub struct YoOptions {
    pub(crate) named: Options,
    pub(crate) cancel: CancelToken,
    pub(crate) best_design: YoBestDesign,
}

/// Is called now and then during a search, and at its end, with the design that it would return after so many
/// `simulations`. `user` is that of `yo_optimize`, and `design` lasts only for the call.
pub type YoBestDesign = Option<unsafe extern "C" fn(user: *mut c_void, simulations: usize, design: *const f64)>;

impl YoOptions {
    pub(crate) unsafe fn or_default(options: *const Self) -> Self {
        unsafe { options.as_ref() }.cloned().unwrap_or_default()
    }
}

/// Makes options, all at their defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_new(out: *mut *mut YoOptions) -> YoStatus {
    unsafe { create(out, || Ok(YoOptions::default())) }
}

/// Sets one option from its text, as in `yo_options_set(options, "budget", "200")`.
///
/// The names are those of the command's flags, with `_` for `-`, and `docs/commands.md` lists them. A switch, such as
/// `require_proof`, is "true" or "false", and an empty path is none. A run passes over the options of another kind.
///
/// Beside those, `library` is `ngspice`, `memory_budget` is `worker_memory` in bytes, and `worker_program` is what
/// runs as a worker process. `keep_samples` says whether a report has the values of each die.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_set(
    options: *mut YoOptions,
    name: *const c_char,
    value: *const c_char,
) -> YoStatus {
    guarded(|| unsafe { exclusive(options, "options")?.named.set(text(name, "name")?, text(value, "value")?) })
}

/// Has `token` end the runs that are made with these options, which then report what they have so far.
/// In an ngspice evaluator that is made with them, it also interrupts the simulations that are running.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_set_cancel(options: *mut YoOptions, token: *const YoCancel) -> YoStatus {
    guarded(|| unsafe {
        let options = exclusive(options, "options")?;
        options.cancel = shared(token, "token")?.0.clone();
        options.named.simulator = options.named.simulator.clone().cancel(options.cancel.clone());
        Ok(())
    })
}

/// Has searches tell `callback` of their best design so far. It may be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_set_best_design(options: *mut YoOptions, callback: YoBestDesign) -> YoStatus {
    guarded(|| unsafe { exclusive(options, "options").map(|options| options.best_design = callback) })
}

/// Frees options.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_free(options: *mut YoOptions) {
    unsafe { destroy(options) }
}
