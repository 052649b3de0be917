//! What a worker is asked, and what it answers, on every backend.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::inspection::bias::Bias;
use crate::inspection::polyline::Sketch;
use crate::inspection::waveforms::Waveforms;
use crate::options::Update;
use crate::trims::response::Response;
use crate::warm::guess::Guess;
use crate::worker::script_output::ScriptResults;
use base::error::{Diagnostic, Error, Result};
use model::{CornerId, DieRecord, FailureKind, Outcome, Point, SpecId, TrimId, WarmStart, Weakest};
use spice::circuit::Circuit;
use spice::measure::AnalysisId;

/// A hash of the sources. The encoding is private to a build, so both ends must have the same.
pub(crate) const BUILD: &str = env!("YIELDOPT_WORKER_SOURCES");

/// What a worker needs once.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Setup {
    pub(crate) circuit: Arc<Circuit>,
    /// The library file, if one was chosen.
    pub(crate) library: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Task {
    /// Simulates the point, by this path.
    Simulate(Update),
    /// The same after a parse with the point's own values, which so arrive whatever the path does.
    ParseFirst(Update),
    /// The same as `Simulate`, and counts the solver's work.
    Count(Update),
    /// The same as `Simulate` from a cold start, with tighter tolerances.
    Arbitrate(Update),
    /// Parses other values and runs another point first, so that a value that fails to arrive, or lingers, shows.
    Probe(Update),
    /// The same with tighter tolerances.
    TightenedProbe(Update),
    /// A fresh parse with nothing shared between analyses: what plain ngspice gives.
    Reference,
    /// A reference in a new instance, and then a probe.
    Prove(Update),
    /// Another die and then the point, in whatever state the worker is, and then a reference.
    Audit(Update),
    /// Runs the flat decks and the user's own text. The point's sample is one normal, which every draw takes.
    Witness { is_tightened: bool },
    /// A fresh parse with tighter tolerances.
    Tightened,
    /// A fresh parse with finer sweeps.
    Refined,
    /// A fresh parse that keeps every vector.
    Waveforms,
    /// A fresh parse that keeps all that the scripts give.
    RunScripts,
    /// Simulates the point by this path, for a circuit whose measures are waveforms.
    Sketch(Update),
    /// Makes the trims before this one by this path, and then sweeps it.
    Sweep(TrimId, Update),
    /// Parses anew, runs only this operating point, and asks each transistor for its values.
    Bias(AnalysisId),
    /// Solves only the first point of this analysis, by this path, and reads every node.
    Scout(AnalysisId, Update),
    /// Runs nothing but what finds the guess from which this analysis of a warm point starts.
    Guess(AnalysisId),
    /// Parses the decks, and runs nothing.
    Load,
    /// Starts ngspice, and asks for its version. The point is not looked at.
    Start,
}

impl Task {
    /// How many timeouts it may take at most.
    pub(crate) fn simulations(self, point: &Point) -> u32 {
        let for_guesses = u32::from(point.start.is_some());
        for_guesses
            + match self {
                Self::Witness { .. } => 5,
                Self::Prove(_) | Self::Audit(_) => 3,
                Self::Probe(_) | Self::TightenedProbe(_) => 2,
                _ => 1,
            }
    }

    /// Returns the task for the simulations that only prepare it: the trials of trims, and those at other corners.
    pub(crate) fn for_preparation(self) -> Self {
        match self {
            Self::Sweep(_, update) => Self::Simulate(update),
            Self::Waveforms | Self::RunScripts | Self::Bias(_) => Self::Reference,
            other => other,
        }
    }

    /// Returns the path by which its values reach ngspice. The others are parsed anew.
    pub(crate) fn path(self) -> Option<Update> {
        match self {
            Self::Simulate(update)
            | Self::ParseFirst(update)
            | Self::Count(update)
            | Self::Arbitrate(update)
            | Self::Probe(update)
            | Self::TightenedProbe(update)
            | Self::Prove(update)
            | Self::Audit(update)
            | Self::Sketch(update)
            | Self::Scout(_, update) => Some(update),
            _ => None,
        }
    }

