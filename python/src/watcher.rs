//! Tells Python how far a run has come, and ends the run when it is interrupted.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pyo3::prelude::*;
use yieldopt::{CancelToken, Observer, Progress, Stage};

use crate::caller::Caller;
use crate::errors::exception;

/// Python hears of progress no more often than this, since each time may mean waiting for the GIL.
const TELLING_INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Watcher<'a> {
    caller: &'a Caller<'a>,
    /// It takes the stage, the work done, the most that is needed, and the best design.
    callback: Option<Arc<Py<PyAny>>>,
    last_told: Option<(Stage, Instant)>,
    best: Option<Vec<f64>>,
}

impl<'a> Watcher<'a> {
    pub(crate) fn new(caller: &'a Caller<'a>, callback: Option<Py<PyAny>>) -> Self {
        Self { caller, callback: callback.map(Arc::new), last_told: None, best: None }
    }

    fn tell(&mut self, &Progress { stage, done, total, .. }: &Progress) {
        let is_news = |(last, when): (Stage, Instant)| last != stage || when.elapsed() > TELLING_INTERVAL;
        let Some(callback) = self.callback.as_ref().filter(|_| done == total || self.last_told.is_none_or(is_news))
        else {
            return;
        };
        let (callback, news) = (callback.clone(), (stage.to_string(), done, total, self.best.clone()));
        if let Err(error) = self.caller.call(move |py| callback.call1(py, news).map(drop)) {
            self.caller.interrupt(exception(error));
        }
        self.last_told = Some((stage, Instant::now()));
    }
}

impl Observer for Watcher<'_> {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        if !self.caller.token().is_cancelled() {
            self.tell(progress);
        }
        if self.caller.token().is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn cancel_token(&self) -> Option<CancelToken> {
        Some(self.caller.token().clone())
    }

    fn best_design(&mut self, _simulations: usize, design: &[f64]) {
        self.best = Some(design.to_vec());
    }
}
