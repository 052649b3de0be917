//! Runs one analysis or script of a point on its session, and copies what it gives.

use std::collections::BTreeMap;
use std::iter::once;
use std::sync::Arc;

use typed_index_collections::TiVec;

use super::early_end::EarlyEnd;
use super::injection::{self, Run};
use super::results::{self, Saved, VectorAddresses};
use super::script_output::ScriptResults;
use super::scripting::ScriptExecution;
use super::session::{Abort, Session};
use super::shared_op;
use super::tightening::Tightening;
use super::watchdog::Watchdog;
use crate::backend::protocol::Task;
use crate::inspection::bias::Bias;
use crate::inspection::waveforms::Waveforms;
use crate::options::Update;
use crate::trims::response::Response;
use crate::warm::guess::Guess;
use model::Point;
use spice::circuit::{Analysis, Circuit, LibraryId, Need, ScriptRun, ScriptText};
use spice::measure::{AnalysisId, Results, Sweep};
use spice::netlist::{Deck, Inputs, Spelling, Values};

/// Before a probe, the deck is parsed and set up with its values times this. Any factor does that leaves no value as it was.
const PROBE_VALUE_FACTOR: f64 = 0.8;

/// The session that simulates one library, with what it used last.
pub(crate) struct LibrarySession {
    pub(crate) session: Session,
    pub(crate) deck: Option<Arc<Deck>>,
    addresses: TiVec<AnalysisId, VectorAddresses>,
    /// The cards that a script has put into the loaded circuit.
    script_cards: Vec<String>,
}

impl LibrarySession {
    pub(crate) fn new(session: Session, circuit: &Circuit) -> Self {
        let addresses = circuit.analyses.iter().map(|_| VectorAddresses::default()).collect();
        Self { session, deck: None, addresses, script_cards: Vec::new() }
    }
}

/// What the analyses of one point have given.
#[derive(Default)]
pub(crate) struct PointOutput {
    pub(crate) results: Results,
    /// The rest is kept only for the tasks that ask for them.
    pub(crate) waveforms: Vec<Waveforms>,
    pub(crate) script_results: BTreeMap<AnalysisId, ScriptResults>,
    pub(crate) bias: Option<Bias>,
    pub(crate) guess: Option<Guess>,
    pub(crate) response: Response,
    pub(crate) iterations: usize,
}

impl PointOutput {
    pub(crate) fn new(circuit: &Circuit) -> Self {
        Self { results: Results::of(circuit.analyses.len()), ..Self::default() }
    }

    pub(crate) fn begin(&mut self, point: &Point) {
        self.results.record = point.record.as_deref().cloned().unwrap_or_default();
        self.iterations = 0;
    }

    /// Forgets what the last analyses gave.
    pub(crate) fn clear(&mut self) {
        self.waveforms.clear();
        self.script_results.clear();
        (self.bias, self.guess) = (None, None);
        for results in &mut self.results.analyses {
            (results.is_valid, results.is_cut_short) = (false, false);
            results.parameters.clear();
        }
    }
}

/// One analysis of one point, whose deck has been found.
pub(crate) struct Execution<'a> {
    pub(crate) circuit: &'a Circuit,
    pub(crate) shared_ops: &'a [AnalysisId],
    pub(crate) point: &'a Point,
    pub(crate) watchdog: &'a Watchdog,
    pub(crate) id: AnalysisId,
    pub(crate) need: &'a Need,
    pub(crate) library: LibraryId,
    pub(crate) deck: &'a Arc<Deck>,
    pub(crate) inputs: Inputs<'a>,
    pub(crate) values: &'a Values,
    /// It is `None` for a cold start.
    pub(crate) guess: Option<&'a Arc<Guess>>,
    pub(crate) task: Task,
    /// The deck is parsed for each point, whichever path the task names.
    pub(crate) needs_fresh_parses: bool,
}

