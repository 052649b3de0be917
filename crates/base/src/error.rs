//! The library's errors, and the places in input files that they point to.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

/// The result of anything in this library that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. A failed simulation is not an error but an `Outcome`.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A problem file, netlist or setting is wrong.
    #[error("{0}")]
    Input(Diagnostic),
    /// The simulator is missing or broken.
    #[error("{0}")]
    Simulator(String),
    /// A result could not be written.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// The cause.
        source: std::io::Error,
    },
    /// The run was told to stop before there was anything to return.
    #[error("cancelled")]
    Cancelled,
    /// A host's evaluator or observer failed with an error of its own.
    #[error(transparent)]
    Host(Box<dyn std::error::Error + Send + Sync>),
}

impl Error {
    /// Wraps a host's own error, which a run then returns as [`Error::Host`], to be downcast.
    pub fn host(error: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Self {
        Self::Host(error.into())
    }

    /// A mistake that has no place in a file.
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Self {
        Self::Input(Diagnostic { message: message.into(), location: None })
    }

    #[doc(hidden)]
    pub fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        Self::Input(diagnostic)
    }
}

/// A remark on the input, with its file and line where it has one.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Diagnostic {
    #[doc(hidden)]
    pub message: String,
    #[doc(hidden)]
    pub location: Option<Location>,
}

impl Diagnostic {
    /// Returns a remark that has no place in a file.
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), location: None }
    }

    /// Returns the cause, without the place.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Returns the file as it was named, if the remark has a place.
    pub fn file(&self) -> Option<&str> {
        self.location.as_ref().map(|location| &*location.file)
    }

    /// Returns the line, counted from 1, if the remark has a place.
    pub fn line(&self) -> Option<usize> {
        self.location.as_ref().map(|location| location.line as usize)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.location {
            Some(location) => write!(out, "{location}: {}", self.message),
            None => out.write_str(&self.message),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: Arc<str>,
    pub line: u32,
}

impl Location {
    /// Lines count from 1, so this is that of no file.
    const NO_LINE: u32 = 0;

    /// The place of a setting that a program gave, which has only its key, such as `design.w.min`.
    pub fn of_key(key: impl Into<Arc<str>>) -> Self {
        Self { file: key.into(), line: Self::NO_LINE }
    }

    pub fn start_of(file: impl Into<Arc<str>>) -> Self {
        Self { file: file.into(), line: 1 }
    }

    /// The place reached after reading `text` from here.
    pub fn after(&self, text: &[u8]) -> Self {
        let lines = text.iter().filter(|&&byte| byte == b'\n').count();
        Self { file: self.file.clone(), line: self.line + lines as u32 }
    }

    pub fn remark(&self, message: impl Into<String>) -> Diagnostic {
        match self.line {
            Self::NO_LINE => Diagnostic::new(format!("{}: {}", self.file, message.into())),
            _ => Diagnostic { message: message.into(), location: Some(self.clone()) },
        }
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::Input(self.remark(message))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}:{}", self.file, self.line)
    }
}
