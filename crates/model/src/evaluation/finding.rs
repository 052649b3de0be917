//! What a check has found, and how bad it is.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::{Claim, Concern, Model, Note};
use base::error::{Diagnostic, Location, Result};
use base::named_enum;

named_enum! {
    /// How bad a finding is.
    #[derive(PartialOrd, Ord)]
    pub enum Severity: "severity" {
        /// The yield would be wrong, or the run would fail.
        Error = "error",
        /// It is worth a look.
        Warning = "warning",
    }
}

/// One thing that [`check`](crate::study::check) found.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// How bad it is.
    pub severity: Severity,
    /// What it is.
    pub message: String,
    /// The file that it is in.
    pub file: Option<String>,
    /// The line, counted from 1.
    pub line: Option<usize>,
    /// It may raise the yield, so that no run goes on with it.
    #[serde(skip)]
    #[doc(hidden)]
    pub stops: bool,
}

impl Finding {
    /// Returns a finding with the message and the place of `diagnostic`.
    pub fn new(severity: Severity, diagnostic: &Diagnostic) -> Self {
        let (message, file) = (diagnostic.message.clone(), diagnostic.file().map(str::to_owned));
        Self { severity, message, file, line: diagnostic.line(), stops: false }
    }

    /// Makes one error of `findings`, which has the first one's place.
    ///
    /// # Errors
    /// `Error::Input`, unless there are no findings.
    pub fn refuse<'a>(findings: impl IntoIterator<Item = &'a Self>) -> Result<()> {
        let mut findings = findings.into_iter();
        let Some(first) = findings.next() else { return Ok(()) };
        let message = findings.fold(first.message.clone(), |message, other| format!("{message}\n{other}"));
        let place = first.file.as_deref().zip(first.line);
        let location = place.map(|(file, line)| Location { file: file.into(), line: line as u32 });
        Err(Diagnostic { message, location }.into())
    }

    /// Judges the `notes` that the user has not confirmed, for a run that makes this `claim`.
    #[doc(hidden)]
    pub fn of_notes(notes: impl IntoIterator<Item = Note>, model: &Model, claim: Claim) -> Vec<Self> {
        let notes: Vec<Note> =
            notes.into_iter().filter_map(|note| model.confirmations.unless_confirmed(note)).collect();
        let judge = |note: &Note| {
            let stops = note.stops(claim);
            let severity = if stops || note.concern == Concern::Flaw { Severity::Error } else { Severity::Warning };
            let mut finding = Self { stops, ..Self::new(severity, &note.diagnostic) };
            if let Some(line) = note.confirmation(&notes) {
                let stop = if finding.message.ends_with(['.', '?']) { "" } else { "." };
                finding.message += &format!("{stop} If that is as meant, write `{line}` under [confirm]");
            }
            finding
        };
        notes.iter().map(judge).unique_by(|finding| finding.message.clone()).collect()
    }
}

impl std::fmt::Display for Finding {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match (&self.file, self.line) {
            (Some(file), Some(line)) => write!(out, "{file}:{line}: {}", self.message),
            _ => out.write_str(&self.message),
        }
    }
}