    /// Whether it runs in an instance that gets its values only by parsing.
    pub(crate) fn is_fresh_parse(self) -> bool {
        matches!(
            self,
            Self::Reference | Self::Tightened | Self::Refined | Self::Waveforms | Self::RunScripts | Self::Load
        )
    }

    pub(crate) fn is_tightened(self) -> bool {
        matches!(self, Self::Tightened | Self::TightenedProbe(_) | Self::Arbitrate(_))
    }

    /// Whether it solves `point` from a warm start. Some tasks always start cold.
    pub(crate) fn starts_warm(self, point: &Point) -> bool {
        point.start.is_some()
            && matches!(
                self,
                Self::Simulate(_)
                    | Self::ParseFirst(_)
                    | Self::Count(_)
                    | Self::Probe(_)
                    | Self::Reference
                    | Self::Prove(_)
                    | Self::Audit(_)
            )
    }
}

/// A task and its point, on their way to another process.
#[derive(Serialize, Deserialize)]
pub(crate) struct Assignment<'a> {
    task: Task,
    point: Cow<'a, Point>,
    /// These travel beside their point, whose stored form has no place for them.
    start: Option<WarmStart>,
    record: Option<Arc<DieRecord>>,
    skipped: Vec<SpecId>,
}

impl<'a> Assignment<'a> {
    pub(crate) fn new(task: Task, point: &'a Point) -> Self {
        Self {
            task,
            point: Cow::Borrowed(point),
            start: point.start.clone(),
            record: point.record.clone(),
            skipped: point.skipped.clone(),
        }
    }

    pub(crate) fn unpack(self) -> (Task, Point) {
        (self.task, Point { start: self.start, record: self.record, skipped: self.skipped, ..self.point.into_owned() })
    }
}

pub(crate) type Reply = Result<Answer, Fault>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Answer {
    Outcome(Outcome, Unstored),
    Compared {
        fast: Box<Answer>,
        fresh: Box<Answer>,
        /// The first parameter of a model that is not the same after both, whether or not a spec shows that.
        stale: Option<String>,
    },
    /// The `work` is the Newton iterations and the frequencies solved, which take about as long as each other.
    Counted {
        answer: Box<Answer>,
        work: usize,
    },
    Guess(Option<Guess>),
    TwoReadings(Box<TwoReadings>),
    Waveforms(Vec<Waveforms>),
    ScriptResults(BTreeMap<AnalysisId, ScriptResults>),
    Sketch(Sketch),
    Response(Response),
    Bias(Bias),
    Loaded {
        warnings: Vec<Diagnostic>,
    },
    Started {
        version: String,
    },
}

/// What travels beside an outcome, whose stored form has no place for it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Unstored {
    corner: Option<CornerId>,
    kind: Option<FailureKind>,
    weakest: Weakest,
    record: Option<Arc<DieRecord>>,
}

/// One point as the flat decks give it, and as ngspice's reading of the user's own text does.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TwoReadings {
    pub(crate) ours: Outcome,
    /// The error says why ngspice cannot read that text.
    pub(crate) theirs: Result<Outcome, String>,
    /// Where the two circuits first differ, if they do.
    pub(crate) mismatch: Option<Mismatch>,
    /// What the translated measures give, if there are any. The other two outcomes have ngspice's own.
    pub(crate) translated: Option<Outcome>,
    /// The errors that ngspice reports in the scripts.
    pub(crate) complaints: Vec<Diagnostic>,
}

/// A device, a model or a parameter that is not the same in two readings of a netlist.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Mismatch {
    pub(crate) diagnostic: Diagnostic,
    /// It is a number or a connection, and cannot be another spelling of the same circuit.
    pub(crate) is_certain: bool,
}

impl From<Outcome> for Answer {
    fn from(mut outcome: Outcome) -> Self {
        let unstored = Unstored {
            corner: outcome.corner,
            kind: outcome.kind,
            weakest: std::mem::take(&mut outcome.weakest),
            record: outcome.record.take(),
        };
        Self::Outcome(outcome, unstored)
    }
}

