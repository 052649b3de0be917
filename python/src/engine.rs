//! What simulates in a run: a pool of ngspice, or a callable.

use std::sync::Arc;

use pyo3::prelude::*;
use yieldopt::study::{self, Depth, Finding, Severity};
use yieldopt::{CancelToken, Evaluator, Problem, Result};

use crate::caller::{Caller, Ended, interruptibly};
use crate::host::Host;
use crate::simulator::{Pool, Simulator};

pub(crate) enum Engine<'a> {
    Ngspice(&'a mut Pool),
    Host(Host<'a>),
}

impl Engine<'_> {
    /// Runs a `job` on a `simulator`, which is a [`Simulator`] or the callable of a [`Host`].
    pub(crate) fn run<T: Send>(
        problem: &Problem,
        simulator: &Bound<'_, PyAny>,
        job: impl FnOnce(&mut Engine<'_>, &Caller<'_>) -> Result<T> + Send,
    ) -> PyResult<Ended<T>> {
        if let Ok(ngspice) = simulator.cast::<Simulator>() {
            return ngspice.get().run(simulator.py(), |pool, caller| job(&mut Engine::Ngspice(pool), caller));
        }
        let simulate = Arc::new(simulator.clone().unbind());
        interruptibly(simulator.py(), &CancelToken::new(), |caller| {
            job(&mut Engine::Host(Host { simulate, problem: problem.clone(), caller }), caller)
        })
    }

    pub(crate) fn evaluator(&mut self) -> &mut dyn Evaluator {
        match self {
            Self::Ngspice(pool) => &mut pool.simulator,
            Self::Host(host) => host,
        }
    }

    /// Refuses a circuit with an error, and logs its warnings now rather than after a long run. Returns those.
    pub(crate) fn check(&mut self, problem: &Problem, depth: Depth) -> Result<Vec<String>> {
        let Self::Ngspice(pool) = self else { return Ok(Vec::new()) };
        let findings = study::check(problem, &mut pool.simulator, depth)?;
        let (errors, warnings): (Vec<_>, Vec<_>) = findings.iter().partition(|it| it.severity == Severity::Error);
        warnings.iter().for_each(|warning| log::warn!(target: "yieldopt", "{warning}"));
        Finding::refuse(errors).map(|()| warnings.iter().map(ToString::to_string).collect())
    }
}
