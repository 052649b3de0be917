//! The terminal: messages, progress, and Ctrl-C.

use std::io::{ErrorKind, IsTerminal, Write};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use indicatif::{ProgressBar, ProgressStyle};
use yieldopt::{Diagnostic, Error, Observer, Outcome, Point, Progress, Result, Stage};

use crate::common::{Status, bad_input};
use crate::output::SampleFile;

static IS_INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub(crate) fn start_logging() {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn"))
        .format(|out, record| {
            writeln!(out, "{}: {}", record.level().as_str().to_lowercase().replace("warn", "warning"), record.args())
        })
        .init();
}

/// A reader that has gone, as `head` does, is no error.
pub(crate) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(bad_input(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(crate) fn remark(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(&text.to_string()));
}

pub(crate) fn warn(text: impl std::fmt::Display) {
    remark(format_args!("warning: {text}"));
}

/// A file's text must not drive the terminal.
pub(crate) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

pub(crate) fn show_error(error: &Error, as_json: bool) {
    let diagnostic = if let Error::Input(diagnostic) = error { Some(diagnostic) } else { None };
    match diagnostic.and_then(with_excerpt) {
        Some(rendered) => drop(writeln!(std::io::stderr(), "{rendered}")),
        None => remark(format_args!("error: {error}")),
    }
    if as_json {
        let message = diagnostic.map_or_else(|| error.to_string(), |diagnostic| diagnostic.message().to_owned());
        let (file, line) = (diagnostic.and_then(Diagnostic::file), diagnostic.and_then(Diagnostic::line));
        let _ = print(&crate::output::json(
            &serde_json::json!({ "format": 1, "error": { "message": message, "file": file, "line": line } }),
        ));
    }
}

fn with_excerpt(diagnostic: &Diagnostic) -> Option<String> {
    let (file, number) = (diagnostic.file()?, diagnostic.line()?);
    let text = std::fs::read_to_string(file).ok()?;
    let line = printable(text.lines().nth(number.checked_sub(1)?).filter(|line| line.len() < 400)?);
    let span = line.len() - line.trim_start().len()..line.trim_end().len().max(line.len() - line.trim_start().len());
    let snippet = Snippet::source(&line).line_start(number).path(file).annotation(AnnotationKind::Primary.span(span));
    let renderer = if std::io::stderr().is_terminal() { Renderer::styled() } else { Renderer::plain() };
    Some(renderer.render(&[Level::ERROR.primary_title(diagnostic.message()).element(snippet)]))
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
            if IS_INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(Status::Interrupted as i32);
            }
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
        if IS_INTERRUPTED.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn sample(&mut self, index: usize, point: &Point, outcome: &Outcome) -> Result<()> {
        self.files.iter_mut().try_for_each(|file| file.write(index, point, outcome))
    }
}
