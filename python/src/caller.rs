//! Runs the library without the GIL, and keeps all of Python's code on the thread that called.
//!
//! Python handles a signal only on its main thread, and only when asked to. So a long job gets a thread of its own,
//! while the calling one waits, looks for Ctrl-C, and runs the job's errands, such as a callable that simulates.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Once, OnceLock};
use std::time::Duration;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use pyo3_log::{Caching, Logger};
use yieldopt::{CancelToken, Error, Result, TrapsOff};

use crate::errors::exception;

/// Ctrl-C is noticed within this time.
const SIGNAL_POLL: Duration = Duration::from_millis(50);
/// This is the usual stack of a main thread, on which the command runs the same code.
const STACK_BYTES: usize = 8 << 20;

type Errand = Box<dyn FnOnce(Python<'_>) + Send>;

/// A job's way to the thread that started it.
pub(crate) struct Caller<'a> {
    errands: Sender<Errand>,
    interruption: &'a Interruption<'a>,
}

impl Caller<'_> {
    /// Has the calling thread run `errand`, and waits for it. Its exception ends the run, and is raised as it is.
    pub(crate) fn call<T: Send + 'static>(
        &self,
        errand: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, replied) = mpsc::channel();
        let run = move |py: Python<'_>| {
            let result = py.check_signals().and_then(|()| errand(py));
            let _ = reply.send(result.map_err(|error| (error.is_instance_of::<PyKeyboardInterrupt>(py), error)));
        };
        self.errands.send(Box::new(run)).map_err(|_| Error::Cancelled)?;
        replied.recv().map_err(|_| Error::Cancelled)?.map_err(|(is_ctrl_c, error)| {
            if !is_ctrl_c {
                return Error::host(error);
            }
            self.interrupt(error);
            Error::Cancelled
        })
    }

    /// Ends the run as Ctrl-C does, with what it has found so far, and has `cause` raised after that.
    pub(crate) fn interrupt(&self, cause: PyErr) {
        self.interruption.note(cause);
    }

    /// Returns the token that Ctrl-C cancels.
    pub(crate) fn token(&self) -> &CancelToken {
        self.interruption.token
    }
}

struct Interruption<'a> {
    token: &'a CancelToken,
    first_cause: OnceLock<PyErr>,
}

impl Interruption<'_> {
    fn note(&self, cause: PyErr) {
        self.first_cause.get_or_init(|| cause);
        self.token.cancel();
    }
}

/// What a job has returned, and the exception for which it was cut short, if it was.
pub(crate) struct Ended<T> {
    pub(crate) value: T,
    pub(crate) interruption: Option<PyErr>,
}

impl<T> Ended<T> {
    /// Returns the value of a job whose partial result is of no use.
    pub(crate) fn whole(self) -> PyResult<T> {
        self.interruption.map_or(Ok(self.value), Err)
    }
}

/// Runs a short `job` on this thread, without the GIL.
pub(crate) fn detached<T: Send>(py: Python<'_>, job: impl FnOnce() -> Result<T> + Send) -> PyResult<T> {
    // This waits for the first job, since a process that runs the command has the command's logger.
    static LOGGING: Once = Once::new();
    LOGGING.call_once(|| {
        let logger = Logger::new(py, Caching::Loggers).map(|logger| logger.filter(log::LevelFilter::Warn));
        let _ = logger.map(Logger::install);
    });
    let _traps_off = TrapsOff::hold();
    py.detach(job).map_err(exception)
}

/// Runs a long `job` without the GIL. A signal's exception cancels `token`, which the job must heed.
pub(crate) fn interruptibly<T: Send>(
    py: Python<'_>,
    token: &CancelToken,
    job: impl FnOnce(&Caller<'_>) -> Result<T> + Send,
) -> PyResult<Ended<T>> {
    token.reset();
    let interruption = Interruption { token, first_cause: OnceLock::new() };
    let result = detached(py, || Ok(serve(&interruption, job)))?;
    match (result, interruption.first_cause.into_inner()) {
        (Ok(value), interruption) => Ok(Ended { value, interruption }),
        (Err(Error::Cancelled), Some(cause)) => Err(cause),
        (Err(error), _) => Err(exception(error)),
    }
}

/// Starts `job` on a thread, and serves it until it ends.
fn serve<T: Send>(interruption: &Interruption<'_>, job: impl FnOnce(&Caller<'_>) -> Result<T> + Send) -> Result<T> {
    let (errands, to_do) = mpsc::channel::<Errand>();
    std::thread::scope(|scope| {
        let builder = std::thread::Builder::new().stack_size(STACK_BYTES);
        let thread = builder.spawn_scoped(scope, move || job(&Caller { errands, interruption }));
        let thread = thread.map_err(|cause| Error::host(PyErr::from(cause)))?;
        loop {
            match to_do.recv_timeout(SIGNAL_POLL) {
                Ok(errand) => Python::attach(errand),
                Err(RecvTimeoutError::Timeout) => {
                    if let Err(cause) = Python::attach(|py| py.check_signals()) {
                        interruption.note(cause);
                    }
                }
                // PyO3 raises a panic as an exception.
                Err(RecvTimeoutError::Disconnected) => {
                    return thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
                }
            }
        }
    })
}
