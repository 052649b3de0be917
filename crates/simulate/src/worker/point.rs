//! Turns a point into an outcome, on the calling thread.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;
use typed_index_collections::TiVec;

use super::execution::{Execution, LibrarySession, PointOutput};
use super::session::{Abort, OnStall, Session};
use super::session_key::{SessionKey, SessionRole};
use super::watchdog::Watchdog;
use super::{results, shared_op};
use crate::backend::protocol::{Answer, Reply, Setup, Task};
use crate::inspection::polyline::{Polyline, Sketch};
use crate::inspection::waveforms::Waveforms;
use crate::library::messages;
use crate::options::Update;
use crate::warm::guess::{self, Guess, Guesses};
use base::error::{Diagnostic, Error, Result};
use model::{FailureKind, Outcome, Point};
use spice::circuit::{Agenda, Analysis, Circuit, Need};
use spice::measure::{AnalysisId, Sweep};
use spice::netlist::{Deck, FlattenError, Inputs, Memory, Values, Version};

pub(crate) struct Worker {
    pub(super) circuit: Arc<Circuit>,
    /// The libngspice file, if one was chosen.
    pub(super) library_file: Option<PathBuf>,
    pub(super) watchdog: Arc<Watchdog>,
    pub(super) sessions: BTreeMap<SessionKey, LibrarySession>,
    /// The same for fresh parses, which must neither disturb those nor inherit from them.
    pub(super) references: BTreeMap<SessionKey, LibrarySession>,
    /// The operating points that an AC analysis may solve.
    shared_ops: Vec<AnalysisId>,
    /// For each analysis, the first that has the same first point.
    leaders: TiVec<AnalysisId, AnalysisId>,
    guesses: Guesses,
    /// The analyses, in the order in which they run.
    order: Arc<[AnalysisId]>,
    // The rest is of the point in hand, and is kept only to save allocations.
    pub(super) output: PointOutput,
    process: Vec<f64>,
    settings: Vec<f64>,
    values: Values,
}

impl Worker {
    pub(crate) fn new(Setup { circuit, library }: Setup, watchdog: Arc<Watchdog>) -> Self {
        let shared_ops = shared_op::candidates(&circuit);
        Self {
            sessions: BTreeMap::new(),
            references: BTreeMap::new(),
            order: running_order(&circuit, &shared_ops),
            shared_ops,
            leaders: circuit.analyses.keys().map(|id| guess::leader_of(&circuit, id)).collect(),
            guesses: Guesses::default(),
            output: PointOutput::new(&circuit),
            process: Vec::new(),
            settings: Vec::new(),
            values: Values::default(),
            circuit,
            library_file: library,
            watchdog,
        }
    }

    #[cfg(test)]
    pub(super) fn parses(&self) -> u64 {
        self.sessions.values().map(|used| used.session.generation).sum()
    }

    /// Returns the guess from which an analysis of a warm point starts, and keeps it for the next points.
    pub(super) fn find_guess(&mut self, id: AnalysisId, point: &Point, task: Task) -> Result<Option<Arc<Guess>>> {
        let analysis = &self.circuit.analyses[id];
        let Some(start) = point.start.as_ref().filter(|_| analysis.simulates() && analysis.statement.is_none()) else {
            return Ok(None);
        };
        let opening = (self.circuit.library_for(point.corner, analysis), self.leaders[id]);
        let path = self.guesses.turn_to(&start.design, task.path());
        if let Some(found) = self.guesses.found.get(&opening) {
            return Ok(found.clone());
        }
        let answer = self.attempt(Task::Scout(opening.1, path), &self.guesses.nominal_die(&self.circuit, opening))?;
        let found = self.output.guess.take().map(Arc::new);
        // An interrupt says nothing of the circuit.
        if !answer.has_timed_out() {
            self.guesses.found.insert(opening, found.clone());
        }
        Ok(found)
    }

