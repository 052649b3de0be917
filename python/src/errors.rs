//! Turns the library's errors into Python's exceptions, and gives a callable's own exception back.

use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError};
use pyo3::prelude::*;
use yieldopt::Error;

pyo3::import_exception!(yieldopt._errors, InputError);
pyo3::import_exception!(yieldopt._errors, SimulatorError);

/// The command's messages about a folder name its flags, which are keywords here.
const KEYWORD_OF_FLAG: [(&str, &str); 4] = [
    ("`--force`", "`force=True`"),
    ("`--resume`", "`resume=True`"),
    ("`--out`", "`out`"),
    ("`evaluate --nominal`", "`evaluate` with `nominal=True`"),
];

pub(crate) fn exception(error: Error) -> PyErr {
    match error {
        Error::Input(diagnostic) => {
            let reword = |message: String, (flag, keyword): &(&str, &str)| message.replace(flag, keyword);
            let message = KEYWORD_OF_FLAG.iter().fold(diagnostic.message().to_owned(), reword);
            InputError::new_err((message, diagnostic.file().map(str::to_owned), diagnostic.line()))
        }
        Error::Io { path, source, .. } => {
            PyOSError::new_err((source.raw_os_error(), source.kind().to_string(), path.into_os_string()))
        }
        Error::Cancelled => PyKeyboardInterrupt::new_err(()),
        Error::Host(cause) => match cause.downcast::<PyErr>() {
            Ok(own) => *own,
            Err(other) => SimulatorError::new_err(other.to_string()),
        },
        other => SimulatorError::new_err(other.to_string()),
    }
}
