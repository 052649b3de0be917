//! What all commands share: their options, and the way to a problem and its simulator.

use std::path::Path;

use super::console;
use crate::job::output;
use crate::study::Depth;
use crate::{Engine, LoadOptions, Options, Problem, Result, Simulator};

pub(super) struct Common {
    pub(super) options: Options,
    pub(super) json: bool,
}

impl Common {
    /// Reads a problem file, or else a built-in problem.
    pub(super) fn load(&self, name: &Path) -> Result<Problem> {
        self.load_options().open(name)
    }

    pub(super) fn load_options(&self) -> LoadOptions {
        LoadOptions { library: self.options.simulator.library.clone(), ..LoadOptions::new() }
    }

    pub(super) fn simulator(&self, problem: &Problem) -> Result<Simulator> {
        Simulator::new(problem, &self.options.simulator)
    }

    /// Returns a simulator whose problem has passed the cheap checks.
    pub(super) fn checked_simulator(&self, problem: &Problem, depth: Depth) -> Result<Simulator> {
        let mut simulator = self.simulator(problem)?;
        Engine::Ngspice(&mut simulator).check(problem, depth).map(|_| simulator)
    }

    /// Prints one or the other.
    pub(super) fn show(&self, json: &impl serde::Serialize, text: impl FnOnce() -> String) -> Result<()> {
        console::print(&if self.json { output::json(json) } else { text() })
    }
}
