//! An analysis, checked and taken apart, so that no user's text goes into a command.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::names::{check_device, check_node, check_signal};
use super::probe::Probe;
use super::setting::Setting;
use crate::expr::{Suffixes, number};
use crate::measure::{AnalysisId, BenchId, Signal, Sweep};
use crate::netlist::{Deck, Field, Formula, Route, Rule, Spelling, Values, Version, fields};
use crate::script::{Program, StatementId};
use base::error::{Location, Result};
use base::wording;

/// A DC sweep of more steps, or an AC sweep of more points a decade, would never finish.
const MOST_STEPS: f64 = 1e8;
const MOST_POINTS: f64 = 1e7;
/// A noise analysis has its keyword, an output, a source, a spacing and three numbers.
const WORDS_OF_NOISE: usize = 7;

/// Where an analysis is written, which decides how its numbers are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Netlist,
    ProblemFile,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Analysis {
    pub name: String,
    /// `None` for the run of a script, and for the one that runs nothing and only yields parameters.
    pub sweep: Option<Sweep>,
    /// Its command as it is written, and in parts.
    pub command: String,
    pub(super) words: Vec<Word>,
    /// The statement of the bench's script that it is, if it cannot run without that script.
    pub statement: Option<StatementId>,
    pub script: Option<ScriptRun>,
    pub bench: BenchId,
    pub settings: Vec<Setting>,
    pub probe: Option<Probe>,
    /// What the measures read; `None` if it need not run.
    pub signals: Option<Vec<(Signal, Location)>>,
    pub location: Location,
}

/// What makes an analysis a run of its bench's script.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScriptRun {
    /// The analyses whose commands take the place of some statements'.
    pub stand_ins: BTreeMap<StatementId, Analysis>,
    pub program: Arc<Program>,
    /// The analyses whose vectors are read right after one of its statements, and which so need not run again.
    pub served: BTreeMap<AnalysisId, StatementId>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Word {
    Keyword(String),
    Number(f64),
    /// One of the bench's outputs.
    Output(usize),
    Source(String),
    Voltage(Vec<String>),
}

/// What an analysis takes in one place of its command.
#[derive(Clone, Copy)]
enum Argument {
    Number,
    /// A source, or `temp`.
    Source,
    /// `dec`, `oct` or `lin`.
    Spacing,
    Uic,
}

impl Argument {
    /// Lists what the `count` arguments of an analysis must be, unless it cannot have so many.
    fn expected(sweep: Sweep, count: usize, has_uic: bool) -> Option<&'static [Self]> {
        use Argument::{Number, Source, Spacing, Uic};
        Some(match (sweep, count, has_uic) {
            (Sweep::Op, 0, _) => &[],
            (Sweep::Dc, 4 | 8, _) => &[Source, Number, Number, Number, Source, Number, Number, Number],
            (Sweep::Ac, 4, _) => &[Spacing, Number, Number, Number],
            (Sweep::Noise, 5 | 6, _) => &[Source, Spacing, Number, Number, Number, Number],
            (Sweep::Tran, 2..=4, false) => &[Number; 4],
            (Sweep::Tran, 3..=5, true) => &[Number, Number, Number, Number, Uic][5 - count..],
            _ => return None,
        })
    }
}

impl Analysis {
    /// The one that runs nothing.
    pub fn idle(location: Location) -> Self {
        Self {
            name: String::new(),
            sweep: None,
            command: String::new(),
            words: Vec::new(),
            statement: None,
            script: None,
            bench: BenchId::MAIN,
            settings: Vec::new(),
            probe: None,
            signals: None,
            location,
        }
    }

    /// One of the netlist's that only its script can run. It is refused if a measure reads it and it has no `statement`.
    pub fn in_script(command: &str, statement: Option<StatementId>, location: Location) -> Self {
        let sweep = Sweep::named(command.split(' ').next().unwrap_or_default());
        Self { sweep, command: command.to_owned(), statement, ..Self::idle(location) }
    }

    /// A run of the script of `bench`, whose program is filled in when the circuit is linked.
    pub fn of_script(bench: BenchId, location: Location) -> Self {
        Self { name: "script".into(), bench, script: Some(ScriptRun::default()), ..Self::idle(location) }
    }

    /// Returns the operating point of its bench with its settings.
    pub fn operating_point(&self) -> Self {
        Self {
            name: "op".into(),
            sweep: Some(Sweep::Op),
            command: "op".into(),
            words: vec![Word::Keyword("op".into())],
            bench: self.bench,
            settings: self.settings.clone(),
            ..Self::idle(self.location.clone())
        }
    }

