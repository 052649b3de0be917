//! Simulates one point twice, on a worker: from the flat decks, and from the user's own text.
//!
//! Each circuit is parsed by a new instance, so that neither reading can inherit anything. In both, ngspice
//! computes the bench's own measures. What their translations give is a third account.

use std::io;
use std::path::Path;
use std::sync::Arc;

use typed_index_collections::TiVec;

use super::listing::Listing;
use super::mismatch;
use super::results::{self, Saved, VectorAddresses};
use super::scripting::Performance;
use super::session::{OnStall, Session, Stop};
use super::tightening::Tightening;
use super::watchdog::Watchdog;
use crate::backend::job::{Answer, Reply, Testimony};
use crate::library::memory_file::MemoryFile;
use crate::library::messages;
use base::error::{Diagnostic, Error, Result};
use model::{Outcome, Point};
use spice::circuit::{Analysis, Circuit, LibraryId, ScriptText};
use spice::expr::is_name;
use spice::measure::{AnalysisId, AnalysisResults, Samples, Signal};
use spice::netlist::{self, Bins, Deck, Inputs, Spelling, Values, is_plain_name};
use spice::script::Statement;

#[derive(Clone, Copy)]
struct Hearing<'a> {
    circuit: &'a Circuit,
    library_file: Option<&'a Path>,
    watchdog: &'a Watchdog,
    point: &'a Point,
    /// The unit normal that every draw takes.
    normal: f64,
    is_tightened: bool,
    bins: Bins,
}

/// Analyses that one parse serves: they share a deck, and none leaves anything behind for the next.
struct Sitting<'a> {
    library: LibraryId,
    settings: Vec<f64>,
    deck: Arc<Deck>,
    values: Values,
    analyses: Vec<(AnalysisId, &'a Analysis)>,
}

/// What one reading of the netlists comes to.
struct Account {
    outcome: Outcome,
    /// The circuit of each sitting as ngspice has it, unless a script's end has cost the instance.
    listings: Vec<Option<Listing>>,
    complaints: Vec<Diagnostic>,
}

/// What the sittings of one account have given so far.
struct Record {
    results: TiVec<AnalysisId, AnalysisResults>,
    /// The first analysis that failed.
    failure: Option<Outcome>,
    complaints: Vec<Diagnostic>,
}

/// Answers [`Task::Witness`](crate::backend::job::Task::Witness).
pub(crate) fn hear(
    circuit: &Circuit,
    library_file: Option<&Path>,
    watchdog: &Watchdog,
    point: &Point,
    is_tightened: bool,
) -> Reply {
    let normal = point.sample.first().copied().unwrap_or(0.0);
    let hearing = Hearing { circuit, library_file, watchdog, point, normal, is_tightened, bins: Bins::InReach };
    let scripted = circuit.has_translations().then(|| circuit.measuring(|_| true));
    let by_ngspice = scripted.as_ref().map(|circuit| Hearing { circuit, ..hearing }.testify()).transpose()?;
    let testimony = match by_ngspice {
        None => hearing.testify()?,
        Some(Ok(testimony)) => {
            let translated = hearing.flat_account()?.map_or_else(Outcome::failed, |(_, account)| account.outcome);
            Ok(Testimony { translated: Some(translated), ..testimony })
        }
        Some(Err(reason)) => hearing.testify()?.map(|testimony| Testimony {
            theirs: Err(format!("its own measures cannot be had, as {reason}")),
            ..testimony
        }),
    };
    Ok(testimony.map_or_else(|reason| Outcome::failed(reason).into(), |testimony| Answer::Testimony(testimony.into())))
}

