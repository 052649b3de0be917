//! Follows a run: its progress bar, its sample files, and Ctrl-C.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use indicatif::{ProgressBar, ProgressStyle};
use yieldopt::{CancelToken, Observer, Outcome, Point, Progress, Result, Stage};

use super::output::SampleFile;
use super::status::Status;

static INTERRUPT: LazyLock<CancelToken> = LazyLock::new(CancelToken::new);

/// The token that Ctrl-C cancels, once a monitor has started.
pub(crate) fn interrupt_token() -> CancelToken {
    INTERRUPT.clone()
}

/// Draws a progress bar, ends the run at Ctrl-C, and writes the samples to its files.
pub(crate) struct Monitor<'a> {
    bar: ProgressBar,
    shown: Option<(Stage, usize)>,
    pub(crate) files: Vec<SampleFile<'a>>,
}

impl Monitor<'_> {
    pub(crate) fn start() -> Self {
        // Without a handler Ctrl-C still ends the run, only less gracefully.
        let _ = ctrlc::set_handler(|| {
            let is_the_second = INTERRUPT.is_cancelled();
            if is_the_second {
                std::process::exit(Status::Interrupted as i32);
            }
            INTERRUPT.cancel();
        });
        let style = ProgressStyle::with_template("{msg:>7} {wide_bar} {pos}/{len}  {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: ProgressBar::no_length().with_style(style), shown: None, files: Vec::new() }
    }

    pub(crate) fn finish(mut self) -> Result<()> {
        self.files.drain(..).try_for_each(SampleFile::finish)
    }
}

impl Drop for Monitor<'_> {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Monitor<'_> {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        if self.shown.replace((progress.stage, progress.total)) != self.shown {
            self.bar.reset();
            self.bar.set_length(progress.total as u64);
            self.bar.set_message(progress.stage.to_string());
        }
        self.bar.set_position(progress.done as u64);
        if INTERRUPT.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.files.iter_mut().try_for_each(|file| file.write(index, point, outcome))
    }
}
