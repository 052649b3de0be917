//! Drafts a problem file, with the help of ngspice.
//!
//! Only a parse can tell which mode a bench needs. Only a run of its own lines can tell which of a script's vectors
//! are numbers, and how often a loop gives each.

mod doubts;
mod refusals;

use std::path::Path;

use crate::problem::{LoadOptions, TEXT_NAME};
use crate::simulator::Simulator;
use base::error::{Error, Result};
use load::{Draft, NO_FOLDER, Reading, Trial};
use model::Note;
use simulate::SimulatorOptions;
use spice::circuit::{self, Reach};

/// The mode that reads the models of both LTspice and PSpice.
const VENDOR_MODE: &str = "ltpsa";
/// A draft gives each simulation of the witness this long. A slower bench has its doubts found by its first run.
const WITNESS_SECONDS: f64 = 20.0;

impl LoadOptions {
    /// Drafts a commented problem file for `netlist`, to be saved in `folder`.
    ///
    /// The draft lists the sizes, analyses and measures that were found, and leaves the limits to
    /// be filled in. It takes search paths and compiled models from the `.spiceinit` that fits.
    /// It is loaded before it is returned, and an entry that does not load becomes a comment.
    /// If the bench prints or measures anything, ngspice runs it once, for a minute at most.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) names the file, line and cause of a mistake in the netlist.
    pub fn draft(&self, netlist: impl AsRef<Path>, folder: impl AsRef<Path>) -> Result<String> {
        let (netlist, folder) = (netlist.as_ref(), folder.as_ref());
        let in_mode = |fallback_mode| {
            Draft::read(netlist, Reading { version: self.version(), path_map: &self.path_map, fallback_mode })
        };
        let loads =
            |draft: &Draft| draft.text(NO_FOLDER.as_ref(), &Trial::default()).and_then(|text| self.try_loading(&text));
        // A vendor's model seldom says which simulator it was written for, so only a try can tell.
        let draft = match in_mode(None) {
            Ok(plain) if plain.lacks_models() || loads(&plain).is_ok() => plain,
            plain => in_mode(Some(VENDOR_MODE))
                .ok()
                .filter(|other| plain.is_err() || loads(other).is_ok())
                .map_or(plain, Ok)?,
        };
        draft.remark_on_guesses().iter().for_each(|remark| log::warn!("{remark}"));
        let mut trial = self.trial(&draft, false);
        if trial.failure.is_some() && !trial.givings.is_empty() {
            // The `ngspice` program falls back on a transient, and a bench may rely on that.
            trial = Some(self.trial(&draft, true)).filter(|second| second.failure.is_none()).unwrap_or(trial);
        }
        let mut text = draft.text(folder, &trial)?;
        if !draft.lacks_models() {
            let located = self.set_aside_refusals(netlist, draft.text(NO_FOLDER.as_ref(), &trial)?, &mut text)?;
            text += &doubts::table(&self.notes_of(&located)?);
        }
        Ok(text)
    }

    /// Makes comments of the entries of `text` that do not load. `located` is the same draft with full paths,
    /// and is returned as amended.
    ///
    /// The error is a mistake in the netlist, which no draft can mend.
    fn set_aside_refusals(&self, netlist: &Path, mut located: String, text: &mut String) -> Result<String> {
        while let Err(error) = self.try_loading(&located) {
            let Error::Input(refusal) = &error else { return Err(error) };
            let line = refusal.line().filter(|_| refusal.file() == Some(TEXT_NAME));
            let amend = |text: &str| refusals::set_aside(text, line?, refusal.message());
            (located, *text) = match amend(&located).zip(amend(text)) {
                Some(amended) => amended,
                // The draft's own lines are in no file that the user could open.
                None if line.is_some() => {
                    return Err(Error::input(format!("{}: {}", netlist.display(), refusal.message())));
                }
                None => return Err(error),
            };
        }
        Ok(located)
    }

    /// Returns what a run of a problem would find before its first die. A missing simulator finds nothing.
    fn notes_of(&self, text: &str) -> Result<Vec<Note>> {
        let problem = self.load_text(text, &[])?.to_builder().set("simulator.timeout", WITNESS_SECONDS).build()?;
        let mut notes = problem.notes().to_vec();
        notes.extend(circuit::check_decks(problem.model(), problem.circuit()?, Reach::OneDesign)?);
        if let Ok(mut simulator) = Simulator::new(&problem, &self.simulator_options()) {
            // A difference is for a run to report, since no key of a draft should settle that.
            drop(simulator.ngspice.witness(&problem.start()));
            notes.extend_from_slice(simulator.ngspice.notes());
        }
        Ok(notes)
    }

    /// Loads a problem, and has ngspice parse its circuit. A missing simulator is no fault of the problem's.
    fn try_loading(&self, text: &str) -> Result<()> {
        match Simulator::new(&self.load_text(text, &[])?, &self.simulator_options().workers(1)) {
            Err(refusal @ Error::Input(_)) => Err(refusal),
            _ => Ok(()),
        }
    }

    fn simulator_options(&self) -> SimulatorOptions {
        self.library.iter().cloned().fold(SimulatorOptions::new(), SimulatorOptions::library)
    }

    fn trial(&self, draft: &Draft, needs_transient_op: bool) -> Trial {
        let Some(text) = draft.trial_problem(needs_transient_op) else { return Trial::default() };
        let transcripts = self.load_text(&text, &[]).and_then(|problem| {
            let nominal = problem.model().nominal(&problem.start());
            simulate::transcribe(problem.circuit()?, &nominal, self.simulator_options())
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
