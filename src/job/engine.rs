//! What simulates in a job.

use crate::problem::Problem;
use crate::simulator::Simulator;
use crate::study::{self, Depth, Finding, Severity};
use base::error::Result;
use model::evaluation::Evaluator;

/// What simulates in a [`Job`](crate::Job).
pub enum Engine<'a> {
    /// ngspice. The job also checks the circuit first, and shows it on the page.
    Ngspice(&'a mut Simulator),
    /// The host's own simulator.
    Host(&'a mut dyn Evaluator),
}

impl Engine<'_> {
    /// Returns either kind as an evaluator.
    pub fn evaluator(&mut self) -> &mut dyn Evaluator {
        match self {
            Self::Ngspice(simulator) => *simulator,
            Self::Host(host) => *host,
        }
    }

    /// Checks the circuit, and logs its warnings now rather than after a long run. Returns those warnings.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if [`study::check`] finds an error, and any error of the simulator.
    pub fn check(&mut self, problem: &Problem, depth: Depth) -> Result<Vec<String>> {
        let Self::Ngspice(simulator) = self else { return Ok(Vec::new()) };
        let findings = study::check(problem, simulator, depth)?;
        let (errors, warnings): (Vec<_>, Vec<_>) = findings.iter().partition(|own| own.severity == Severity::Error);
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
        Finding::refuse(errors).map(|()| warnings.iter().map(ToString::to_string).collect())
    }
}

impl std::fmt::Debug for Engine<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(if matches!(self, Self::Ngspice(_)) { "Ngspice" } else { "Host" })
    }
}