    pub(super) fn attempt(&mut self, task: Task, point: &Point) -> Reply {
        self.watchdog.begin(self.circuit.timeout);
        let failure = self.simulate(task, point);
        let has_timed_out = self.watchdog.end();
        let warnings = self.sessions.values_mut().flat_map(|used| used.session.warnings.drain(..));
        let warnings: Vec<Diagnostic> = warnings.filter(|_| task == Task::Load).collect();
        // An interrupt costs its instance, and a deck that saves everything stays with one.
        let are_spoilt = has_timed_out || task == Task::Waveforms;
        self.sessions.retain(|_, used| !are_spoilt && (task == Task::Load || !used.session.has_leaked()));
        if has_timed_out {
            return Ok(Answer::timed_out());
        }
        let failure = failure?;
        if let Some(bias) = self.output.bias.take() {
            return Ok(Answer::Bias(bias));
        }
        Ok(match task {
            Task::Sketch(_) => {
                Answer::Sketch(Sketch { lines: self.lines(point), failure: failure.and_then(|failed| failed.failure) })
            }
            Task::Bias(_) => failure.unwrap_or_else(|| Outcome::failed("the operating point was not run")).into(),
            Task::Count(_) => {
                let answer = Box::new(results::measure(&self.circuit, point, &mut self.output.results, failure).into());
                let of_frequencies =
                    self.output.results.analyses.iter().filter(|own| own.is_valid && own.is_logarithmic);
                let work = self.output.iterations + of_frequencies.map(|own| own.axis.len()).sum::<usize>();
                Answer::Counted { answer, work }
            }
            Task::Load => Answer::Loaded { warnings },
            Task::Sweep(..) => Answer::Response(std::mem::take(&mut self.output.response)),
            Task::Waveforms if failure.is_none() || !self.output.waveforms.is_empty() => {
                Answer::Waveforms(std::mem::take(&mut self.output.waveforms))
            }
            Task::RunScripts if !self.output.script_results.is_empty() => {
                Answer::ScriptResults(std::mem::take(&mut self.output.script_results))
            }
            _ => results::measure(&self.circuit, point, &mut self.output.results, failure).into(),
        })
    }

    /// Thins each measure, which is a waveform, so that little has to travel.
    fn lines(&self, point: &Point) -> Vec<Polyline> {
        let own = self.circuit.measures.iter().map(|named| named.corners.contains(&point.corner).then_some(named));
        let waves =
            own.map(|named| named.and_then(|named| named.measure.points(&self.output.results)).unwrap_or_default());
        waves.map(|(points, is_logarithmic)| Polyline::of(&points, is_logarithmic)).collect()
    }

    /// Does all that `task` needs, and returns the first failure as an outcome without readings.
    fn simulate(&mut self, task: Task, point: &Point) -> Result<Option<Outcome>> {
        let circuit = self.circuit.clone();
        circuit.correlation.apply(&point.sample, &mut self.process);
        self.output.begin(point);
        let setup = &circuit.corners[point.corner];
        let whole = |id: AnalysisId| (id, Need::Results);
        let result = match task {
            Task::Load => return self.run_agenda(task, point, &setup.analyses.iter().copied().map(whole).collect()),
            Task::Scout(id, _) => return self.run_agenda(task, point, &[whole(id)].into()),
            Task::Bias(id) => self.run_trimmed(task, point, circuit.trims.len(), &[whole(id)].into()),
            Task::Sweep(trim, _) => self.sweep(task, point, trim).map(|response| {
                self.output.response = response;
                None
            }),
            _ if !point.skipped.is_empty() => {
                let (agenda, trims) = circuit.agenda_without(point.corner, &point.skipped);
                self.run_errands(task, point).and_then(|()| self.run_trimmed(task, point, trims, &agenda))
            }
            _ => self.run_errands(task, point).and_then(|()| self.run_trimmed(task, point, setup.trims, &setup.agenda)),
        };
        match result {
            Ok(failure) => Ok(failure),
            Err(Abort::Error(error)) => Err(error),
            Err(abort) => {
                // What the last trial or errand has left is not of this point.
                self.output.clear();
                self.output.results.codes.clear();
                Ok(Some(if let Abort::Failed(failed) = abort { *failed } else { Outcome::failed("ngspice gave up") }))
            }
        }
    }

