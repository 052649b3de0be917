//! Options by name, so that new ones need no new symbols.

use std::ffi::{c_char, c_void};
use std::path::PathBuf;
use std::str::FromStr;

use yieldopt::{CancelToken, EstimateOptions, Result, SearchOptions, SimulatorOptions};

use crate::boundary::{create, destroy, exclusive, shared, text};
use crate::cancel::YoCancel;
use crate::error::{YoStatus, bad_input, guarded};

/// Settings of simulators, searches and estimates. Where one is asked for, NULL means the defaults.
#[derive(Clone, Default)]
pub struct YoOptions {
    pub(crate) simulator: SimulatorOptions,
    pub(crate) search: SearchOptions,
    pub(crate) estimate: EstimateOptions,
    pub(crate) journal: Option<PathBuf>,
    pub(crate) keeps_samples: bool,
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

    fn with(self, name: &str, value: &str) -> Result<Self> {
        fn parse<T: FromStr<Err: std::fmt::Display>>(name: &str, value: &str) -> Result<T> {
            value.parse().map_err(|cause| bad_input(format!("option `{name}` cannot be `{value}`: {cause}")))
        }
        let Self { mut simulator, mut search, mut estimate, mut journal, mut keeps_samples, .. } = self;
        match name {
            "workers" => simulator = simulator.workers(parse(name, value)?),
            "backend" => simulator = simulator.backend(value.parse()?),
            "update" => simulator = simulator.update(value.parse()?),
            "library" => simulator = simulator.library(value.into()),
            "worker_program" => simulator = simulator.worker_program(value.into()),
            "memory_budget" => simulator = simulator.memory_budget(parse(name, value)?),
            "method" => search = search.method(value.parse()?),
            "budget" => search = search.budget(parse(name, value)?),
            "batch" => search = search.batch(parse(name, value)?),
            "objective" => search = search.objective(value.parse()?),
            "coordinates" => search = search.coordinates(value.parse()?),
            "verify" => search = search.verify(parse(name, value)?),
            "seed" => (search, estimate) = (search.seed(parse(name, value)?), estimate.seed(parse(name, value)?)),
            "sensitivities" => {
                (search, estimate) =
                    (search.sensitivities(parse(name, value)?), estimate.sensitivities(parse(name, value)?))
            }
            "samples" => estimate = estimate.samples(parse(name, value)?),
            "sampling" => (search, estimate) = (search.sampling(value.parse()?), estimate.sampling(value.parse()?)),
            "confidence" => estimate = estimate.confidence(parse(name, value)?),
            "target" => estimate = estimate.target(parse(name, value)?),
            "rare" => estimate = estimate.rare(parse(name, value)?),
            "journal" => journal = (!value.is_empty()).then(|| value.into()),
            "keep_samples" => keeps_samples = parse(name, value)?,
            _ => return Err(bad_input(format!("unknown option `{name}`"))),
        }
        Ok(Self { simulator, search, estimate, journal, keeps_samples, ..self })
    }
}

/// Makes options, all at their defaults.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_new(out: *mut *mut YoOptions) -> YoStatus {
    unsafe { create(out, || Ok(YoOptions::default())) }
}

/// Sets one option from its text, as in `yo_options_set(options, "budget", "200")`.
///
/// Of simulators: workers, backend, update, library, worker_program, memory_budget.
/// Of searches: method, budget, batch, objective, coordinates, verify, journal.
/// Of estimates: samples, confidence, target, rare. Of both: seed, sampling, sensitivities, keep_samples.
///
/// `journal` is a file in which `yo_optimize` records its run, and from which it resumes; "" is none.
/// `keep_samples` is "true" or "false", and says whether a report has the values of each die.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_set(
    options: *mut YoOptions,
    name: *const c_char,
    value: *const c_char,
) -> YoStatus {
    guarded(|| unsafe {
        let options = exclusive(options, "options")?;
        *options = options.clone().with(text(name, "name")?, text(value, "value")?)?;
        Ok(())
    })
}

/// Has `token` end the runs that are made with these options, which then report what they have so far.
/// In an ngspice evaluator that is made with them, it also interrupts the simulations that are running.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn yo_options_set_cancel(options: *mut YoOptions, token: *const YoCancel) -> YoStatus {
    guarded(|| unsafe {
        let options = exclusive(options, "options")?;
        options.cancel = shared(token, "token")?.0.clone();
        options.simulator = options.simulator.clone().cancel(options.cancel.clone());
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