    /// Returns the shortest analysis that solves the circuit as this one does at its first point.
    pub fn opening(&self) -> Self {
        let words = match (self.sweep, &self.words[..]) {
            (Some(Sweep::Tran), [keyword, step, ..]) => vec![keyword, step, step],
            (Some(Sweep::Dc), [keyword, sweeps @ ..]) => {
                let without_span =
                    sweeps.as_chunks().0.iter().flat_map(|[source, start, _, step]| [source, start, start, step]);
                [keyword].into_iter().chain(without_span).collect()
            }
            _ => return self.operating_point(),
        };
        Self { sweep: self.sweep, words: words.into_iter().cloned().collect(), ..self.operating_point() }
    }

    /// Whether it has the same first point as `other`.
    pub fn opens_like(&self, other: &Self) -> bool {
        self.bench == other.bench && self.settings == other.settings && self.opening().words == other.opening().words
    }

    /// Whether one of these `words` stands in its command, or in a line of its script.
    pub fn mentions(&self, words: &[&str]) -> bool {
        let is_in = |line: &str| {
            line.split([' ', '\t', '=']).any(|own| words.iter().any(|word| own.eq_ignore_ascii_case(word)))
        };
        let is_in_script = |run: &ScriptRun| {
            run.program.statements().map(|own| own.text.as_str()).chain(run.program.cards()).any(is_in)
                || run.stand_ins.values().any(|stand_in| stand_in.mentions(words))
        };
        is_in(&self.command) || self.script.as_ref().is_some_and(is_in_script)
    }

    /// Whether its vectors can be had: by its own command, or from its statement of the script.
    pub fn can_run(&self) -> bool {
        !self.words.is_empty() || self.statement.is_some()
    }

    /// Whether it has ngspice do anything.
    pub fn simulates(&self) -> bool {
        self.sweep.is_some() || self.script.is_some()
    }

    /// Whether a device's values change along it, and so must be saved to be read.
    pub fn is_swept(&self) -> bool {
        matches!(self.sweep, Some(Sweep::Dc | Sweep::Tran))
    }

    /// Whether its sweep has one point, or may have for all that its literal numbers tell.
    pub fn is_one_point(&self) -> bool {
        if self.words.iter().any(|word| matches!(word, Word::Output(_))) {
            return self.sweep != Some(Sweep::Tran);
        }
        match (self.sweep, &self.numbers(&[])[..]) {
            (Some(Sweep::Ac | Sweep::Noise), &[points, start, stop, ..]) => points == 1.0 || start == stop,
            (Some(Sweep::Dc), &[start, stop, _]) => start == stop,
            _ => false,
        }
    }

    /// Whether it repeats a DC sweep for each value of a second source.
    pub fn is_nested(&self) -> bool {
        const WORDS_OF_ONE_SWEEP: usize = 5;
        self.sweep == Some(Sweep::Dc) && self.words.len() > WORDS_OF_ONE_SWEEP
    }

    pub fn has_transient(&self) -> bool {
        self.runs(Sweep::Tran)
    }

    /// After a transient on the same circuit, ngspice lets the capacitances of junctions conduct in such a sweep.
    pub fn has_dc_sweep(&self) -> bool {
        self.runs(Sweep::Dc)
    }

    /// Whether it is of this kind, or has a script that may run one.
    fn runs(&self, sweep: Sweep) -> bool {
        let mut statements = self.script.iter().flat_map(|run| run.program.statements());
        self.sweep == Some(sweep)
            || statements.any(|own| Sweep::named(own.analysis_kind()) == Some(sweep) || own.keyword() == "run")
    }

    /// Returns its probe, if a measure reads the gain of that loop.
    pub fn probe_in_use(&self) -> Option<&Probe> {
        self.probe.as_ref().filter(|_| self.signals.iter().flatten().any(|(signal, _)| *signal == Signal::LoopGain))
    }

    /// Returns the time at which it stops, if it is a transient. Its bench has these `outputs`.
    pub fn stop_time(&self, outputs: &[Formula]) -> Option<Formula> {
        match self.words.get(2).filter(|_| self.sweep == Some(Sweep::Tran))? {
            Word::Number(value) => Some(Formula::of_word(&number::exact(*value), self.location.clone())),
            Word::Output(index) => Some(outputs[*index].clone()),
            _ => None,
        }
    }

    /// Whether a measure reads the noise of single devices, which ngspice keeps only if it is asked to.
    pub(crate) fn reads_device_noise(&self) -> bool {
        self.signals.iter().flatten().any(|(signal, _)| matches!(signal, Signal::NoiseOf(_)))
    }