    /// Runs the analyses of `agenda`, and returns the first failure.
    ///
    /// One that fails leaves the others' specs worth knowing. Only a warm point ends there, to be solved again cold.
    pub(super) fn run_agenda(&mut self, task: Task, point: &Point, agenda: &Agenda) -> Result<Option<Outcome>> {
        let circuit = self.circuit.clone();
        self.output.clear();
        let mut first_failure = None;
        let order = match task {
            // Waveforms share no operating point, and come back in the order in which they are stated.
            Task::Waveforms => running_order(&circuit, &[]),
            _ => self.order.clone(),
        };
        let needed = order.iter().filter_map(|&id| Some((id, agenda.get(&id)?)));
        // What decides a transient early may read the others.
        for (id, need) in needed.sorted_by_key(|(_, need)| matches!(need, Need::Until(_))) {
            let analysis = &circuit.analyses[id];
            let gives_no_waveform = analysis.script.as_ref().is_some_and(|run| run.served.is_empty());
            let is_passed_over = analysis.statement.is_some() || (task == Task::Waveforms && gives_no_waveform);
            if is_passed_over || self.output.results.analyses[id].is_valid || self.watchdog.has_fired() {
                continue;
            }
            let key = self.session_key(id, task, point);
            let Err(abort) = self.analyse(id, need, key, task, point) else { continue };
            let failed = self.recover(abort, analysis, key, task)?;
            if key.is_warm() {
                return Ok(Some(failed));
            }
            let Outcome { failure, kind, .. } = failed;
            let reason = failure.unwrap_or_default();
            if task == Task::Waveforms {
                self.add_failed_waveforms(analysis, &reason);
            }
            let reason = if analysis.name.is_empty() { reason } else { format!("{}: {reason}", analysis.name) };
            first_failure.get_or_insert(Outcome { kind, ..Outcome::failed(reason) });
        }
        Ok(first_failure)
    }

    /// Gives `reason` in place of the waveforms of `analysis`, and of those that its script has yet to serve.
    fn add_failed_waveforms(&mut self, analysis: &Analysis, reason: &str) {
        let served = analysis.script.iter().flat_map(|run| run.served.keys());
        let lacking =
            served.filter(|&&id| !self.output.results.analyses[id].is_valid).map(|&id| &self.circuit.analyses[id]);
        let lost = lacking.filter(|served| served.statement.is_some()).chain(analysis.sweep.map(|_| analysis));
        self.output.waveforms.extend(lost.map(|analysis| Waveforms::failed(&analysis.name, reason.to_owned())));
    }

    fn session_key(&self, id: AnalysisId, task: Task, point: &Point) -> SessionKey {
        let analysis = &self.circuit.analyses[id];
        let role = match task {
            Task::Scout(..) => SessionRole::Scout,
            _ if task.is_tightened() => SessionRole::Tight,
            _ if task.starts_warm(point) => SessionRole::Warm(self.leaders[id]),
            _ => SessionRole::Cold,
        };
        let script = analysis.script.as_ref().map(|_| id).filter(|_| role != SessionRole::Scout);
        let is_for_dc_sweeps =
            analysis.sweep == Some(Sweep::Dc) && self.circuit.needed_analyses().any(|(_, other)| other.has_transient());
        SessionKey { library: self.circuit.library_for(point.corner, analysis), script, role, is_for_dc_sweeps }
    }

    /// Leaves the library's session fit for the next analysis, and returns the failure that `abort` means.
    fn recover(&mut self, abort: Abort, analysis: &Analysis, key: SessionKey, task: Task) -> Result<Outcome> {
        match abort {
            Abort::Error(error) => Err(error),
            Abort::Refused(cause) if task == Task::Load => Err(cause.into()),
            Abort::Refused(cause) => {
                log::debug!(target: "yieldopt", "{cause}");
                self.sessions.remove(&key);
                Ok(Outcome::failed("ngspice refuses the circuit with these values"))
            }
            Abort::Fatal => {
                let last_words = self.sessions.remove(&key).map(|mut lost| lost.session.instance.take_errors());
                Ok(Outcome::failed(messages::failure_reason(&last_words.unwrap_or_default())))
            }
            // Warm solves stall too often to parse anew each time, and one at a single point has changed no value.
            Abort::Failed(failure) if key.is_warm() && key.script.is_none() && !analysis.is_swept() => Ok(*failure),
            Abort::Failed(failure) => {
                // A failed sweep can leave a source at the value where it stopped.
                self.sessions.entry(key).and_modify(|used| used.session.distrust());
                Ok(*failure)
            }
        }
    }

