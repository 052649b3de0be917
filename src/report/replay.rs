//! One simulation as a deck for the `ngspice` program.

use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use crate::problem::Problem;
use crate::simulator::Simulator;
use base::error::{Error, Result};
use base::{paths, wording};
use model::Point;
use simulate::{Guess, SimulatorOptions, Tightening, vector_name};
use spice::circuit::{Analysis, Circuit, INJECTIONS, Probe, ScriptText};
use spice::expr::number;
use spice::measure::{AnalysisId, Signal};
use spice::netlist::{self, Deck, Spelling, Values};
use spice::script::{NO_OPERATION, Role, Statement};

/// The variable that counts a script's resets, each of which may have parameters of its own.
const RESETS: &str = "const.yo_resets";

/// One analysis of the point, or one run of a script.
struct ReplayedAnalysis<'a> {
    circuit: &'a Circuit,
    id: AnalysisId,
    analysis: &'a Analysis,
    deck: Arc<Deck>,
    values: Values,
    /// The values after each of a script's resets, if it alters parameters.
    after_resets: Vec<Values>,
    /// Where its solver starts, unless that is cold.
    guess: Option<Guess>,
}

/// The value of each parameter of the replay's deck.
type Parameters = IndexMap<String, f64>;

/// A deck that needs no other file but its compiled models, with every random number drawn, which runs the point's
/// analyses and prints the signals that the specs read, and the bench's own measures.
///
/// It is that of the first bench, or of the one on which `analysis` runs. A script that has `alterparam` is run once
/// to learn its values, on the default libngspice. So is a die that has trims or a warm start, to learn those.
///
/// # Errors
/// [`Error::Input`] if the problem has no netlist, if `point` is not one of it, if no spec reads `analysis`, if the
/// path of a compiled model cannot be written in a command, or if `alterparam` leads to another model bin or `.if` branch.
pub fn replay_deck(problem: &Problem, point: &Point, analysis: Option<&str>) -> Result<String> {
    replay_file(problem, point, analysis, None)
}

/// The same, for a deck that is to be saved under `file_name`.
///
/// If it needs a compatibility mode, it then sets that itself when `ngspice -b` runs it without one.
///
/// # Errors
/// As for [`replay_deck`].
pub fn replay_file(
    problem: &Problem,
    point: &Point,
    analysis: Option<&str>,
    file_name: Option<&str>,
) -> Result<String> {
    problem.circuit()?.check_point(point)?;
    let point = &trimmed(problem, point)?;
    let translated = problem.circuit()?.measuring(|_| false);
    let scripted = Arc::new(translated.measuring(|_| true));
    let plain = translated.analyses_at(point.corner).filter(|(_, own)| own.sweep.is_some() && own.statement.is_none());
    let scripts = scripted.analyses_at(point.corner).filter(|(_, own)| own.script.is_some());
    let all = plain.map(|(id, _)| (&translated, id)).chain(scripts.map(|(id, _)| (&*scripted, id)));
    let mut runs = all.map(|(circuit, id)| ReplayedAnalysis::new(circuit, id, point)).collect::<Result<Vec<_>>>()?;

    let is_asked_for = |run: &&ReplayedAnalysis<'_>| {
        analysis.is_none_or(|asked| run.names().any(|name| name.eq_ignore_ascii_case(asked)))
    };
    let Some((deck, noise)) = runs.iter().find(is_asked_for).map(|run| (run.deck.clone(), run.noise())) else {
        return Err(Error::input(wording::unknown(
            "analysis",
            analysis.unwrap_or_default(),
            runs.iter().flat_map(ReplayedAnalysis::names),
        )));
    };
    let elsewhere: IndexSet<String> = runs
        .extract_if(.., |run| !Arc::ptr_eq(&run.deck, &deck) || run.noise() != noise)
        .map(|run| run.analysis.name.clone())
        .collect();
    if runs.iter().any(ReplayedAnalysis::alters_parameters) {
        let mut transcripts = simulate::transcribe(&scripted, point, SimulatorOptions::new())?;
        for run in runs.iter_mut().filter(|run| run.alters_parameters()) {
            run.learn_resets(point, &transcripts.remove(&run.id).unwrap_or_default().resets)?;
        }
    }

    let mut guesses = guesses(problem, point, &runs);
    runs.iter_mut().for_each(|run| run.guess = guesses.remove(&run.id));

    let title = format!("yieldopt replay of {}, corner {}", problem.name(), problem.corners()[point.corner()]);
    let mut lines = vec![wording::shorten(&title)];
    lines.extend(
        (!elsewhere.is_empty())
            .then(|| format!("* On other decks, and not here: {}", wording::shorten(&wording::list(elsewhere)))),
    );
    let mut loaded = cards(&deck, &runs, &mut lines);
    let mode = translated.main_library().compat.ngbehavior();
    lines.extend(mode.map(|mode| netlist::mode_block(&mode, file_name.is_some()).trim_end().to_owned()));
    lines.push(".control".into());
    for file in translated.osdi.iter().filter(|file| deck.compiled_models.iter().any(|model| file.defines(model))) {
        lines.push(format!("pre_osdi {}", paths::quoted_for_command(&file.path).map_err(Error::input)?));
    }
    lines.extend(["set numdgt=15", "set width=96", "set nobreak"].map(str::to_owned));
    let mut is_changed = false;
    for run in &runs {
        let alterations = alter_parameters(&mut loaded, run.parameters(&run.values));
        if !alterations.is_empty() || is_changed {
            lines.extend(alterations.into_iter().chain(["reset".to_owned()]));
        }
        lines.extend(run.tightening());
        match run.script(&run.values) {
            Some(text) => run.write_script(text, &mut loaded, &mut lines),
            None => run.write_analysis(&mut lines),
        }
        is_changed = run.analysis.script.as_ref().is_some_and(|script| script.program.changes_circuit())
            || run.analysis.probe_in_use().is_some()
            || run.analysis.has_transient();
    }
    // Without `quit`, `ngspice -b` reports that it ran nothing, and fails.
    Ok(lines.join("\n") + "\nif $?batchmode\nquit 0\nend\n.endc\n.end\n")
}