    /// Expressions among the arguments are added to `outputs`.
    pub fn parse(
        command: &str,
        origin: Origin,
        location: &Location,
        suffixes: Suffixes,
        outputs: &mut Vec<Formula>,
    ) -> Result<Self> {
        let all = fields(command.trim().trim_start_matches('.')).map_err(|cause| location.error(cause))?;
        let written: Vec<&str> = all.iter().filter_map(Field::word).collect();
        let keyword = written.first().map(|word| word.to_lowercase()).unwrap_or_default();
        let known = ["op", "dc", "ac", "tran", "noise"];
        let sweep =
            Sweep::named(&keyword).ok_or_else(|| location.error(wording::unknown("analysis", &keyword, known)))?;
        let usage = || {
            let form = match sweep {
                Sweep::Op => "op",
                Sweep::Dc => "dc SOURCE START STOP STEP",
                Sweep::Ac => "ac dec|oct|lin POINTS START STOP",
                Sweep::Tran => "tran STEP STOP [START [MAXSTEP]] [uic]",
                Sweep::Noise => "noise v(OUT[,REF]) SOURCE dec|oct|lin POINTS START STOP",
            };
            location.error(format!("`{}` does not fit `{form}`", wording::shorten(command)))
        };
        let from_bracket = all.iter().skip_while(|field| **field != Field::Mark('('));
        let in_brackets = from_bracket.take_while(|field| **field != Field::Mark(')'));
        let nodes: Vec<String> = in_brackets.filter_map(Field::word).map(str::to_lowercase).collect();
        let has_uic = written.last().is_some_and(|word| word.eq_ignore_ascii_case("uic"));
        let arguments = written.get(if sweep == Sweep::Noise { 2 + nodes.len() } else { 1 }..).unwrap_or_default();
        let expected = Argument::expected(sweep, arguments.len(), has_uic).ok_or_else(usage)?;
        let has_assignment = all.iter().any(|field| matches!(field, Field::Pair(..)));
        if has_assignment || (sweep == Sweep::Noise && !matches!(nodes.len(), 1 | 2)) {
            return Err(usage());
        }
        let mut words = vec![Word::Keyword(keyword)];
        words.extend((sweep == Sweep::Noise).then_some(Word::Voltage(nodes)));
        for (&word, argument) in arguments.iter().zip(expected) {
            let lower = word.to_lowercase();
            words.push(match (argument, lower.as_str(), number::literal(&lower, suffixes)) {
                (Argument::Spacing, "dec" | "oct" | "lin", _) | (Argument::Source, "temp", _) | (Argument::Uic, ..) => {
                    Word::Keyword(lower)
                }
                (Argument::Spacing, ..) => return Err(usage()),
                (Argument::Source, ..) => Word::Source(lower),
                (_, _, Some(value)) if origin == Origin::Netlist && value.is_finite() => Word::Number(value),
                (_, _, Some(_)) => Word::Number(number::strict(word, suffixes).map_err(|cause| location.error(cause))?),
                _ => {
                    let formula = if origin == Origin::Netlist { Formula::new } else { Formula::of_problem_file };
                    outputs.push(formula(word, location.clone(), suffixes));
                    Word::Output(outputs.len() - 1)
                }
            });
        }
        Ok(Self { sweep: Some(sweep), command: command.to_owned(), words, ..Self::idle(location.clone()) })
    }

    /// Returns its command, with these values of the bench's outputs.
    pub fn command_at(&self, outputs: &[f64], spelling: Spelling) -> String {
        let mut command = String::new();
        // The word after these asks for the devices' noise at every so many points.
        let words = if self.reads_device_noise() { &self.words[..WORDS_OF_NOISE] } else { &self.words };
        for word in words {
            match word {
                Word::Keyword(keyword) => command.push_str(keyword),
                Word::Number(value) => number::push(&mut command, *value),
                Word::Output(index) => number::push(&mut command, outputs[*index]),
                Word::Source(name) => command.push_str(&spelling.device(name)),
                Word::Voltage(nodes) => {
                    let names: Vec<String> =
                        nodes.iter().map(|node| if node == "gnd" { "0".into() } else { spelling.node(node) }).collect();
                    command.push_str(&format!("v({})", names.join(",")));
                }
            }
            command.push(' ');
        }
        command.extend(self.reads_device_noise().then_some('1'));
        command.truncate(command.trim_end().len());
        command
    }

    /// Lists the sources and nodes that its command names, as they are written.
    pub fn names(&self) -> impl Iterator<Item = &String> {
        self.words
            .iter()
            .flat_map(|word| match word {
                Word::Source(name) => std::slice::from_ref(name),
                Word::Voltage(nodes) => nodes,
                Word::Keyword(_) | Word::Number(_) | Word::Output(_) => &[],
            })
            .chain(self.probe.iter().map(|probe| &probe.source))
    }

    /// Whether it sweeps the value that `route` leads to, and so overrides whatever is set there.
    pub fn sweeps(&self, route: &Route) -> bool {
        self.sweep_of(route).is_some()
    }

