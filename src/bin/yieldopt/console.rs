//! Writes results, warnings and errors to the terminal.

use std::io::{ErrorKind, IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use yieldopt::{Diagnostic, Error, Result};

use super::output;
use super::status::bad_input;

/// A longer line is a generated one, and would bury the message.
const LONGEST_EXCERPT: usize = 400;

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
        let _ = print(&output::json(
            &serde_json::json!({ "format": 1, "error": { "message": message, "file": file, "line": line } }),
        ));
    }
}

fn with_excerpt(diagnostic: &Diagnostic) -> Option<String> {
    let (file, number) = (diagnostic.file()?, diagnostic.line()?);
    // Nobody wrote a journal's lines, so they would explain nothing.
    let text = std::fs::read_to_string(Some(file).filter(|file| !file.ends_with(output::JOURNAL))?).ok()?;
    let line = printable(text.lines().nth(number.checked_sub(1)?).filter(|line| line.len() < LONGEST_EXCERPT)?);
    let span = line.len() - line.trim_start().len()..line.trim_end().len().max(line.len() - line.trim_start().len());
    let snippet = Snippet::source(&line).line_start(number).path(file).annotation(AnnotationKind::Primary.span(span));
    let renderer = if std::io::stderr().is_terminal() { Renderer::styled() } else { Renderer::plain() };
    Some(renderer.render(&[Level::ERROR.primary_title(diagnostic.message()).element(snippet)]))
}
