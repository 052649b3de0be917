//! Starts a pool on this machine, and chooses for [`Backend::Auto`] between threads and processes.
//!
//! Loading refuses the netlists on which ngspice is known to crash, and our own commands are safe. Nothing can vouch for
//! a bench's own lines, for code models or for a few rare devices, so those run in processes.

use std::sync::Arc;

use super::pool::{Factory, Pool};
use super::processes::{ProcessOptions, WorkerProcess};
use super::protocol::{self, Reply, Runner, Setup, Task};
use crate::options::{Backend, SimulatorOptions};
use crate::worker::point::Worker;
use base::error::Result;
use model::Point;

pub(super) fn pool(setup: Setup, workers: usize, options: &SimulatorOptions) -> Result<Pool> {
    let (circuit, is_auto) = (&setup.circuit, options.backend == Backend::Auto);
    let process_options = || -> Result<_> {
        Ok(Arc::new(ProcessOptions {
            program: options.worker_program.clone(),
            memory_budget: options.memory_budget,
            timeout: circuit.timeout,
            setup: protocol::encode(&setup)?,
        }))
    };
    let may_crash = circuit.runs_scripts() || circuit.has_fragile_devices;
    let factory: Factory = if options.backend == Backend::Processes || (is_auto && may_crash) {
        let options = process_options()?;
        Arc::new(move |watchdog| Box::new(WorkerProcess::new(options.clone(), watchdog)))
    } else if is_auto && circuit.has_translations() {
        let options = process_options()?;
        Arc::new(move |watchdog| {
            let witness = WorkerProcess::new(options.clone(), watchdog.clone());
            Box::new(WitnessApart { witness, worker: Worker::new(setup.clone(), watchdog) })
        })
    } else {
        Arc::new(move |watchdog| Box::new(Worker::new(setup.clone(), watchdog)))
    };
    Pool::new(workers, factory)
}

/// Serves a circuit whose own measures are all translated, so that only the witness runs the bench's lines.
struct WitnessApart {
    witness: WorkerProcess,
    worker: Worker,
}

impl Runner for WitnessApart {
    fn run(&mut self, task: Task, point: &Point) -> Reply {
        if matches!(task, Task::Witness { .. }) {
            return self.witness.run(task, point);
        }
        self.witness.dismiss();
        self.worker.run(task, point)
    }
}
