//! What all commands share: their options, and the way to a problem and its simulator.

use std::path::{Path, PathBuf};

use yieldopt::study::{self, Depth, Finding, Severity};
use yieldopt::{Backend, BuiltIn, LoadOptions, Problem, Result, Simulator, SimulatorOptions, Update};

use super::status::bad_input;
use super::{console, monitor, output};

pub(crate) const BYTES_PER_MIB: usize = 1 << 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Common {
    /// Threads or processes that simulate [default: every core]
    #[arg(long, global = true, value_name = "N")]
    workers: Option<usize>,
    /// Fixes every random choice [default: 0]
    #[arg(long, global = true, value_name = "N")]
    pub(crate) seed: Option<u64>,
    /// Print one JSON object, and nothing else
    #[arg(long, global = true)]
    pub(crate) json: bool,
    /// Where simulations run: threads, processes or mpi
    #[arg(long, global = true, default_value = "threads")]
    pub(crate) backend: Backend,
    /// How values reach ngspice: auto, alter, reset or reload
    #[arg(long, global = true, default_value = "auto", value_name = "PATH")]
    update: Update,
    /// The libngspice file [default: $YIELDOPT_NGSPICE, or the system's]
    #[arg(long, global = true, value_name = "FILE")]
    ngspice: Option<PathBuf>,
    /// Replace a worker process that has grown past this
    #[arg(long, global = true, value_name = "MIB", default_value_t = 1024)]
    worker_memory: usize,
    /// What starts this command again, as a worker process.
    #[arg(skip)]
    pub(super) own_program: PathBuf,
}

impl Common {
    pub(crate) fn simulator(&self, problem: &Problem) -> Result<Simulator> {
        let options = SimulatorOptions::new()
            .backend(self.backend)
            .update(self.update)
            .worker_program(self.own_program.clone())
            .memory_budget(self.worker_memory.saturating_mul(BYTES_PER_MIB))
            .cancel(monitor::interrupt_token());
        let options = with(options, self.workers, SimulatorOptions::workers);
        Simulator::new(problem, &with(options, self.ngspice.clone(), SimulatorOptions::library))
    }

    /// A simulator whose problem has passed the cheap checks.
    pub(crate) fn checked_simulator(&self, problem: &Problem, depth: Depth) -> Result<Simulator> {
        let mut simulator = self.simulator(problem)?;
        check(problem, &mut simulator, depth).map(|_| simulator)
    }

    pub(crate) fn load_options(&self) -> LoadOptions {
        with(LoadOptions::new(), self.ngspice.clone(), LoadOptions::library)
    }

    /// Prints one or the other.
    pub(crate) fn show(&self, json: &impl serde::Serialize, text: impl FnOnce() -> String) -> Result<()> {
        console::print(&if self.json { output::json(json) } else { text() })
    }
}

/// Shows the warnings now rather than after a long run, and returns them. A problem with an error is refused.
pub(crate) fn check(problem: &Problem, simulator: &mut Simulator, depth: Depth) -> Result<Vec<String>> {
    let findings = study::check(problem, simulator, depth)?;
    let (errors, warnings): (Vec<_>, Vec<_>) = findings.iter().partition(|finding| finding.severity == Severity::Error);
    warnings.iter().for_each(console::warn);
    Finding::refuse(errors).map(|()| warnings.iter().map(ToString::to_string).collect())
}

/// `options`, with `value` set if there is one.
pub(crate) fn with<Options, Value>(
    options: Options,
    value: Option<Value>,
    set: fn(Options, Value) -> Options,
) -> Options {
    match value {
        Some(value) => set(options, value),
        None => options,
    }
}

/// A file, or else a built-in problem.
pub(crate) fn load(name: &Path, options: &LoadOptions) -> Result<Problem> {
    let has_extension = |extensions: &[&str]| {
        name.extension().is_some_and(|own| extensions.iter().any(|other| own.eq_ignore_ascii_case(other)))
    };
    if has_extension(&["cir", "spice", "sp", "net", "spi", "ckt"]) {
        return Err(bad_input(format!(
            "{0} is a netlist; `yieldopt init {0}` drafts the problem file that goes with it",
            name.display()
        )));
    }
    if name.is_file() || name.extension().is_some() || name.components().count() > 1 {
        return options.load(name);
    }
    let name = name.to_string_lossy();
    BuiltIn::named(&name).map_err(|error| bad_input(format!("there is no such file, and {error}")))?;
    options.built_in(&name)
}

/// The library refuses such a problem too, but cannot name the command that takes it.
pub(crate) fn require_limits(problem: &Problem) -> Result<()> {
    if problem.specs().iter().any(|spec| spec.min().or(spec.max()).is_some()) {
        return Ok(());
    }
    Err(bad_input("no spec has a `min` or a `max`, so there is no yield; `evaluate --nominal` shows the values"))
}