    /// Whether it sweeps the value that `route` leads to, but not through `value`.
    pub fn sweeps_past(&self, route: &Route, value: f64, outputs: &[f64]) -> bool {
        self.sweep_of(route).is_some_and(|sweep| {
            let [start, stop, _] = self.numbers(outputs).as_chunks().0[sweep];
            let slack = 1e-9 * (stop - start).abs();
            !(start.min(stop) - slack..=start.max(stop) + slack).contains(&value)
        })
    }

    /// Returns which of a DC analysis's sweeps, if any, is of the value that `route` leads to.
    fn sweep_of(&self, route: &Route) -> Option<usize> {
        const WORDS_OF_SWEEP: usize = 4;
        let is_swept = |word: &Word| match (word, route) {
            (Word::Keyword(keyword), Route::Temperature) => keyword == "temp",
            (Word::Source(name), Route::Device(value)) => {
                ["dc", "resistance"].iter().any(|key| *value == Spelling::Safe.device_value(name, key))
            }
            _ => false,
        };
        let place = self.words.iter().position(is_swept).filter(|_| self.sweep == Some(Sweep::Dc))?;
        Some(place / WORDS_OF_SWEEP)
    }

    /// Returns the least and the greatest time, frequency or value of the first source of which it keeps results.
    pub fn span(&self, outputs: &[f64]) -> Option<[f64; 2]> {
        match (self.sweep?, &self.numbers(outputs)[..]) {
            (Sweep::Tran, &[_, stop, ref rest @ ..]) => Some([rest.first().copied().unwrap_or(0.0), stop]),
            (Sweep::Dc, &[start, stop, ..]) | (_, &[_, start, stop, ..]) => Some([start.min(stop), start.max(stop)]),
            _ => None,
        }
    }

    /// Why ngspice would refuse the numbers, or never finish with them.
    pub fn fault(&self, outputs: &[f64]) -> Option<&'static str> {
        let numbers = self.numbers(outputs);
        let is_sound_step =
            |sweep: &[f64]| sweep[2] != 0.0 && (0.0..MOST_STEPS).contains(&((sweep[1] - sweep[0]) / sweep[2]));
        match (self.sweep?, &numbers[..]) {
            _ if numbers.iter().any(|value| !value.is_finite()) => Some("an argument is not finite"),
            (Sweep::Dc, all) if !all.chunks(3).all(is_sound_step) => {
                Some("the step does not lead from the start to the stop")
            }
            (Sweep::Ac | Sweep::Noise, &[points, start, stop, ..]) => {
                let is_sound = (1.0..MOST_POINTS).contains(&points)
                    && stop >= start
                    && (start > 0.0 || (self.is_spaced("lin") && start == 0.0));
                (!is_sound).then_some("it needs at least one point, and frequencies that rise from above 0")
            }
            (Sweep::Tran, &[step, stop, ref rest @ ..]) => {
                let is_sound = step > 0.0 && stop > rest.first().map_or(0.0, |start| start.max(0.0));
                (!is_sound).then_some("the step must be above 0, and the stop after the start")
            }
            _ => None,
        }
    }

    /// Checks the numbers at the starting design, and the sources, nodes and devices that are named.
    pub fn check(&self, deck: &Deck, values: &Values, version: Version) -> Result<()> {
        if let Some(supply) = deck.undriven_supply() {
            return Err(supply.into());
        }
        if let Some(fault) = self.fault(values.outputs()) {
            return Err(self.location.error(format!("analysis `{}`: {fault}", self.name)));
        }
        if let (Some(Sweep::Ac), &[points, start, stop]) = (self.sweep, &self.numbers(values.outputs())[..])
            && self.is_spaced("dec")
            && stop > start
            && (stop / start).log10() * points < 1.0
        {
            let ends = version.require(Rule::ShortSweepsEnd, "an AC sweep that is shorter than one step");
            ends.map_err(|cause| self.location.error(cause))?;
        }
        if let Some(slot) = deck.slot_without_value(values) {
            return Err(slot.location.error(format!("{} is not finite at the starting design", slot.label)));
        }
        self.signals.iter().flatten().try_for_each(|(signal, location)| check_signal(deck, signal, location))?;
        self.probe.iter().try_for_each(|probe| probe.check(deck))?;
        for word in &self.words {
            match word {
                Word::Source(name) => check_device(deck, name, &self.location)?,
                Word::Voltage(nodes) => nodes.iter().try_for_each(|node| check_node(deck, node, &self.location))?,
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether its frequencies have this `spacing`: `dec`, `oct` or `lin`.
    pub(super) fn is_spaced(&self, spacing: &str) -> bool {
        self.words.contains(&Word::Keyword(spacing.into()))
    }

    pub(super) fn numbers(&self, outputs: &[f64]) -> Vec<f64> {
        let number = |word: &Word| match *word {
            Word::Number(value) => Some(value),
            Word::Output(index) => Some(outputs[index]),
            _ => None,
        };
        self.words.iter().filter_map(number).collect()
    }
}