    fn analyse(
        &mut self,
        id: AnalysisId,
        need: &Need,
        key: SessionKey,
        task: Task,
        point: &Point,
    ) -> Result<(), Abort> {
        let circuit = self.circuit.clone();
        let analysis = &circuit.analyses[id];
        let deck = self.deck(key, analysis, point)?;
        self.values.outputs().clone_into(&mut self.output.results.analyses[id].parameters);
        if !analysis.simulates() || (matches!(need, Need::Parameters) && task != Task::Waveforms) {
            return Ok(());
        }
        let slot_fault = deck.slot_without_value(&self.values).map(|slot| format!("{} is not finite", slot.label));
        if let Some(fault) = slot_fault.or_else(|| analysis.fault(self.values.outputs()).map(str::to_owned)) {
            return Err(Abort::failed(fault));
        }

        let guess = match key.role {
            SessionRole::Warm(leader) => {
                let found = self.guesses.found.get(&(key.library, leader)).cloned().flatten();
                Some(found.ok_or_else(|| Abort::failed("the nominal die has no operating point"))?)
            }
            SessionRole::Cold | SessionRole::Tight | SessionRole::Scout => None,
        };

        // What a script leaves behind may lie in the instance, so the slowest path gives each die a new one.
        let needs_fresh_parses = circuit.needs_fresh_parses(&deck, analysis.bench);
        let is_slowest = task.path() == Some(Update::Reload) && !needs_fresh_parses;
        let needs_new_instance = deck.memory == Memory::UntilUnloaded || (key.script.is_some() && is_slowest);
        let kept = self.sessions.remove(&key).filter(|used| !(needs_new_instance && used.session.has_circuit()));
        let mut used = match kept {
            Some(used) => used,
            None => self.start_session(key).and_then(|used| self.of_same_version(used))?,
        };
        used.deck = Some(deck.clone());
        let execution = Execution {
            circuit: &circuit,
            shared_ops: &self.shared_ops,
            point,
            watchdog: &self.watchdog,
            id,
            need,
            library: key.library,
            deck: &deck,
            inputs: Inputs { design: &point.design, process: &self.process, settings: &self.settings },
            values: &self.values,
            guess: guess.as_ref(),
            task,
            needs_fresh_parses,
        };
        let result = execution.run(&mut used, &mut self.output);
        let is_spoilt = analysis.script.as_ref().is_some_and(|run| run.program.spoils_instance && task != Task::Load);
        let is_worth_its_memory = task != Task::Tightened;
        let is_kept = is_worth_its_memory && !is_spoilt && !used.session.instance.is_lost();
        // An instance that gave up is kept until its last words have been read.
        if is_kept || matches!(result, Err(Abort::Fatal)) {
            self.sessions.insert(key, used);
        }
        result
    }

    /// The deck that holds for this analysis of the point; its values are left in `self.values`.
    fn deck(&mut self, key: SessionKey, analysis: &Analysis, point: &Point) -> Result<Arc<Deck>, Abort> {
        self.circuit.fill_trimmed_settings(point.corner, &point.held, analysis, &mut self.settings);
        let inputs = Inputs { design: &point.design, process: &self.process, settings: &self.settings };
        let last = self.sessions.get(&key).and_then(|used| used.deck.as_ref());
        if let Some(deck) = last.filter(|deck| deck.evaluate(&inputs, &mut self.values)) {
            return Ok(deck.clone());
        }
        self.circuit.deck(key.library, analysis.bench, inputs, &mut self.values).map_err(|error| match error {
            FlattenError::OutsideBins { .. } => {
                Abort::Failed(Outcome::failed_as(FailureKind::OutsideBins, error.into_reason()).into())
            }
            FlattenError::Other(Error::Input(_)) => Abort::failed(error.into_reason()),
            FlattenError::Other(other) => Abort::Error(other),
        })
    }

    pub(super) fn start_session(&self, key: SessionKey) -> Result<LibrarySession> {
        let mode = self.circuit.libraries[key.library].compat.ngbehavior();
        let on_stall = if key.is_warm() { OnStall::GiveUp } else { OnStall::Step };
        let reports_points = key.script.is_none() && self.circuit.has_early_ends();
        let session =
            Session::start(self.library_file.as_deref(), &self.circuit, key.library, mode, on_stall, reports_points)?;
        Ok(LibrarySession::new(session, &self.circuit))
    }

    /// Instances are replaced all through a run, and an upgrade may have replaced their library meanwhile.
    fn of_same_version(&self, used: LibrarySession) -> Result<LibrarySession> {
        let (expected, found) = (self.circuit.version(), &used.session.version);
        if Version::parse(found).unwrap_or_default() == expected {
            return Ok(used);
        }
        Err(Error::Simulator(format!("the run began on {expected}, but the library is now {found}")))
    }
}

/// Scripts come first and shared operating points last, since those before them may give their results.
fn running_order(circuit: &Circuit, shared_ops: &[AnalysisId]) -> Arc<[AnalysisId]> {
    let mut order: Vec<AnalysisId> = circuit.analyses.keys().collect();
    order.sort_by_key(|&id| (circuit.analyses[id].script.is_none(), shared_ops.contains(&id)));
    order.into()
}