impl Execution<'_> {
    pub(crate) fn run(&self, used: &mut LibrarySession, output: &mut PointOutput) -> Result<(), Abort> {
        self.watchdog.watch(&used.session.instance);
        used.session.start_from(self.guess);
        if used.session.has_integrated && self.analysis().has_dc_sweep() {
            used.session.distrust();
        }
        let result = match (self.analysis().sweep, &self.analysis().script) {
            _ if matches!(self.task, Task::Scout(..)) => self.scout(&mut used.session, output),
            (Some(_), _) => self.run_analysis(used, output),
            (None, Some(run)) => self.run_script(run, used, output),
            (None, None) => Ok(()),
        };
        used.session.has_integrated |= self.analysis().has_transient() || self.circuit.allows_transient_op;
        result
    }

    fn analysis(&self) -> &Analysis {
        &self.circuit.analyses[self.id]
    }

    fn tightening(&self) -> Option<Tightening> {
        self.guess.map(|_| Tightening::Warm).or(self.task.is_tightened().then_some(Tightening::Check))
    }

    fn scout(&self, session: &mut Session, output: &mut PointOutput) -> Result<(), Abort> {
        self.bring_up_to_date(session, &|| vec![".save all".to_owned()])?;
        let plots = self.solve(session, &self.analysis().opening(), output)?;
        output.guess = Some(Guess::read(&mut session.instance, self.deck, &plots[0])?);
        Ok(())
    }

    /// Runs the command of `analysis`, and returns the plots that it made.
    fn solve(
        &self,
        session: &mut Session,
        analysis: &Analysis,
        output: &mut PointOutput,
    ) -> Result<Vec<String>, Abort> {
        let (spelling, keeps_all) = (Spelling::Safe, self.task == Task::Waveforms);
        let command = analysis.command_at(self.values.outputs(), spelling);
        if let (Need::Until(readers), Update::Direct) = (self.need, self.path()) {
            let mut end = EarlyEnd::new(self.id, analysis, readers, &mut output.results);
            let plots = results::run(session, self.deck, Sweep::Tran, &command, Some(&mut |point| end.see(point)));
            output.results.analyses[self.id].is_cut_short = end.has_come;
            return plots;
        }
        Run { deck: self.deck, analysis, command, spelling, keeps_all }
            .solve(session, &mut output.results.analyses[self.id])
    }

    /// Returns the session's Newton iterations so far, if the task is to count them.
    fn iterations(&self, session: &mut Session) -> usize {
        if matches!(self.task, Task::Count(_)) { session.iterations().unwrap_or(0) } else { 0 }
    }

    fn iterations_since(&self, before: usize, session: &mut Session) -> usize {
        self.iterations(session).saturating_sub(before) + self.guess.map_or(0, |guess| guess.cost_in_iterations())
    }

    fn run_analysis(&self, used: &mut LibrarySession, output: &mut PointOutput) -> Result<(), Abort> {
        let (&Self { deck, task, .. }, LibrarySession { session, addresses, .. }) = (self, used);
        self.bring_up_to_date(session, &|| self.extra_cards())?;
        if task == Task::Load {
            return Ok(());
        }
        if let Some(tightening) = self.tightening() {
            session.set_tolerances(tightening.command(deck, self.analysis()))?;
        }

        let before = self.iterations(session);
        let refined = (task == Task::Refined).then(|| self.analysis().refined(self.values.outputs())).flatten();
        let plots = self.solve(session, refined.as_ref().unwrap_or(self.analysis()), output);
        output.iterations += self.iterations_since(before, session);
        let plots = plots?;
        if matches!(task, Task::Bias(_)) {
            output.bias = Some(Bias::read(&mut session.instance, deck)?);
            return Ok(());
        }
        let is_plain = matches!(task, Task::Reference | Task::Refined | Task::Waveforms);
        let mut shared = if is_plain { Vec::new() } else { shared_op::solved_by(self) };
        shared.retain(|&op| !output.results.analyses[op].is_valid);
        once(self.id).chain(shared).try_for_each(|id| self.read(id, session, &plots, &mut addresses[id], output))
    }

    fn run_script(&self, run: &ScriptRun, used: &mut LibrarySession, output: &mut PointOutput) -> Result<(), Abort> {
        let (&Self { circuit, deck, task, .. }, LibrarySession { session, addresses, script_cards, .. }) = (self, used);
        let text = ScriptText {
            circuit,
            analysis: self.analysis(),
            run,
            deck,
            outputs: self.values.outputs(),
            spelling: Spelling::Safe,
        };
        let cards = text.cards();
        if *script_cards != cards {
            *script_cards = cards;
            session.distrust();
        }
        let all_cards = || script_cards.clone();
        match run.program.values_to_restore(deck) {
            Some(altered) => {
                self.bring_up_to_date(session, &all_cards)?;
                session.restore(altered)?;
            }
            None => session.update(deck, self.values.slots(), Update::Reload, &all_cards)?,
        }
        if task == Task::Load {
            return Ok(());
        }

        let &Self { library, inputs, .. } = self;
        let (guess, tightening) = (self.guess.map(Arc::as_ref), self.tightening());
        let execution = ScriptExecution { text, library, inputs, pinned_normal: None, guess, tightening };
        // A script that resets the circuit also resets this count, and so only its last part is counted.
        let before = if run.program.has_reset() { 0 } else { self.iterations(session) };
        let script_results = execution
            .run(session, &[], &mut |session, id, plots| self.read(id, session, plots, &mut addresses[id], output))?;
        output.iterations += self.iterations_since(before, session);
        output.script_results.extend((task == Task::RunScripts).then(|| (self.id, script_results.clone())));
        script_results.fill(&mut output.results.analyses[self.id])
    }

    /// Copies the results of the analysis `id` from `plots`, which this one has made.
    fn read(
        &self,
        id: AnalysisId,
        session: &mut Session,
        plots: &[String],
        addresses: &mut VectorAddresses,
        output: &mut PointOutput,
    ) -> Result<(), Abort> {
        let (analysis, results) = (&self.circuit.analyses[id], &mut output.results.analyses[id]);
        self.values.outputs().clone_into(&mut results.parameters);
        results::read(session, self.deck, analysis, plots, addresses, results)?;
        if self.task == Task::Waveforms {
            output.waveforms.push(results::read_waveforms(session, analysis, plots, addresses, results)?);
        }
        Ok(())
    }

    /// The cards that go with the deck: whether to keep an AC run's operating point, what to save and to inject.
    fn extra_cards(&self) -> Vec<String> {
        let is_own =
            |(_, other): &(AnalysisId, &Analysis)| other.bench == self.analysis().bench && other.statement.is_none();
        let own = || self.circuit.needed_analyses().filter(is_own);
        let keeps_op = own().any(|(id, _)| self.shared_ops.contains(&id)).then(|| ".option keepopinfo".to_owned());
        let which = if matches!(self.task, Task::Waveforms | Task::Bias(_)) { Saved::All } else { Saved::Measured };
        let save_card = results::save_card(own().map(|(_, analysis)| analysis), which, Spelling::Safe);
        let injectors = injection::cards(own().map(|(_, analysis)| analysis), self.deck, Spelling::Safe);
        keeps_op.into_iter().chain([save_card]).chain(injectors).collect()
    }

    /// Returns the way in which the values reach ngspice.
    fn path(&self) -> Update {
        match self.task.path() {
            _ if self.needs_fresh_parses => Update::Reload,
            // A script may do anything to the parts that the direct path holds on to.
            Some(Update::Direct) if self.analysis().script.is_some() => Update::Alter,
            path => path.unwrap_or(Update::Reload),
        }
    }

    /// Whether the circuit was parsed with just these values, and has since run nothing that it could remember.
    fn may_share_parse(&self, session: &Session) -> bool {
        let has_injections = self.circuit.needed_analyses().any(|(_, analysis)| analysis.probe.is_some());
        let may_remember = self.needs_fresh_parses || session.has_swept || has_injections;
        !may_remember && session.holds(self.deck, Update::Reload) && session.has_values(self.values.slots())
    }

    /// Puts the point's values into the session's circuit.
    fn bring_up_to_date(&self, session: &mut Session, extra_cards: &dyn Fn() -> Vec<String>) -> Result<(), Abort> {
        let (update, values) = (self.path(), self.values.slots());
        match self.task {
            Task::ParseFirst(_) if !session.has_values(values) => session.distrust(),
            Task::Reference if self.may_share_parse(session) => return Ok(()),
            Task::Probe(_) | Task::TightenedProbe(_)
                if update != Update::Reload && (session.awaits_probe || !session.holds(self.deck, update)) =>
            {
                if std::mem::take(&mut session.awaits_probe) {
                    session.distrust();
                }
                let others: TiVec<_, f64> = values.iter().map(|value| PROBE_VALUE_FACTOR * value).collect();
                session.update(self.deck, &others, update, extra_cards)?;
                session.set_up()?;
            }
            _ => {}
        }
        session.update(self.deck, values, update, extra_cards)
    }
}