impl<'a> Hearing<'a> {
    /// Runs the flat decks and the user's text. The inner error says why not even the first can be run.
    fn testify(&self) -> Result<Result<Testimony, String>> {
        let (sittings, ours) = match self.flat_account()? {
            Ok(both) => both,
            Err(reason) => return Ok(Err(reason)),
        };
        // To ngspice a device may have another size, and so need a bin that was left out.
        let bins = if self.circuit.statements().any(Statement::resizes_transistor) { Bins::All } else { Bins::InReach };
        let mut theirs = Self { bins, ..*self }.account(&sittings, Spelling::AsWritten)?;
        let has_bins = sittings.iter().any(|sitting| self.circuit.libraries[sitting.library].original.has_bins());
        if theirs.is_err() && has_bins && bins != Bins::All && !self.watchdog.has_fired() {
            theirs = Self { bins: Bins::All, ..*self }.account(&sittings, Spelling::AsWritten)?;
        }

        let mismatch = theirs.as_ref().ok().and_then(|theirs| {
            let listings = sittings.iter().zip(ours.listings.iter().zip(&theirs.listings));
            let of_circuits = listings.filter_map(|(sitting, (ours, theirs))| {
                mismatch::first(ours.as_ref()?, theirs.as_ref()?, &sitting.deck)
            });
            let of_script = mismatch::of_scripts(self.circuit, [&ours.complaints, &theirs.complaints]);
            of_circuits.chain(of_script).min_by_key(|mismatch| !mismatch.is_certain)
        });
        let theirs = theirs.map(|theirs| theirs.outcome);
        Ok(Ok(Testimony { ours: ours.outcome, theirs, mismatch, translated: None, complaints: ours.complaints }))
    }

    /// The inner error says why the flat decks cannot be run.
    fn flat_account(&self) -> Result<Result<(Vec<Sitting<'a>>, Account), String>> {
        match self.sittings() {
            Ok(sittings) => Ok(self.account(&sittings, Spelling::Safe)?.map(|account| (sittings, account))),
            Err(Error::Input(cause)) => Ok(Err(cause.message)),
            Err(other) => Err(other),
        }
    }

