//! Writes results, warnings and errors to the terminal.

use std::io::{ErrorKind, IsTerminal, Write};
use std::sync::LazyLock;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use indicatif::MultiProgress;
use indicatif_log_bridge::LogWrapper;

use crate::{Diagnostic, Error, Result};

use crate::job::output;

/// A longer line is a generated one, and would bury the message.
const LONGEST_EXCERPT: usize = 400;

/// The progress bars, which make way for whatever is logged.
pub(super) static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Shows yieldopt's warnings and remarks, and more as `RUST_LOG` says.
pub(super) fn start_logging() {
    let logger = env_logger::Builder::new()
        .filter_module("yieldopt", log::LevelFilter::Info)
        .parse_default_env()
        .format(|out, record| {
            let label = if record.level() == log::Level::Warn { "warning: " } else { "" };
            writeln!(out, "{label}{}", printable(&record.args().to_string()))
        })
        .build();
    let level = logger.filter();
    // A Python program that has made a run has a logger already.
    if LogWrapper::new(BARS.clone(), logger).try_init().is_ok() {
        log::set_max_level(level);
    }
}

/// A reader that has gone, as `head` does, is no error.
pub(super) fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Err(Error::input(format!("cannot write the output: {cause}")))
        }
        _ => Ok(()),
    }
}

pub(super) fn remark(text: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{}", printable(&text.to_string()));
}

pub(super) fn warn(text: impl std::fmt::Display) {
    remark(format_args!("warning: {text}"));
}

/// A file's text must not drive the terminal.
pub(super) fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

pub(super) fn show_error(error: &Error, as_json: bool) {
    let diagnostic = if let Error::Input(diagnostic) = error { Some(diagnostic) } else { None };
    match diagnostic.and_then(with_excerpt) {
        Some(rendered) => drop(writeln!(std::io::stderr(), "{rendered}")),
        None => remark(format_args!("error: {error}")),
    }
    if as_json {
        let message = diagnostic.map_or_else(|| error.to_string(), |diagnostic| diagnostic.message().to_owned());
        let (file, line) = (diagnostic.and_then(Diagnostic::file), diagnostic.and_then(Diagnostic::line));
        let _ = print(&output::json(
            &serde_json::json!({ "format": 1, "error": { "message": message, "file": file, "line": line } }),
        ));
    }
}

fn with_excerpt(diagnostic: &Diagnostic) -> Option<String> {
    let (file, number) = (diagnostic.file()?, diagnostic.line()?);
    // Nobody wrote a journal's lines, so they would explain nothing.
    let text = base::files::read(Some(file).filter(|file| !file.ends_with(output::JOURNAL))?.as_ref()).ok()?;
    let line = printable(text.lines().nth(number.checked_sub(1)?).filter(|line| line.len() < LONGEST_EXCERPT)?);
    let span = line.len() - line.trim_start().len()..line.trim_end().len().max(line.len() - line.trim_start().len());
    let snippet = Snippet::source(&line).line_start(number).path(file).annotation(AnnotationKind::Primary.span(span));
    let renderer = if std::io::stderr().is_terminal() { Renderer::styled() } else { Renderer::plain() };
    Some(renderer.render(&[Level::ERROR.primary_title(diagnostic.message()).element(snippet)]))
}
