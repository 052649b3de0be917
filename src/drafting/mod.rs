//! Drafts a problem file, with the help of one run of the bench's own lines.
//!
//! Only that run can tell which of a script's vectors are numbers, and how often a loop gives each.
//!
//! It imports `base`, `load`, `problem` and `sim`.

use std::path::Path;

use crate::base::error::Result;
use crate::load::{Draft, Trial};
use crate::problem::LoadOptions;
use crate::sim::{self, SimulatorOptions};

impl LoadOptions {
    /// Drafts a commented problem file for `netlist`, to be saved in `folder`.
    ///
    /// The draft lists the sizes, analyses and measures that were found, and leaves the limits to
    /// be filled in. It takes search paths and compiled models from the `.spiceinit` that fits.
    /// If the bench prints or measures anything, ngspice runs it once, for a minute at most.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) names the file, line and cause of a mistake in the netlist.
    pub fn draft(&self, netlist: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<String> {
        let draft = Draft::read(netlist.as_ref(), self.version())?;
        let mut trial = self.trial(&draft, false);
        if trial.failure.is_some() && !trial.givings.is_empty() {
            // The `ngspice` program falls back on a transient, and a bench may rely on that.
            trial = Some(self.trial(&draft, true)).filter(|second| second.failure.is_none()).unwrap_or(trial);
        }
        draft.text(folder.as_ref(), &trial)
    }

    fn trial(&self, draft: &Draft, needs_transient_op: bool) -> Trial {
        let Some(text) = draft.trial_problem(needs_transient_op) else { return Trial::default() };
        let options = self.library.iter().cloned().fold(SimulatorOptions::new(), SimulatorOptions::library);
        let transcripts = self.load_text(&text, &[]).and_then(|problem| {
            let nominal = problem.model().nominal(&problem.start());
            sim::transcribe(problem.circuit()?, &nominal, options)
        });
        match transcripts.map(|mut transcripts| transcripts.pop_first()) {
            Ok(Some((_, transcript))) => {
                Trial { givings: transcript.givings, failure: transcript.failure, needs_transient_op }
            }
            Ok(None) => Trial::default(),
            Err(error) => Trial { failure: Some(error.to_string()), ..Trial::default() },
        }
    }
}

/// Drafts a problem file as [`LoadOptions::draft`] does, for the default library.
///
/// # Errors
/// [`Error::Input`](crate::Error::Input) names the file, line and cause of a mistake in the netlist.
pub fn draft_problem(netlist: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<String> {
    LoadOptions::new().draft(netlist, folder)
}
