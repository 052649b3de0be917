//! The workers of one simulator, on whichever backend was chosen.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::local;
use super::protocol::{self, Answer, Dispatcher, Reply, Request, Setup, Task};
use crate::inspection::waveforms::Waveforms;
use crate::options::{Backend, SimulatorOptions};
use crate::warm::guess::Guess;
use crate::worker::script_output::ScriptResults;
use base::error::{Diagnostic, Error, Result};
use base::pace::Pace;
use model::evaluation::CancelToken;
use model::{Outcome, Point};
use spice::circuit::Circuit;
use spice::measure::AnalysisId;

/// More threads than this are a slip of the keyboard.
const MOST_WORKERS: usize = 4096;
/// If so many simulations have timed out and none has ended, the rest would only take as long.
const MOST_FIRST_TIMEOUTS: usize = 8;

/// Workers that have been given a circuit.
pub(crate) struct Workers {
    pub(crate) circuit: Arc<Circuit>,
    /// That of their ngspice, as it states it.
    pub(crate) version: String,
    dispatcher: Box<dyn Dispatcher>,
    cancel: CancelToken,
    /// The simulations that have timed out. It is `None` once any has ended in time.
    first_timeouts: Option<usize>,
}

impl Workers {
    pub(crate) fn start(circuit: &Arc<Circuit>, options: &SimulatorOptions) -> Result<Self> {
        let setup = Setup { circuit: circuit.clone(), library: options.library.clone() };
        let mut dispatcher = dispatcher(setup, options)?;
        let (version, cancel) = (dispatcher.start()?, options.cancel.clone());
        Ok(Self { circuit: circuit.clone(), version, dispatcher, cancel, first_timeouts: Some(0) })
    }

    pub(crate) fn width(&self) -> usize {
        self.dispatcher.width()
    }

    pub(crate) fn expect(&mut self, task: Task, points: Vec<Point>) {
        self.dispatcher.expect(task, points);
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
                let run = self.circuit.analyses_at(point.corner).filter(|(_, analysis)| analysis.sweep.is_some());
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
        // A run's observer sees only the simulations that are streamed, and so none of these.
        let (mut answers, mut pace) = (vec![None; points.len()], Pace::new("checks", points.len()));
        self.dispatch(task, points, &mut |index, answer| {
            answers[index] = Some(answer);
            pace.advance(1);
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
        let (first_timeouts, timeout) = (&mut self.first_timeouts, self.circuit.timeout);
        let done = &mut |index, reply: Reply| {
            let answer = reply?;
            if task != Task::Load {
                *first_timeouts = first_timeouts.filter(|_| answer.has_timed_out()).map(|count| count + 1);
            }
            done(index, answer)?;
            if first_timeouts.is_some_and(|count| count >= MOST_FIRST_TIMEOUTS) {
                return Err(Error::input(format!(
                    "every simulation has run past its timeout of {timeout:?}; \
                     shorten the analyses, or raise `timeout` under [simulator]"
                )));
            }
            Ok(())
        };
        self.dispatcher.run(Request { task, points, is_cancelled: &is_cancelled, done })
    }
}

fn dispatcher(setup: Setup, options: &SimulatorOptions) -> Result<Box<dyn Dispatcher>> {
    let workers = options.workers.unwrap_or_else(base::machine::cores);
    if !(1..=MOST_WORKERS).contains(&workers) {
        return Err(Error::input(format!("the number of workers must be from 1 to {MOST_WORKERS}")));
    }
    Ok(match options.backend {
        Backend::Auto | Backend::Threads | Backend::Processes => Box::new(local::pool(setup, workers, options)?),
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
