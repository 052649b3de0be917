//! Follows a run: its progress, and Ctrl-C.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use indicatif::{ProgressBar, ProgressStyle};

use super::console::BARS;
use super::status::Status;
use crate::{CancelToken, Observer, Progress, Stage};
use base::pace::Pace;

static INTERRUPT: LazyLock<CancelToken> = LazyLock::new(CancelToken::new);

/// The token that Ctrl-C cancels, once a monitor has started.
pub(super) fn interrupt_token() -> CancelToken {
    INTERRUPT.clone()
}

/// Draws a progress bar, or in a pipe logs a line now and then, and ends the run at Ctrl-C.
pub(super) struct Monitor {
    bar: ProgressBar,
    pace: Pace,
    shown: Option<(Stage, usize)>,
}

impl Monitor {
    pub(super) fn start() -> Self {
        // Without a handler Ctrl-C still ends the run, only less gracefully.
        let _ = ctrlc::set_handler(|| {
            let is_the_second = INTERRUPT.is_cancelled();
            if is_the_second {
                std::process::exit(Status::Interrupted as i32);
            }
            INTERRUPT.cancel();
        });
        let style = ProgressStyle::with_template("{msg:>7} {wide_bar} {pos}/{len}  at most {eta} left")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { bar: BARS.add(ProgressBar::no_length().with_style(style)), pace: Pace::new("", 0), shown: None }
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

impl Observer for Monitor {
    fn progress(&mut self, progress: &Progress) -> ControlFlow<()> {
        if self.shown.replace((progress.stage, progress.total)) != self.shown {
            self.bar.reset();
            self.bar.set_length(progress.total as u64);
            self.bar.set_message(progress.stage.to_string());
            self.pace = Pace::new(progress.stage, progress.total);
        }
        if self.bar.is_hidden() {
            self.pace.reach(progress.done);
        }
        self.bar.set_position(progress.done as u64);
        if INTERRUPT.is_cancelled() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn cancel_token(&self) -> Option<CancelToken> {
        Some(interrupt_token())
    }
}
