//! Simulates one point twice, on a worker: from the flat decks, and from the user's own text.
//!
//! Each circuit is parsed by a new instance, so that neither reading can inherit anything. In both, ngspice
//! computes the bench's own measures. What their translations give is a third result.

use std::io;
use std::path::Path;
use std::sync::Arc;

use super::injection::{self, Run};
use super::listing::Listing;
use super::mismatch;
use super::results::{self, Saved, VectorAddresses};
use super::scripting::ScriptExecution;
use super::session::{Abort, OnStall, Session};
use super::tightening::Tightening;
use super::watchdog::Watchdog;
use crate::backend::protocol::{Answer, Reply, TwoReadings};
use crate::library::memory_file::MemoryFile;
use crate::library::messages;
use base::error::{Diagnostic, Error, Result};
use model::{Outcome, Point};
use spice::circuit::{Analysis, Circuit, LibraryId, ScriptText};
use spice::expr::is_name;
use spice::measure::{AnalysisId, AnalysisResults, Results, Samples, Signal};
use spice::netlist::{self, Bins, Deck, Inputs, Spelling, Values, is_plain_name};
use spice::script::Statement;

#[derive(Clone, Copy)]
struct WitnessRun<'a> {
    circuit: &'a Circuit,
    library_file: Option<&'a Path>,
    watchdog: &'a Watchdog,
    point: &'a Point,
    /// The unit normal that every draw takes.
    normal: f64,
    /// That normal, for each process variable.
    process: &'a [f64],
    is_tightened: bool,
    bins: Bins,
}

/// Analyses that one parse serves: they share a deck, and none leaves anything behind for the next.
struct Parse<'a> {
    library: LibraryId,
    settings: Vec<f64>,
    deck: Arc<Deck>,
    values: Values,
    analyses: Vec<(AnalysisId, &'a Analysis)>,
}

/// What the parses of one reading of the netlists give.
struct Simulated {
    results: Results,
    /// The first analysis that failed.
    failure: Option<Outcome>,
    /// The circuit of each parse as ngspice has it, unless a script's end has cost the instance.
    listings: Vec<Option<Listing>>,
    complaints: Vec<Diagnostic>,
}

impl Simulated {
    fn outcome(&mut self, circuit: &Circuit, point: &Point) -> Outcome {
        results::measure(circuit, point, &mut self.results, self.failure.clone())
    }
}

/// Answers [`Task::Witness`](crate::backend::protocol::Task::Witness).
pub(crate) fn simulate_both(
    circuit: &Circuit,
    library_file: Option<&Path>,
    watchdog: &Watchdog,
    point: &Point,
    is_tightened: bool,
) -> Reply {
    // ngspice would draw other noise than ours, so neither reading has any.
    let circuit = &*circuit.without_noise();
    let normal = point.sample.first().copied().unwrap_or(0.0);
    let process = &vec![normal; circuit.process.len()];
    let run = WitnessRun { circuit, library_file, watchdog, point, normal, process, is_tightened, bins: Bins::InReach };
    let scripted = circuit.has_translations().then(|| circuit.measuring(|_| true));
    let by_ngspice = scripted.as_ref().map(|circuit| WitnessRun { circuit, ..run }.both_readings()).transpose()?;
    let readings = match by_ngspice {
        None => run.both_readings()?,
        Some(Ok(readings)) => {
            let translated = run
                .simulate_flat()?
                .map_or_else(Outcome::failed, |(_, mut simulated)| simulated.outcome(circuit, point));
            Ok(TwoReadings { translated: Some(translated), ..readings })
        }
        Some(Err(reason)) => run.both_readings()?.map(|readings| TwoReadings {
            theirs: Err(format!("its own measures cannot be had, as {reason}")),
            ..readings
        }),
    };
    Ok(match readings {
        Ok(readings) => Answer::TwoReadings(readings.into()),
        Err(_) if watchdog.has_fired() => Answer::timed_out(),
        Err(reason) => Outcome::failed(reason).into(),
    })
}

