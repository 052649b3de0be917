//! Has ngspice run a script on the loaded circuit, line by line, and takes back what that leaves behind.
//!
//! A flat deck has no parameters left for `alterparam` to change. So that command only prints its
//! value, and at the next `reset` ngspice reads a deck that was made for it meanwhile.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::path::PathBuf;

use super::results::sweep_of_plot;
use super::script_output::{OutputParser, STATUS, STEP, ScriptResults, VALUE};
use super::session::{Abort, Session};
use super::tightening::Tightening;
use super::trail;
use crate::library::instance::{Fatal, Printed};
use crate::library::memory_file::MemoryFile;
use crate::warm::guess::Guess;
use base::error::Error;
use spice::circuit::{LibraryId, ScriptText};
use spice::measure::{AnalysisId, Sweep};
use spice::netlist::{FlattenError, Inputs, Spelling, Values};
use spice::script::{Role, Step};

/// So many digits after the point give back any number exactly.
const ALL_DIGITS: usize = 17;

/// Reads an analysis's results from these plots, while the script waits.
pub(crate) type Collector<'a> = &'a mut dyn FnMut(&mut Session, AnalysisId, &[String]) -> Result<(), Abort>;

/// One run of a script, at one point.
pub(crate) struct ScriptExecution<'a> {
    pub(crate) text: ScriptText<'a>,
    pub(crate) library: LibraryId,
    pub(crate) inputs: Inputs<'a>,
    /// The normal that every draw takes in place of those of `inputs`, for the witness.
    pub(crate) pinned_normal: Option<f64>,
    /// It is `None` for a cold start.
    pub(crate) guess: Option<&'a Guess>,
    pub(crate) tightening: Option<Tightening>,
}

/// The state of a run that has begun.
struct Running<'a> {
    execution: &'a ScriptExecution<'a>,
    session: &'a mut Session,
    parser: OutputParser<'a>,
    /// The deck for the next reset, if the script alters parameters.
    next_deck: Option<MemoryFile>,
}

impl ScriptExecution<'_> {
    /// Runs the script. Afterwards the instance may be lost, and otherwise only its circuit may have changed.
    ///
    /// `own_files` are those that the circuit was loaded from.
    pub(crate) fn run(
        &self,
        session: &mut Session,
        own_files: &[MemoryFile],
        collect: Collector<'_>,
    ) -> Result<ScriptResults, Abort> {
        let ScriptText { circuit, run, spelling, .. } = self.text;
        let alters_parameters =
            spelling == Spelling::Safe && run.program.statements().any(|own| own.role == Role::ParameterChange);
        let cannot_store = |cause| Error::Simulator(format!("cannot hand a netlist to ngspice: {cause}"));
        let next_deck = alters_parameters.then(|| MemoryFile::holding(&[])).transpose().map_err(cannot_store)?;
        let in_memory = own_files.iter().chain(&next_deck).map(MemoryFile::path);
        session.instance.confine_to(in_memory.map(PathBuf::from).collect());

        let constants = self.prepare(session)?;
        let parser = OutputParser::new(&run.program, circuit.libraries[self.library].compat.suffixes());
        let mut running = Running { execution: self, session, parser, next_deck };
        let fed = running.feed(collect);
        trail::mark(None);
        match fed {
            Err(Abort::Fatal) => running.parser.lose_instance(&running.session.instance.take_errors()),
            other => other?,
        }
        let script_results = running.parser.finish();
        // An instance that is lost has nothing left to take back.
        let _ = self.clean_up(session, &constants);
        Ok(script_results)
    }

    /// Returns the vectors that outlast every plot, of which the script may overwrite some, such as `i`.
    fn prepare(&self, session: &mut Session) -> Result<Vec<String>, Fatal> {
        let instance = &mut session.instance;
        instance.command("destroy all")?;
        instance.command(&format!("set numdgt={ALL_DIGITS}"))?;
        let constants = instance.vectors("const")?;
        for name in constants.iter().filter(|name| self.text.run.program.assigns(name)) {
            instance.command(&format!("let yo_kept_{name}={name}"))?;
        }
        self.text.draws().chain(self.tightening()).try_for_each(|command| instance.command(&command))?;
        Ok(constants)
    }

    /// Returns the command that tightens the solver's tolerances, if they are to be. A reset forgets it.
    fn tightening(&self) -> Option<String> {
        self.tightening.map(|tightening| tightening.command(self.text.deck, self.text.analysis))
    }

    fn clean_up(&self, session: &mut Session, constants: &[String]) -> Result<(), Fatal> {
        let (program, instance) = (&self.text.run.program, &mut session.instance);
        instance.command("destroy all")?;
        for name in constants.iter().filter(|name| program.assigns(name)) {
            instance.command(&format!("let {name}=yo_kept_{name}"))?;
        }
        for name in instance.vectors("const")?.iter().filter(|name| !constants.contains(name)) {
            instance.command(&format!("unlet {}", name.replace(['`', '$', '<', '>'], "")))?;
        }
        program.variables().into_iter().try_for_each(|variable| instance.command(&format!("unset {variable}")))?;
        instance.take_errors();
        instance.forget_commands()?;
        session.has_swept = true;
        Ok(())
    }

    /// Puts into `file` the deck that holds once these parameters are `altered`.
    fn write_deck(&self, altered: &BTreeMap<String, f64>, file: &MemoryFile) -> Result<(), String> {
        let ScriptText { circuit, analysis, .. } = self.text;
        let (mut settings, mut values) = (self.inputs.settings.to_vec(), Values::default());
        circuit.alter_settings(altered, &mut settings);
        let inputs = Inputs { settings: &settings, ..self.inputs };
        let deck = circuit.pinned_deck(self.library, analysis.bench, inputs, self.pinned_normal, &mut values);
        let deck = deck.map_err(FlattenError::into_reason)?;
        if let Some(slot) = deck.slot_without_value(&values) {
            return Err(format!("{} is not finite", slot.label));
        }
        let mut cards = ScriptText { deck: &deck, outputs: values.outputs(), ..self.text }.cards();
        cards.extend(self.guess.iter().flat_map(|guess| guess.cards(&deck)));
        let (circuit_cards, cards) = (deck.render(values.slots(), |_| false).join("\n"), cards.join("\n"));
        file.replace(format!("yieldopt\n{circuit_cards}\n{cards}\n.end\n").as_bytes())
            .map_err(|cause| cause.to_string())
    }
}

