//! Runs a job on what simulates: a pool of ngspice, or a callable.

use std::sync::Arc;

use pyo3::prelude::*;
use yieldopt::{CancelToken, Engine, Problem, Result};

use crate::caller::{Caller, Ended, interruptibly};
use crate::host::Host;
use crate::simulator::Simulator;

/// The `simulator` is a [`Simulator`], or the callable of a [`Host`].
pub(crate) fn run_on<T: Send>(
    problem: &Problem,
    simulator: &Bound<'_, PyAny>,
    job: impl FnOnce(Engine<'_>, &Caller<'_>) -> Result<T> + Send,
) -> PyResult<Ended<T>> {
    if let Ok(ngspice) = simulator.cast::<Simulator>() {
        return ngspice.get().run(simulator.py(), |pool, caller| job(Engine::Ngspice(pool), caller));
    }
    let simulate = Arc::new(simulator.clone().unbind());
    interruptibly(simulator.py(), &CancelToken::new(), |caller| {
        job(Engine::Host(&mut Host { simulate, problem: problem.clone(), caller }), caller)
    })
}
