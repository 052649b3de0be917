//! The workers of one simulator, on whichever backend was chosen.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::pool::{Factory, Pool};
use super::processes::{ProcessOptions, WorkerProcess};
use super::protocol::{self, Answer, Dispatcher, Reply, Request, Setup, Task};
use crate::inspection::waveforms::Waveforms;
use crate::options::{Backend, SimulatorOptions};
use crate::warm::guess::Guess;
use crate::worker::point::Worker;
use crate::worker::script_output::ScriptResults;
use base::error::{Diagnostic, Error, Result};
use model::evaluation::CancelToken;
use model::{Outcome, Point};
use spice::circuit::Circuit;
use spice::measure::AnalysisId;

/// More threads than this are a slip of the keyboard.
const MOST_WORKERS: usize = 4096;

/// Workers that have been given a circuit.
pub(crate) struct Workers {
    pub(crate) circuit: Arc<Circuit>,
    /// That of their ngspice, as it states it.
    pub(crate) version: String,
    dispatcher: Box<dyn Dispatcher>,
    cancel: CancelToken,
}

impl Workers {
    pub(crate) fn start(circuit: &Arc<Circuit>, options: &SimulatorOptions) -> Result<Self> {
        let setup = Setup { circuit: circuit.clone(), library: options.library.clone() };
        let mut dispatcher = dispatcher(setup, options)?;
        Ok(Self { circuit: circuit.clone(), version: dispatcher.start()?, dispatcher, cancel: options.cancel.clone() })
    }

    pub(crate) fn width(&self) -> usize {
        self.dispatcher.width()
    }

    /// Has ngspice parse the decks of `points`, and returns what it says of them.
    pub(crate) fn load(&mut self, points: &[Point]) -> Result<Vec<Diagnostic>> {
        let mut all = Vec::new();
        for answer in self.answers(Task::Load, points)? {
            match answer {
                Answer::Loaded { warnings } => all.extend(warnings),
                lost => return Err(Error::input(format!("ngspice cannot load the circuit: {}", lost.into_failure()?))),
            }
        }
        Ok(all)
    }

    /// Hands each outcome to `done`, with the index of its point, as it comes.
    pub(crate) fn stream(
        &mut self,
        task: Task,
        points: &[Point],
        done: &mut dyn FnMut(usize, Outcome) -> Result<()>,
    ) -> Result<()> {
        self.dispatch(task, points, &mut |index, answer| done(index, answer.into_outcome()?))
    }

    /// The outcomes of `points`, in order.
    pub(crate) fn run(&mut self, task: Task, points: &[Point]) -> Result<Vec<Outcome>> {
        self.answers(task, points)?.into_iter().map(Answer::into_outcome).collect()
    }

    pub(crate) fn run_one(&mut self, task: Task, point: &Point) -> Result<Outcome> {
        self.answer(task, point)?.into_outcome()
    }

    pub(crate) fn waveforms(&mut self, point: &Point) -> Result<Vec<Waveforms>> {
        match self.answer(Task::Waveforms, point)? {
            Answer::Waveforms(waveforms) => Ok(waveforms),
            // The worker was lost, or ran out of time, and every analysis with it.
            other => {
                let failure = other.into_failure()?;
                let run = self.circuit.needed_analyses().filter(|(_, analysis)| analysis.sweep.is_some());
                Ok(run.map(|(_, analysis)| Waveforms::failed(&analysis.name, failure.clone())).collect())
            }
        }
    }

    /// Returns the guess from which an analysis of a warm point starts, if its nominal die has a solution.
    pub(crate) fn guess(&mut self, id: AnalysisId, point: &Point) -> Result<Option<Guess>> {
        match self.answer(Task::Guess(id), point)? {
            Answer::Guess(guess) => Ok(guess),
            lost => Err(Error::Simulator(lost.into_failure()?)),
        }
    }

    /// The answers for `points`, in order.
    pub(crate) fn answers(&mut self, task: Task, points: &[Point]) -> Result<Vec<Answer>> {
        let mut answers = vec![None; points.len()];
        self.dispatch(task, points, &mut |index, answer| {
            answers[index] = Some(answer);
            Ok(())
        })?;
        answers.into_iter().collect::<Option<_>>().ok_or_else(protocol::out_of_turn)
    }

    pub(crate) fn answer(&mut self, task: Task, point: &Point) -> Result<Answer> {
        self.answers(task, std::slice::from_ref(point))?.pop().ok_or_else(protocol::out_of_turn)
    }

    fn dispatch(
        &mut self,
        task: Task,
        points: &[Point],
        done: &mut dyn FnMut(usize, Answer) -> Result<()>,
    ) -> Result<()> {
        if !matches!(task, Task::Witness { .. }) {
            points.iter().try_for_each(|point| self.circuit.check_point(point))?;
        }
        if points.is_empty() {
            return Ok(());
        }
        let is_cancelled = || self.cancel.is_cancelled();
        if is_cancelled() {
            return Err(Error::Cancelled);
        }
        let done = &mut |index, reply: Reply| done(index, reply?);
        self.dispatcher.run(Request { task, points, is_cancelled: &is_cancelled, done })
    }
}

fn dispatcher(setup: Setup, options: &SimulatorOptions) -> Result<Box<dyn Dispatcher>> {
    let workers = options.workers.unwrap_or_else(base::machine::cores);
    if !(1..=MOST_WORKERS).contains(&workers) {
        return Err(Error::input(format!("the number of workers must be from 1 to {MOST_WORKERS}")));
    }
    Ok(match options.backend {
        Backend::Threads => Box::new(Worker::pool(setup, workers)?),
        Backend::Processes => {
            let options = Arc::new(ProcessOptions {
                program: options.worker_program.clone(),
                memory_budget: options.memory_budget,
                timeout: setup.circuit.timeout,
                setup: protocol::encode(&setup)?,
            });
            let factory: Factory = Arc::new(move |watchdog| Box::new(WorkerProcess::new(options.clone(), watchdog)));
            Box::new(Pool::new(workers, factory)?)
        }
        #[cfg(feature = "mpi")]
        Backend::Mpi => Box::new(super::cluster::Ranks::new(setup)?),
        #[cfg(not(feature = "mpi"))]
        Backend::Mpi => {
            return Err(Error::input("this build has no MPI backend; build it with the cargo feature `mpi`"));
        }
    })
}

/// Runs the scripts of `circuit` once, on a worker of their own, and returns all that each gives at `point`.
pub fn transcribe(
    circuit: &Arc<Circuit>,
    point: &Point,
    options: SimulatorOptions,
) -> Result<BTreeMap<AnalysisId, ScriptResults>> {
    match Workers::start(circuit, &options.workers(1))?.answer(Task::RunScripts, point)? {
        Answer::ScriptResults(results) => Ok(results),
        lost => Err(Error::input(lost.into_failure()?)),
    }
}