/// Returns `point` with the codes of its die, for which it is simulated.
fn trimmed(problem: &Problem, point: &Point) -> Result<Point> {
    if problem.circuit()?.trims.is_empty() {
        return Ok(point.clone());
    }
    Simulator::new(problem, &SimulatorOptions::new())?.ngspice.trimmed(point)
}

/// Returns the guess from which each of `runs` starts, or nothing if the point is solved cold.
fn guesses(problem: &Problem, point: &Point, runs: &[ReplayedAnalysis<'_>]) -> BTreeMap<AnalysisId, Guess> {
    if point.start.is_none() || !runs[0].circuit.allows_warm_start {
        return BTreeMap::new();
    }
    let analyses: Vec<AnalysisId> = runs.iter().map(|run| run.id).collect();
    let simulator = Simulator::new(problem, &SimulatorOptions::new().workers(1));
    // A circuit that cannot be simulated here has no warm numbers to repeat, and its deck may help to find out why.
    simulator.and_then(|mut simulator| simulator.ngspice.guesses(point, &analyses)).unwrap_or_default()
}

/// Adds the deck's cards to `lines`, with a parameter for each value that some run changes. Returns the first values.
fn cards(deck: &Deck, runs: &[ReplayedAnalysis<'_>], lines: &mut Vec<String>) -> Parameters {
    let first = runs[0].values.slots();
    let all_values = || runs.iter().flat_map(|run| run.after_resets.iter().chain([&run.values]));
    lines.extend(deck.render(first, |slot| all_values().any(|values| values.slots()[slot] != first[slot])));

    let mut loaded = Parameters::new();
    let mut script_cards = IndexSet::new();
    for run in runs {
        for (name, value) in run.parameters(&run.values) {
            loaded.entry(name).or_insert(value);
        }
        script_cards.extend(run.script(&run.values).iter().flat_map(ScriptText::cards));
        script_cards.extend(run.analysis.probe_in_use().map(|probe| probe.card(deck, Spelling::Safe)));
    }
    let starts_alike = runs.iter().all(|run| run.guess == runs[0].guess);
    for (place, (node, voltage)) in runs[0].guess.iter().flat_map(|guess| guess.voltages(deck)).enumerate() {
        let (name, voltage) = (start_parameter(place), number::exact(voltage));
        if starts_alike {
            lines.push(Guess::card(node, &voltage));
        } else {
            lines.extend([format!(".param {name}={voltage}"), Guess::card(node, &format!("{{{name}}}"))]);
        }
    }
    let mut defined = IndexSet::new();
    let is_new =
        |card: &String| !card.starts_with(".param") || defined.insert(card.split('=').next().map(str::to_owned));
    lines.extend(script_cards.into_iter().filter(is_new));
    loaded
}

/// Returns the name of the parameter that has the starting voltage of the node at this `place`.
fn start_parameter(place: usize) -> String {
    format!("yo_start_{place}_")
}

/// Returns the commands that turn the `loaded` parameters into the `wanted` ones.
fn alter_parameters(loaded: &mut Parameters, wanted: Parameters) -> Vec<String> {
    let changed = wanted.into_iter().filter(|(name, value)| loaded.insert(name.clone(), *value) != Some(*value));
    changed.map(|(name, value)| format!("alterparam {name}={}", number::exact(value))).collect()
}

impl<'a> ReplayedAnalysis<'a> {
    fn new(circuit: &'a Circuit, id: AnalysisId, point: &Point) -> Result<Self> {
        let analysis = &circuit.analyses[id];
        let (deck, values) = circuit.deck_at(point, analysis)?;
        Ok(Self { circuit, id, analysis, deck, values, after_resets: Vec::new(), guess: None })
    }

    /// Lists its own name, and those of the analyses that are part of it.
    fn names(&self) -> impl Iterator<Item = &'a str> {
        let served =
            self.analysis.script.iter().flat_map(|run| run.served.keys()).map(|&id| &self.circuit.analyses[id]);
        [self.analysis].into_iter().chain(served).map(|analysis| analysis.name.as_str())
    }

    fn script<'s>(&'s self, values: &'s Values) -> Option<ScriptText<'s>> {
        let (circuit, analysis, deck, outputs) = (self.circuit, self.analysis, &*self.deck, values.outputs());
        Some(ScriptText { circuit, analysis, run: analysis.script.as_ref()?, deck, outputs, spelling: Spelling::Safe })
    }

    /// Lists the values from which its noise is drawn. A deck holds that of only one run.
    fn noise(&self) -> Vec<f64> {
        self.deck.noises().flat_map(|noise| noise.operands(self.values.slots())).collect()
    }

    fn alters_parameters(&self) -> bool {
        self.analysis
            .script
            .iter()
            .flat_map(|run| run.program.statements())
            .any(|own| own.role == Role::ParameterChange)
    }

    fn parameters(&self, values: &Values) -> Parameters {
        let of_slots = values.slots().iter_enumerated().map(|(slot, &value)| (Deck::parameter_name(slot), value));
        let script = self.script(values);
        let voltages = self.guess.iter().flat_map(|guess| guess.voltages(&self.deck));
        of_slots
            .chain(voltages.enumerate().map(|(place, (_, voltage))| (start_parameter(place), voltage)))
            .chain(script.iter().flat_map(ScriptText::parameters).map(|(name, value)| (name.to_owned(), value)))
            .collect()
    }

    /// Returns the command that gives it the tolerances of a warm solve, if it is one. A reset forgets it.
    fn tightening(&self) -> Option<String> {
        self.guess.as_ref().map(|_| Tightening::Warm.command(&self.deck, self.analysis))
    }

    fn learn_resets(&mut self, point: &Point, resets: &[BTreeMap<String, f64>]) -> Result<()> {
        for altered in resets {
            let (deck, values) = self.circuit.altered_deck_at(point, self.analysis, altered)?;
            if deck.choices() != self.deck.choices() {
                return Err(Error::input(
                    "the script's `alterparam` leads to another model bin or `.if` branch, which one flat deck cannot hold",
                ));
            }
            self.after_resets.push(values);
        }
        Ok(())
    }

    fn write_analysis(&self, lines: &mut Vec<String>) {
        let of_devices = signals(self.analysis).filter(|signal| matches!(signal, Signal::Internal(..)));
        let internals: Vec<String> = of_devices.map(|signal| vector_name(signal, Spelling::Safe)).collect();
        if !internals.is_empty() && self.analysis.is_swept() {
            lines.push(format!("save all {}", internals.join(" ")));
        }
        lines.push(self.analysis.command_at(self.values.outputs(), Spelling::Safe));
        lines.extend(
            signals(self.analysis).filter(|&signal| *signal != Signal::LoopGain).map(|signal| self.printing(signal)),
        );
        self.analysis.probe_in_use().into_iter().for_each(|probe| self.write_injections(probe, lines));
    }

    /// The formula is that of [`return_ratio`](spice::circuit::return_ratio).
    fn write_injections(&self, probe: &Probe, lines: &mut Vec<String>) {
        let (node, source) = (probe.node(&self.deck, Spelling::Safe), Spelling::Safe.device(&probe.source));
        for (count, values) in INJECTIONS.into_iter().enumerate() {
            let altered = probe.altered_values(Spelling::Safe).into_iter().zip(values);
            lines.extend(altered.map(|(name, value)| format!("alter {name} = [ {value} ]")));
            lines.push(self.analysis.command_at(self.values.outputs(), Spelling::Safe));
            lines.extend([
                format!("let yo_v=v(\"{node}\")"),
                format!("let yo_i=i({source})"),
                format!("set yo_plot{count}=$curplot"),
            ]);
        }
        for (count, part) in [1, 2].into_iter().cartesian_product(["v", "i"]) {
            lines.push(format!("let yo_{part}{count}={{$yo_plot{count}}}.yo_{part}-{{$yo_plot0}}.yo_{part}"));
        }
        lines.push(
            "let yo_d=2*(yo_i1*yo_v2-yo_v1*yo_i2)+yo_v1+yo_i2\nlet loop_gain=yo_d/(1-yo_d)\nprint loop_gain".into(),
        );
    }

    fn write_script(&self, text: ScriptText<'_>, loaded: &mut Parameters, lines: &mut Vec<String>) {
        // The cards have also printed after any analysis above, which the script had not reached.
        lines.push("echo The measures of the bench itself:".into());
        // A script may count on the names of its plots.
        lines.push("destroy all".into());
        lines.extend(text.draws());
        lines.extend(self.alters_parameters().then(|| "let yo_resets=0".to_owned()));
        let mut resets = vec![format!("let {RESETS}={RESETS}+1")];
        for (count, values) in (1..).zip(&self.after_resets) {
            let alterations = alter_parameters(loaded, self.parameters(values));
            resets.extend(
                [format!("if {RESETS} eq {count}")]
                    .into_iter()
                    .chain(alterations)
                    .chain([NO_OPERATION, "end"].map(str::to_owned)),
            );
        }
        for step in &text.run.program.steps {
            let statement: &Statement = &step.statement;
            // ngspice crashes on some empty branches.
            lines.extend(matches!(statement.role, Role::Else | Role::End).then(|| NO_OPERATION.to_owned()));
            match (ScriptText::structure(step), statement.role) {
                (Some(own), _) => lines.extend(own.into_iter().map(str::to_owned)),
                (None, Role::ParameterChange | Role::Show) => {}
                (None, Role::Reset) if self.alters_parameters() => {
                    lines.extend(resets.iter().cloned().chain(["reset".to_owned()]))
                }
                _ => lines.push(text.command(step).into_owned()),
            }
            if statement.role == Role::Reset {
                lines.extend(self.tightening());
            }
            if matches!(statement.role, Role::Assignment | Role::Show) && !statement.gives.is_empty() {
                lines.push(format!("print {}", text.subject(statement)));
            }
            let served =
                text.run.served.iter().filter(|(_, own)| **own == step.id).map(|(&id, _)| &self.circuit.analyses[id]);
            let only_here = served.filter(|analysis| analysis.statement.is_some());
            lines.extend(only_here.flat_map(signals).map(|signal| self.printing(signal)));
        }
        lines.extend(text.run.program.variables().into_iter().map(|variable| format!("unset {variable}")));
    }

    /// Returns the commands that print `signal`.
    fn printing(&self, signal: &Signal) -> String {
        let of_spectra = |names: &str| format!("setplot previous\nprint {names}\nsetplot next");
        match (signal, vector_name(signal, Spelling::Safe)) {
            (Signal::Voltage(_), name) if name.contains(['+', '-']) => format!("print v(\"{name}\")"),
            (Signal::Voltage(_), name) => format!("print v({name})"),
            (Signal::Noise(_), name) if name.ends_with("spectrum") => of_spectra(&name),
            (Signal::NoiseOf(_), _) => "print all".to_owned(),
            (Signal::Saturation(paths), _) => {
                let transistors = self.deck.mosfets_at(paths);
                let shown =
                    transistors.map(|device| format!("show {} : vds vdsat vdss", Spelling::Safe.device(&device.name)));
                shown.collect::<Vec<_>>().join("\n")
            }
            (_, name) => format!("print {name}"),
        }
    }
}

fn signals(analysis: &Analysis) -> impl Iterator<Item = &Signal> {
    analysis.signals.iter().flatten().map(|(signal, _)| signal)
}