    fn sittings(&self) -> Result<Vec<Sitting<'a>>> {
        let mut sittings: Vec<Sitting<'a>> = Vec::new();
        for (id, analysis) in self.circuit.needed_analyses().filter(|(id, _)| !self.circuit.is_served(*id)) {
            let may_follow = |sitting: &&mut Sitting<'_>| {
                let is_spent = self.circuit.needs_fresh_parses(&sitting.deck, analysis.bench)
                    || sitting.analyses.iter().any(|(_, other)| other.is_swept());
                let (_, first) = sitting.analyses[0];
                first.bench == analysis.bench
                    && first.settings == analysis.settings
                    && first.script.is_none()
                    && analysis.script.is_none()
                    && (!is_spent || analysis.sweep.is_none())
            };
            match sittings.iter_mut().find(may_follow) {
                Some(sitting) => sitting.analyses.push((id, analysis)),
                None => sittings.push(self.sitting_for(id, analysis)?),
            }
        }
        Ok(sittings)
    }

    fn sitting_for(&self, id: AnalysisId, analysis: &'a Analysis) -> Result<Sitting<'a>> {
        let circuit = self.circuit;
        let library = circuit.library_for(self.point.corner, analysis);
        let (mut settings, mut values) = (Vec::new(), Values::default());
        circuit.fill_settings(self.point.corner, analysis, &mut settings);
        let process = vec![self.normal; circuit.process.len()];
        let inputs = Inputs { design: &self.point.design, process: &process, settings: &settings };
        let deck = circuit.pinned_deck(library, analysis.bench, inputs, self.pinned_normal(), &mut values)?;
        if let Some(slot) = deck.slot_without_value(&values) {
            return Err(Error::input(format!("{} is not finite", slot.label)));
        }
        Ok(Sitting { library, settings, deck, values, analyses: vec![(id, analysis)] })
    }

    /// Runs the flat decks, or the text whose names are as written. The inner error says why that cannot be done.
    fn account(&self, sittings: &[Sitting<'_>], spelling: Spelling) -> Result<Result<Account, String>> {
        let results = self.circuit.analyses.iter().map(|_| AnalysisResults::default()).collect();
        let mut record = Record { results, failure: None, complaints: Vec::new() };
        self.watchdog.begin(self.circuit.timeout);
        let listings: Result<Vec<_>, Stop> =
            sittings.iter().map(|sitting| self.sit(sitting, spelling, &mut record)).collect();
        let has_timed_out = self.watchdog.end();
        Ok(match listings {
            _ if has_timed_out => Err("it ran past the timeout".to_owned()),
            Ok(listings) => {
                let outcome = results::measure(self.circuit, &record.results, record.failure);
                Ok(Account { outcome, listings, complaints: record.complaints })
            }
            Err(Stop::Refused(cause) | Stop::Error(Error::Input(cause))) => Err(cause.to_string()),
            Err(Stop::Failed(outcome)) => Err(outcome.failure.unwrap_or_default()),
            Err(Stop::Fatal) => Err("ngspice gave up".to_owned()),
            Err(Stop::Error(error)) => return Err(error),
        })
    }

    /// Parses one circuit, and runs its analyses.
    fn sit(&self, sitting: &Sitting<'_>, spelling: Spelling, record: &mut Record) -> Result<Option<Listing>, Stop> {
        let library = &self.circuit.libraries[sitting.library];
        let mut files = Vec::new();
        let (mut lines, mode) = match spelling {
            Spelling::Safe => (sitting.deck.render(sitting.values.slots(), |_| false), library.compat.ngbehavior()),
            Spelling::AsWritten => (self.original_text(sitting, &mut files)?, library.original.mode.clone()),
        };
        let (circuit, deck, (_, first)) = (self.circuit, &*sitting.deck, sitting.analyses[0]);
        let script = first.script.as_ref().map(|run| ScriptText {
            circuit,
            analysis: first,
            run,
            deck,
            outputs: sitting.values.outputs(),
            spelling,
        });
        match script {
            Some(text) => lines.extend(text.cards()),
            None => lines.push(results::save_card(
                sitting.analyses.iter().map(|(_, analysis)| *analysis),
                Saved::All,
                spelling,
            )),
        }
        let mut session = Session::start(self.library_file, self.circuit, sitting.library, mode, OnStall::Step)
            .map_err(Stop::Error)?;
        let complaint = session.load_text(lines, sitting.deck.needs_code_models)?;
        let interrupter = session.instance.interrupter();
        self.watchdog.interrupt_with(move || interrupter.interrupt());

        let mut outputs = sitting.values.outputs().to_vec();
        if spelling == Spelling::AsWritten {
            self.read_parameters(sitting, &mut session, &mut outputs)?;
        }
        for &(id, analysis) in &sitting.analyses {
            record.results[id].parameters.clone_from(&outputs);
            let result = match script {
                Some(text) => {
                    self.run_script(&mut session, sitting, ScriptText { outputs: &outputs, ..text }, &files, record)
                }
                None => self.analyse(&mut session, deck, analysis, spelling, &mut record.results[id]),
            };
            let failed = match result {
                Ok(()) => continue,
                Err(Stop::Failed(outcome)) => match &complaint {
                    Some(complaint) => return Err(Stop::failed(complaint)),
                    None => outcome,
                },
                // The listing will show what has become of a node or a device that the text lacks.
                Err(Stop::Error(Error::Input(cause))) => Outcome::failed(cause.message),
                Err(Stop::Fatal) => {
                    return Err(Stop::failed(messages::failure_reason(&session.instance.take_errors())));
                }
                Err(other) => return Err(other),
            };
            record.failure.get_or_insert(failed);
        }
        if session.instance.is_lost() {
            return Ok(None);
        }
        let parameters = self.parameters_of(sitting).map(|(index, name)| (name, outputs[index]));
        let listing = Listing::read(&mut session.instance, parameters, library.compat.suffixes())?;
        if listing.devices.is_empty() && !sitting.deck.devices.is_empty() {
            return Err(Stop::failed(complaint.unwrap_or_else(|| "it loads no circuit".to_owned())));
        }
        Ok(Some(listing))
    }

    fn run_script(
        &self,
        session: &mut Session,
        sitting: &Sitting<'_>,
        text: ScriptText<'_>,
        files: &[MemoryFile],
        record: &mut Record,
    ) -> Result<(), Stop> {
        let process = vec![self.normal; self.circuit.process.len()];
        let inputs = Inputs { design: &self.point.design, process: &process, settings: &sitting.settings };
        let performance = Performance {
            text,
            library: sitting.library,
            inputs,
            guess: None,
            pinned_normal: self.pinned_normal(),
            tightening: self.is_tightened.then_some(Tightening::Check),
            watchdog: self.watchdog,
        };
        let mut transcript = performance.run(session, files, &mut |session, served, plots| {
            let (analysis, results) = (&self.circuit.analyses[served], &mut record.results[served]);
            results.parameters = text.outputs.to_vec();
            results::read(session, text.deck, analysis, plots, &mut VectorAddresses::spelt(text.spelling), results)
        })?;
        record.complaints.append(&mut transcript.complaints);
        transcript.fill(&mut record.results[sitting.analyses[0].0])
    }

    /// The text cannot tell mismatch from die-wide variation, so a deck that has only one of them will not do.
    fn pinned_normal(&self) -> Option<f64> {
        let bindings = &self.circuit.bindings;
        Some(self.normal).filter(|&normal| normal != 0.0 && !(bindings.mismatch && bindings.die_wide))
    }

    fn analyse(
        &self,
        session: &mut Session,
        deck: &Deck,
        analysis: &Analysis,
        spelling: Spelling,
        results: &mut AnalysisResults,
    ) -> Result<(), Stop> {
        let Some(sweep) = analysis.sweep else { return Ok(()) };
        if let Some(fault) = analysis.fault(&results.parameters) {
            return Err(Stop::failed(fault));
        }
        if self.is_tightened {
            session.instance.command(&Tightening::Check.command(deck, analysis))?;
        }
        let plots = results::run(session, deck, sweep, &analysis.command_at(&results.parameters, spelling))?;
        results::read(session, deck, analysis, &plots, &mut VectorAddresses::spelt(spelling), results)
    }

    /// Returns the user's text for a sitting. What it includes is put in `files`, which ngspice reads by descriptor.
    fn original_text(&self, sitting: &Sitting<'_>, files: &mut Vec<MemoryFile>) -> Result<Vec<String>, Stop> {
        if let Some(hazard) = &self.circuit.libraries[sitting.library].original.hazard {
            return Err(Stop::failed(format!("it would crash at {hazard}")));
        }
        if let Some(name) = sitting.analyses.iter().find_map(|(_, analysis)| unsafe_name_in(analysis)) {
            return Err(Stop::failed(format!("no command of ngspice can name `{name}` safely")));
        }
        let mut store = |text: &str| -> io::Result<String> {
            let file = MemoryFile::holding(text.as_bytes())?;
            let path = file.path();
            files.push(file);
            Ok(path)
        };
        let request = self.circuit.request(sitting.library, sitting.analyses[0].1.bench);
        let inputs = Inputs { design: &self.point.design, process: &[], settings: &sitting.settings };
        let mut lines =
            netlist::original_text(request, inputs, self.normal, self.bins, &mut store).map_err(Stop::Error)?;
        lines.extend(self.parameters_of(sitting).map(|(index, name)| format!(".csparam yo_output_{index}={{{name}}}")));
        Ok(lines)
    }

    /// Lists the parameters that analyses and measures read, each with its place among the deck's outputs.
    fn parameters_of(&self, sitting: &Sitting<'_>) -> impl Iterator<Item = (usize, &'a str)> {
        let original = &self.circuit.libraries[sitting.library].original;
        let outputs = &self.circuit.benches[sitting.analyses[0].1.bench].outputs;
        let names = outputs.iter().map(|formula| formula.text.trim_matches(['{', '}', '\'', ' ']));
        names.enumerate().filter(|(_, name)| is_name(name) && original.has_parameter(name))
    }

    fn read_parameters(&self, sitting: &Sitting<'_>, session: &mut Session, outputs: &mut [f64]) -> Result<(), Stop> {
        let mut value = Samples::default();
        for (index, _) in self.parameters_of(sitting) {
            if session.instance.read(&format!("const.yo_output_{index}"), &mut value)? {
                outputs[index] = value.get(0).re;
            }
        }
        Ok(())
    }
}

/// Finds a name that `analysis` would put in a command or a `.save` card, and that is no plain word.
fn unsafe_name_in(analysis: &Analysis) -> Option<&String> {
    let devices = analysis.signals.iter().flatten().filter_map(|(signal, _)| match signal {
        Signal::Internal(device, _) if results::is_saved(analysis, signal) => Some(device),
        _ => None,
    });
    analysis.names().chain(devices).find(|name| !is_plain_name(name))
}
