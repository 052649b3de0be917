//! [`Options`], which hold all that a caller can ask of a job, each under one name.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::str::FromStr;

use crate::run::EstimateOptions;
use base::error::{Error, Result};
use model::{Goal, SearchOptions};
use simulate::SimulatorOptions;

const BYTES_PER_MIB: usize = 1 << 20;

/// All that can be asked of a [`Job`](crate::Job). A job passes over the options of the other kind of job.
///
/// ```
/// let mut options = yieldopt::Options::new();
/// options.search = options.search.budget(200);
/// options.set("workers", "4")?;
/// # Ok::<(), yieldopt::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Those of an optimization.
    pub search: SearchOptions,
    /// Those of an evaluation.
    pub estimate: EstimateOptions,
    /// Those with which to start a [`Simulator`](crate::Simulator) for the job.
    pub simulator: SimulatorOptions,
    /// The result, its folder or the user's own file from whose design an optimization starts.
    pub start: Option<PathBuf>,
    /// The result, its folder or the user's own file from which an evaluation takes its design.
    pub design: Option<PathBuf>,
    /// Whether an evaluation simulates only the nominal die.
    pub nominal: bool,
    /// The table whose dies an evaluation simulates.
    pub points: Option<PathBuf>,
    /// The folder for the result, its data, its page and its journal.
    pub out: Option<PathBuf>,
    /// Whether to replace an earlier run's files.
    pub force: bool,
    /// Whether to go on with the run in `out`.
    pub resume: bool,
    /// Without `out`: the file in which the run is recorded, and from which it resumes.
    pub journal: Option<PathBuf>,
    /// The file that gets a row for each counted simulation.
    pub csv: Option<PathBuf>,
    /// Whether to keep those rows in memory.
    pub keep_samples: bool,
}

impl Options {
    /// Returns the defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets an option from text: one of the fields here, or any that has a setter in the three parts.
    ///
    /// A flag is `true` or `false`, and an empty path is none. `target` may be written as `99%` or `3 sigma`.
    /// `ngspice` is the simulator's `library`, and `worker_memory` is its `memory_budget` in MiB.
    ///
    /// # Errors
    /// [`Error::Input`] if there is no option of this name, or if it cannot have this value.
    pub fn set(&mut self, name: &str, value: impl AsRef<OsStr>) -> Result<()> {
        let value = value.as_ref();
        match self.set_if_known(name, value) {
            Ok(true) => Ok(()),
            Ok(false) => Err(Error::input(format!("unknown option `{name}`"))),
            Err(cause) => Err(Error::input(format!("`{name}` cannot be {}: {cause}", value.display()))),
        }
    }

    fn set_if_known(&mut self, name: &str, value: &OsStr) -> Result<bool, String> {
        let (text, path) = (&*value.to_string_lossy(), (!value.is_empty()).then(|| PathBuf::from(value)));
        let (simulator, estimate) = (self.simulator.clone(), self.estimate.clone());
        match name {
            "start" => self.start = path,
            "design" => self.design = path,
            "nominal" => self.nominal = parse(text)?,
            "points" => self.points = path,
            "out" => self.out = path,
            "force" => self.force = parse(text)?,
            "resume" => self.resume = parse(text)?,
            "journal" => self.journal = path,
            "csv" => self.csv = path,
            "keep_samples" => self.keep_samples = parse(text)?,
            "target" => self.estimate = estimate.target(Goal::parse_yield(text).map_err(|error| error.to_string())?),
            "library" | "ngspice" => self.simulator = simulator.library(value.into()),
            "worker_program" => self.simulator = simulator.worker_program(value.into()),
            "worker_memory" => self.simulator = simulator.memory_budget(BYTES_PER_MIB.saturating_mul(parse(text)?)),
            // One name, such as `seed`, may be that of an option in several parts.
            _ => {
                return Ok(self.search.set_from_text(name, text)?
                    | self.estimate.set_from_text(name, text)?
                    | self.simulator.set_from_text(name, text)?);
            }
        }
        Ok(true)
    }
}

fn parse<T: FromStr<Err: ToString>>(text: &str) -> Result<T, String> {
    text.parse().map_err(|cause: T::Err| cause.to_string())
}