impl Answer {
    pub(crate) fn timed_out() -> Self {
        Outcome::failed_as(FailureKind::TimedOut, "the simulation ran past its timeout").into()
    }

    pub(crate) fn has_timed_out(&self) -> bool {
        match self {
            Self::Compared { fresh, .. } => fresh.has_timed_out(),
            _ => matches!(self, Self::Outcome(_, Unstored { kind: Some(FailureKind::TimedOut), .. })),
        }
    }

    pub(crate) fn into_outcome(self) -> Result<Outcome> {
        match self {
            Self::Outcome(outcome, Unstored { corner, kind, weakest, record }) => {
                Ok(Outcome { corner, kind, weakest, record, ..outcome })
            }
            _ => Err(out_of_turn()),
        }
    }

    /// Returns why a worker has given an outcome in place of the answer that its task asks for.
    pub(crate) fn into_failure(self) -> Result<String> {
        Ok(self.into_outcome()?.failure.unwrap_or_default())
    }

    /// Returns the outcome with its work. A worker that was lost has counted none.
    pub(crate) fn into_counted(self) -> Result<(Outcome, usize)> {
        match self {
            Self::Counted { answer, work } => Ok((answer.into_outcome()?, work)),
            lost => Ok((lost.into_outcome()?, 0)),
        }
    }
}

/// An [`Error`] that can cross between processes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Fault {
    Input(Diagnostic),
    Simulator(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        match error {
            Error::Input(diagnostic) => Self::Input(diagnostic),
            other => Self::Simulator(other.to_string()),
        }
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        match fault {
            Fault::Input(diagnostic) => Self::Input(diagnostic),
            Fault::Simulator(message) => Self::Simulator(message),
        }
    }
}

/// Answers one point at a time.
pub(crate) trait Runner {
    fn run(&mut self, task: Task, point: &Point) -> Reply;
}

/// Points that are all to undergo one task.
pub(crate) struct Request<'a> {
    pub(crate) task: Task,
    pub(crate) points: &'a [Point],
    pub(crate) is_cancelled: &'a dyn Fn() -> bool,
    /// It takes each reply, with the index of its point.
    pub(crate) done: &'a mut dyn FnMut(usize, Reply) -> Result<()>,
}

/// Spreads a batch over its workers.
pub(crate) trait Dispatcher: Send {
    /// Ends early, and interrupts the points in hand, at an error of `done` or once `is_cancelled`.
    fn run(&mut self, request: Request<'_>) -> Result<()>;

    /// Lets it begin `points` once the next request has none left to hand out. The request after that may open with
    /// them.
    fn expect(&mut self, _task: Task, _points: Vec<Point>) {}

    fn width(&self) -> usize;

    /// Starts ngspice on a worker, and returns its version.
    fn start(&mut self) -> Result<String> {
        Ok(versions(self, 1)?.remove(0))
    }
}

/// Starts ngspice on the first `workers` of an idle dispatcher, and returns the version of each.
pub(crate) fn versions(dispatcher: &mut (impl Dispatcher + ?Sized), workers: usize) -> Result<Vec<String>> {
    let mut versions = vec![String::new(); workers];
    let done = &mut |index: usize, reply: Reply| {
        versions[index] = match reply? {
            Answer::Started { version } => version,
            lost => return Err(Error::Simulator(format!("ngspice did not start: {}", lost.into_failure()?))),
        };
        Ok(())
    };
    let points = &vec![Point::new([], []); workers];
    dispatcher.run(Request { task: Task::Start, points, is_cancelled: &|| false, done })?;
    Ok(versions)
}

pub(crate) fn out_of_turn() -> Error {
    Error::Simulator("a worker answered out of turn".into())
}

pub(crate) fn encode(message: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(message)
        .map_err(|cause| Error::Simulator(format!("cannot encode a message for a worker: {cause}")))
}