impl<'a> WitnessRun<'a> {
    /// Runs the flat decks and the user's text. The inner error says why not even the first can be run.
    fn both_readings(&self) -> Result<Result<TwoReadings, String>> {
        let (parses, mut ours) = match self.simulate_flat()? {
            Ok(both) => both,
            Err(reason) => return Ok(Err(reason)),
        };
        // To ngspice a device may have another size, and so need a bin that was left out.
        let bins = if self.circuit.statements().any(Statement::resizes_transistor) { Bins::All } else { Bins::InReach };
        let mut theirs = Self { bins, ..*self }.simulate(&parses, Spelling::AsWritten)?;
        let has_bins = parses.iter().any(|parse| self.circuit.libraries[parse.library].original.has_bins());
        if theirs.is_err() && has_bins && bins != Bins::All && !self.watchdog.has_fired() {
            theirs = Self { bins: Bins::All, ..*self }.simulate(&parses, Spelling::AsWritten)?;
        }

        let mismatch = theirs.as_ref().ok().and_then(|theirs| {
            let listings = parses.iter().zip(ours.listings.iter().zip(&theirs.listings));
            let of_circuits = listings
                .filter_map(|(parse, (ours, theirs))| mismatch::first(ours.as_ref()?, theirs.as_ref()?, &parse.deck));
            let of_script = mismatch::of_scripts(self.circuit, [&ours.complaints, &theirs.complaints]);
            of_circuits.chain(of_script).min_by_key(|mismatch| !mismatch.is_certain)
        });
        let (outcome, theirs) =
            (ours.outcome(self.circuit, self.point), theirs.map(|mut theirs| theirs.outcome(self.circuit, self.point)));
        Ok(Ok(TwoReadings { ours: outcome, theirs, mismatch, translated: None, complaints: ours.complaints }))
    }

    /// The inner error says why the flat decks cannot be run.
    fn simulate_flat(&self) -> Result<Result<(Vec<Parse<'a>>, Simulated), String>> {
        match self.parses() {
            Ok(parses) => Ok(self.simulate(&parses, Spelling::Safe)?.map(|simulated| (parses, simulated))),
            Err(Error::Input(cause)) => Ok(Err(cause.message)),
            Err(other) => Err(other),
        }
    }