impl<'a> Running<'a> {
    fn feed(&mut self, collect: Collector<'_>) -> Result<(), Abort> {
        let run = self.execution.text.run;
        // The place of the first line of each block that is open.
        let mut headers = Vec::new();
        for (place, step) in run.program.steps.iter().enumerate() {
            let role = step.statement.role;
            let announced = match role {
                // A loop's condition is tested again at its end.
                Role::End => {
                    headers.pop().filter(|&header: &usize| run.program.steps[header].statement.role == Role::Loop)
                }
                Role::Else => None,
                _ => Some(place),
            };
            headers.extend(matches!(role, Role::Condition | Role::Loop).then_some(place));
            // Even where it names no step, this line keeps a branch from being empty, on which ngspice crashes.
            let announcement =
                Cow::Owned(announced.map_or_else(|| format!("echo {STEP}"), |place| format!("echo {STEP} {place}")));
            let tightening = (role == Role::Reset).then(|| self.execution.tightening()).flatten().map(Cow::Owned);
            for line in [announcement].into_iter().chain(self.lines_of(step)).chain(tightening) {
                self.send(&line, role == Role::End)?;
                if self.parser.has_ended {
                    return Ok(());
                }
            }
            for (&id, _) in run.served.iter().filter(|(_, statement)| **statement == step.id) {
                let plots = self.newest_plots(id)?;
                collect(self.session, id, &plots)?;
            }
        }
        Ok(())
    }

    /// Returns the commands that run a step, and print what the parser needs of it.
    fn lines_of(&self, step: &'a Step) -> Vec<Cow<'a, str>> {
        let (text, statement) = (&self.execution.text, &step.statement);
        let probe = || Cow::Owned(format!("print length({0}) mean({0})", text.subject(statement)));
        if let Some(lines) = ScriptText::structure(step) {
            return lines.into_iter().map(Cow::Borrowed).collect();
        }
        match (statement.role, &self.next_deck) {
            (Role::Quit, _) => Vec::new(),
            (Role::Show, _) if statement.prints_all() => vec![format!("print {}", statement.text).into()],
            (Role::Show, _) => vec![probe()],
            (Role::Assignment, _) if !statement.gives.is_empty() => vec![text.command(step), probe()],
            (Role::Analysis, _) => {
                // An analysis that does not even start leaves the last one's status, and `resume` never sets one.
                let preset = if statement.keyword() == "resume" { "set sim_status=0" } else { "set sim_status=1" };
                vec![preset.into(), text.command(step), format!("echo {STATUS} $sim_status").into()]
            }
            (Role::ParameterChange, Some(_)) => vec![format!("echo {VALUE} {}", statement.rest()).into()],
            (Role::Reset, Some(deck)) => vec!["remcirc".into(), format!("source {}", deck.path()).into()],
            _ => vec![text.command(step)],
        }
    }

    /// Gives ngspice one line. If that `ends_block`, the whole block runs, and only the loss of the instance can stop it.
    fn send(&mut self, line: &str, ends_block: bool) -> Result<(), Fatal> {
        let Self { execution, session, parser, next_deck } = self;
        let stopper = session.instance.stopper();
        session.instance.script_line(line, &mut |printed: Printed<'_>| {
            let altered = parser.take_line(printed);
            if let Some((altered, file)) = altered.zip(next_deck.as_ref())
                && let Err(reason) = execution.write_deck(altered, file)
            {
                parser.abort(format!("after `alterparam`, {reason}"));
            }
            if ends_block && parser.has_ended {
                stopper.stop();
            }
        })
    }

    /// Lists the plots that the last analysis of the kind of `id` has made. A noise analysis makes two.
    fn newest_plots(&mut self, id: AnalysisId) -> Result<Vec<String>, Fatal> {
        let sweep = self.execution.text.circuit.analyses[id].sweep;
        let mut plots = self.session.instance.plots()?;
        plots.retain(|plot| sweep_of_plot(plot) == sweep);
        plots.truncate(if sweep == Some(Sweep::Noise) { 2 } else { 1 });
        Ok(plots)
    }
}