    fn parses(&self) -> Result<Vec<Parse<'a>>> {
        let mut parses: Vec<Parse<'a>> = Vec::new();
        let corner = self.point.corner;
        for (id, analysis) in self.circuit.analyses_at(corner).filter(|&(id, _)| !self.circuit.is_served(id, corner)) {
            let may_follow = |parse: &&mut Parse<'_>| {
                let is_spent = self.circuit.needs_fresh_parses(&parse.deck, analysis.bench)
                    || parse.analyses.iter().any(|(_, other)| other.is_swept());
                let (_, first) = parse.analyses[0];
                first.bench == analysis.bench
                    && first.settings == analysis.settings
                    && first.script.is_none()
                    && analysis.script.is_none()
                    && (!is_spent || analysis.sweep.is_none())
            };
            match parses.iter_mut().find(may_follow) {
                Some(parse) => parse.analyses.push((id, analysis)),
                None => parses.push(self.parse_for(id, analysis)?),
            }
        }
        Ok(parses)
    }

    fn parse_for(&self, id: AnalysisId, analysis: &'a Analysis) -> Result<Parse<'a>> {
        let circuit = self.circuit;
        let library = circuit.library_for(self.point.corner, analysis);
        let (mut settings, mut values) = (Vec::new(), Values::default());
        circuit.fill_trimmed_settings(self.point.corner, &self.point.held, analysis, &mut settings);
        let inputs = Inputs { design: &self.point.design, process: self.process, settings: &settings };
        let deck = circuit.pinned_deck(library, analysis.bench, inputs, self.pinned_normal(), &mut values)?;
        if let Some(slot) = deck.slot_without_value(&values) {
            return Err(Error::input(format!("{} is not finite", slot.label)));
        }
        Ok(Parse { library, settings, deck, values, analyses: vec![(id, analysis)] })
    }

    /// Runs the flat decks, or the text whose names are as written. The inner error says why that cannot be done.
    fn simulate(&self, parses: &[Parse<'_>], spelling: Spelling) -> Result<Result<Simulated, String>> {
        let record = self.point.record.as_deref().cloned().unwrap_or_default();
        let codes = self.circuit.codes(self.point.corner, &record);
        let results = Results { codes, record, ..Results::of(self.circuit.analyses.len()) };
        let mut simulated = Simulated { results, failure: None, listings: Vec::new(), complaints: Vec::new() };
        self.watchdog.begin(self.circuit.timeout);
        let listings: Result<Vec<_>, Abort> =
            parses.iter().map(|parse| self.run_parse(parse, spelling, &mut simulated)).collect();
        let has_timed_out = self.watchdog.end();
        Ok(match listings {
            _ if has_timed_out => Err("it ran past the timeout".to_owned()),
            Ok(listings) => Ok(Simulated { listings, ..simulated }),
            Err(Abort::Refused(cause) | Abort::Error(Error::Input(cause))) => Err(cause.to_string()),
            Err(Abort::Failed(outcome)) => Err(outcome.failure.unwrap_or_default()),
            Err(Abort::Fatal) => Err("ngspice gave up".to_owned()),
            Err(Abort::Error(error)) => return Err(error),
        })
    }

    /// Parses one circuit, and runs its analyses.
    fn run_parse(
        &self,
        parse: &Parse<'_>,
        spelling: Spelling,
        simulated: &mut Simulated,
    ) -> Result<Option<Listing>, Abort> {
        let library = &self.circuit.libraries[parse.library];
        let mut files = Vec::new();
        let (mut lines, mode) = match spelling {
            Spelling::Safe => (parse.deck.render(parse.values.slots(), |_| false), library.compat.ngbehavior()),
            Spelling::AsWritten => (self.original_text(parse, &mut files)?, library.original.mode.clone()),
        };
        let (circuit, deck, (_, first)) = (self.circuit, &*parse.deck, parse.analyses[0]);
        let outputs = parse.values.outputs();
        let script =
            first.script.as_ref().map(|run| ScriptText { circuit, analysis: first, run, deck, outputs, spelling });
        let analyses = parse.analyses.iter().map(|(_, analysis)| *analysis);
        lines.extend(injection::cards(analyses.clone(), deck, spelling));
        match script {
            Some(text) => lines.extend(text.cards()),
            None => lines.push(results::save_card(analyses, Saved::All, spelling)),
        }
        let mut session = Session::start(self.library_file, circuit, parse.library, mode, OnStall::Step, false)?;
        self.watchdog.watch(&session.instance);
        let complaint = session.load_text(lines, parse.deck.needs_code_models)?;

        let mut outputs = outputs.to_vec();
        if spelling == Spelling::AsWritten {
            self.read_parameters(parse, &mut session, &mut outputs)?;
        }
        for &(id, analysis) in &parse.analyses {
            simulated.results.analyses[id].parameters.clone_from(&outputs);
            let result = match script {
                Some(text) => {
                    self.run_script(&mut session, parse, ScriptText { outputs: &outputs, ..text }, &files, simulated)
                }
                None => self.analyse(&mut session, deck, analysis, spelling, &mut simulated.results.analyses[id]),
            };
            let failed = match result {
                Ok(()) => continue,
                Err(Abort::Failed(outcome)) => match &complaint {
                    Some(complaint) => return Err(Abort::failed(complaint)),
                    None => *outcome,
                },
                // The listing will show what has become of a node or a device that the text lacks.
                Err(Abort::Error(Error::Input(cause))) => Outcome::failed(cause.message),
                Err(Abort::Fatal) => {
                    return Err(Abort::failed(messages::failure_reason(&session.instance.take_errors())));
                }
                Err(other) => return Err(other),
            };
            simulated.failure.get_or_insert(failed);
        }
        if session.instance.is_lost() {
            return Ok(None);
        }
        let parameters = self.parameters_of(parse).map(|(index, name)| (name, outputs[index]));
        let listing = Listing::read(&mut session.instance, parameters, library.compat.suffixes())?;
        if listing.devices.is_empty() && !parse.deck.devices.is_empty() {
            return Err(Abort::failed(complaint.unwrap_or_else(|| "it loads no circuit".to_owned())));
        }
        Ok(Some(listing))
    }

    fn run_script(
        &self,
        session: &mut Session,
        parse: &Parse<'_>,
        text: ScriptText<'_>,
        files: &[MemoryFile],
        simulated: &mut Simulated,
    ) -> Result<(), Abort> {
        let inputs = Inputs { design: &self.point.design, process: self.process, settings: &parse.settings };
        let execution = ScriptExecution {
            text,
            library: parse.library,
            inputs,
            guess: None,
            pinned_normal: self.pinned_normal(),
            tightening: self.is_tightened.then_some(Tightening::Check),
        };
        let mut script_results = execution.run(session, files, &mut |session, served, plots| {
            let (analysis, results) = (&self.circuit.analyses[served], &mut simulated.results.analyses[served]);
            results.parameters = text.outputs.to_vec();
            results::read(session, text.deck, analysis, plots, &mut VectorAddresses::spelt(text.spelling), results)
        })?;
        simulated.complaints.append(&mut script_results.complaints);
        script_results.fill(&mut simulated.results.analyses[parse.analyses[0].0])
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
    ) -> Result<(), Abort> {
        if analysis.sweep.is_none() {
            return Ok(());
        }
        if let Some(fault) = analysis.fault(&results.parameters) {
            return Err(Abort::failed(fault));
        }
        if self.is_tightened {
            session.instance.command(&Tightening::Check.command(deck, analysis))?;
        }
        let command = analysis.command_at(&results.parameters, spelling);
        let plots = Run { deck, analysis, command, spelling, keeps_all: false }.solve(session, results)?;
        results::read(session, deck, analysis, &plots, &mut VectorAddresses::spelt(spelling), results)
    }

    /// Returns the user's text for a parse. What it includes is put in `files`, which ngspice reads by descriptor.
    fn original_text(&self, parse: &Parse<'_>, files: &mut Vec<MemoryFile>) -> Result<Vec<String>, Abort> {
        if let Some(hazard) = &self.circuit.libraries[parse.library].original.hazard {
            return Err(Abort::failed(format!("it would crash at {hazard}")));
        }
        if let Some(name) = parse.analyses.iter().find_map(|(_, analysis)| unsafe_name_in(analysis)) {
            return Err(Abort::failed(format!("no command of ngspice can name `{name}` safely")));
        }
        let mut store = |text: &str| -> io::Result<String> {
            let file = MemoryFile::holding(text.as_bytes())?;
            let path = file.path();
            files.push(file);
            Ok(path)
        };
        let request = self.circuit.request(parse.library, parse.analyses[0].1.bench);
        let inputs = Inputs { design: &self.point.design, process: &[], settings: &parse.settings };
        let mut lines = netlist::original_text(request, inputs, self.normal, self.bins, &mut store)?;
        lines.extend(self.parameters_of(parse).map(|(index, name)| format!(".csparam yo_output_{index}={{{name}}}")));
        Ok(lines)
    }

    /// Lists the parameters that analyses and measures read, each with its place among the deck's outputs.
    fn parameters_of(&self, parse: &Parse<'_>) -> impl Iterator<Item = (usize, &'a str)> {
        let original = &self.circuit.libraries[parse.library].original;
        let outputs = &self.circuit.benches[parse.analyses[0].1.bench].outputs;
        let names = outputs.iter().map(|formula| formula.text.trim_matches(['{', '}', '\'', ' ']));
        names.enumerate().filter(|(_, name)| is_name(name) && original.has_parameter(name))
    }

    fn read_parameters(&self, parse: &Parse<'_>, session: &mut Session, outputs: &mut [f64]) -> Result<(), Abort> {
        let mut value = Samples::default();
        for (index, _) in self.parameters_of(parse) {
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
