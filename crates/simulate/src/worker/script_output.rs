//! Follows what ngspice prints while it runs a script, and keeps the figures.
//!
//! ngspice keeps a vector's old value when a command fails to set it, and goes on. So each
//! statement is announced, and one that reads what a failed statement should have set fails too.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::session::Abort;
use super::trail;
use crate::library::instance::Printed;
use crate::library::messages;
use base::error::Diagnostic;
use base::wording;
use spice::expr::{Suffixes, number};
use spice::measure::{AnalysisResults, Giving, Givings, NoNumber};
use spice::netlist::Bindings;
use spice::script::{FigureKey, LAST_HARMONIC, Program, Role, Statement};

/// The words that start the lines which a script is made to print: before a statement, with its place;
/// after an analysis, with its status; and for `alterparam`, with the value.
pub(crate) const STEP: &str = "yo_step";
pub(crate) const STATUS: &str = "yo_status";
pub(crate) const VALUE: &str = "yo_value";

/// A script that gives a figure more often than this on one die is taken not to end.
const MOST_VALUES: usize = 100_000;
/// A failing transient writes thousands of lines, and the first ones and the last tell the cause.
const MESSAGES_KEPT: usize = 100;

/// What one run of a script came to.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ScriptResults {
    pub givings: Givings,
    /// Why it did not reach its end.
    pub failure: Option<String>,
    /// The first error of each line that had one.
    pub(crate) complaints: Vec<Diagnostic>,
    /// The parameters that `alterparam` had set at each reset.
    pub resets: Vec<BTreeMap<String, f64>>,
}

impl ScriptResults {
    /// Moves the figures into `results`. Those that were given before a failure stand.
    pub(crate) fn fill(self, results: &mut AnalysisResults) -> Result<(), Abort> {
        (results.figures, results.is_valid) = (self.givings, true);
        self.failure.map_or(Ok(()), |reason| Err(Abort::failed(reason)))
    }
}

pub(crate) struct OutputParser<'a> {
    program: &'a Program,
    suffixes: Suffixes,
    results: ScriptResults,
    /// For each vector and variable that has no true value, the reason.
    invalid: BTreeMap<&'a str, String>,
    altered: BTreeMap<String, f64>,
    current: Option<StatementOutput<'a>>,
    /// The place of the last step that began outside any block.
    progress: usize,
    pub(crate) has_ended: bool,
}

/// What the statement in hand has printed.
struct StatementOutput<'a> {
    statement: &'a Statement,
    errors: Vec<String>,
    output: Vec<String>,
}

impl<'a> OutputParser<'a> {
    pub(crate) fn new(program: &'a Program, suffixes: Suffixes) -> Self {
        let (results, invalid, altered) = Default::default();
        Self { program, suffixes, results, invalid, altered, current: None, progress: 0, has_ended: false }
    }

    /// Takes a line. If a reset is next, it returns the parameters that `alterparam` has set for that.
    pub(crate) fn take_line(&mut self, printed: Printed<'_>) -> Option<&BTreeMap<String, f64>> {
        if self.has_ended {
            return None;
        }
        let mut is_reset_next = false;
        match (printed, &mut self.current) {
            // What was printed before may lack its line's end.
            (Printed::Output(line), _) if line.contains(STEP) => is_reset_next = self.begin(last_word(line)),
            (Printed::Output(line), _) if line.contains(STATUS) => self.end_analysis(last_word(line)),
            (Printed::Output(line), Some(current)) if self.program.is_heard(current.statement) => {
                current.output.push(line.to_owned())
            }
            (Printed::Error(line), Some(current)) => {
                current.errors.truncate(MESSAGES_KEPT);
                current.errors.push(line.to_owned());
            }
            _ => {}
        }
        (is_reset_next && !self.has_ended).then_some(&self.altered)
    }

    /// Ends the script early. Whatever it had yet to give fails for this `reason`, so that no earlier value stands in.
    pub(crate) fn abort(&mut self, reason: String) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        let rest = || self.program.statements().skip(self.progress);
        let cards = self.program.measure_cards.iter().filter(|card| rest().any(|other| other.is_measured_by(card)));
        for &figure in rest().chain(cards).flat_map(|statement| &statement.gives) {
            self.results.givings.entry(FigureKey::whole(figure)).or_default();
            for (_, values) in self.results.givings.iter_mut().filter(|(key, _)| key.figure == figure) {
                values.push(Err(NoNumber::Failed(reason.clone())));
            }
        }
        self.results.failure = Some(reason);
    }

    /// Ends the script because ngspice has given up.
    pub(crate) fn lose_instance(&mut self, last_words: &[String]) {
        let reason = messages::failure_reason(last_words);
        let current = self.current.take();
        self.abort(current.map_or(reason.clone(), |current| current.statement.location.remark(reason).to_string()));
    }

    pub(crate) fn finish(mut self) -> ScriptResults {
        self.close();
        self.results
    }

    /// Turns to the step at `place`, and tells whether that is a reset.
    fn begin(&mut self, place: &str) -> bool {
        self.close();
        let Ok(place) = place.parse::<usize>() else { return false };
        let Some(step) = self.program.steps.get(place) else { return false };
        let statement = &step.statement;
        trail::mark(Some(&statement.location));
        if statement.depth == 0 && !self.has_ended {
            self.progress = place;
        }
        match self.why_invalid(statement).filter(|_| !statement.role.fails_alone()) {
            Some(reason) => self.abort(reason),
            None if statement.role == Role::Quit => self.has_ended = true,
            None => self.current = Some(StatementOutput { statement, errors: Vec::new(), output: Vec::new() }),
        }
        if statement.role != Role::Reset {
            return false;
        }
        self.results.resets.push(self.altered.clone());
        true
    }

    /// Returns why `statement` cannot give what it is meant to, whatever ngspice makes of it.
    fn why_invalid(&self, statement: &Statement) -> Option<String> {
        let inherited = || statement.reads.iter().find_map(|name| self.invalid.get(name.as_str())).cloned();
        statement.refusal.as_ref().map(Diagnostic::to_string).or_else(inherited)
    }

    fn close(&mut self) {
        let current = self.current.take().filter(|_| !self.has_ended);
        let Some(StatementOutput { statement, errors, output }) = current else { return };
        let complaint = messages::complaint(&errors);
        match statement.role {
            Role::Measure => {
                let value = output.iter().find_map(|line| messages::measured(line)).map(|(_, value)| value);
                let cause = || (!errors.is_empty()).then(|| messages::quoted(&errors.join(" ")));
                self.record(statement, value.map(|value| vec![Ok(value)]).ok_or_else(cause));
            }
            Role::Fourier => self.record(statement, fourier(&output, statement.gives.len()).ok_or(complaint)),
            Role::Show if statement.prints_all() => self.list(statement, &output),
            Role::Assignment | Role::Show | Role::Setting => {
                let values = match statement.gives[..] {
                    [] => Some(Vec::new()),
                    _ => probed(&output).map(|value| vec![value]),
                };
                self.record(statement, values.filter(|_| complaint.is_none()).ok_or(complaint));
            }
            Role::ParameterChange if complaint.is_none() => self.alter_parameter(statement, &output),
            role => match complaint {
                Some(cause) if role == Role::Reset => self.abort(statement.location.remark(cause).to_string()),
                Some(cause) => _ = self.complain(statement, cause),
                None => {}
            },
        }
    }

    /// Takes what a statement has given, or ngspice's reason for giving nothing, if it has stated one.
    fn record(&mut self, statement: &'a Statement, outcome: Result<Vec<Giving>, Option<String>>) {
        let outcome = match (self.why_invalid(statement), outcome) {
            (Some(reason), _) => Err(reason),
            (None, Err(cause)) => {
                Err(self.complain(statement, cause.unwrap_or_else(|| "ngspice gives no value".into())))
            }
            (None, Ok(values)) => Ok(values),
        };
        for name in &statement.writes {
            match &outcome {
                Ok(_) => self.invalid.remove(name.as_str()),
                Err(reason) => self.invalid.insert(name, reason.clone()),
            };
        }
        let values = outcome.unwrap_or_else(|reason| vec![Err(NoNumber::Failed(reason)); statement.gives.len()]);
        for (&figure, value) in statement.gives.iter().zip(values) {
            self.give(FigureKey::whole(figure), value, statement);
        }
    }

    /// Takes the real numbers that a `print all` has printed. Waveforms are printed as a table, and are passed over.
    fn list(&mut self, statement: &Statement, output: &[String]) {
        let Some(&figure) = statement.gives.first() else { return };
        self.give(FigureKey::whole(figure), Err(NoNumber::Waveform), statement);
        for (name, value) in output.iter().filter_map(|line| messages::measured(line)) {
            let value = self.invalid.get(name).cloned().map_or(Ok(value), |reason| Err(NoNumber::Failed(reason)));
            self.give(FigureKey::member(figure, name), value, statement);
        }
    }

    fn give(&mut self, figure: FigureKey, value: Giving, statement: &Statement) {
        let values = self.results.givings.entry(figure).or_default();
        values.push(value);
        if values.len() > MOST_VALUES {
            self.abort(statement.location.remark("the loop around this line does not seem to end").to_string());
        }
    }

    /// Keeps the first complaint of a statement, and returns this one with its place.
    fn complain(&mut self, statement: &Statement, cause: String) -> String {
        let complaint = statement.location.remark(cause);
        if self.results.complaints.iter().all(|earlier| earlier.location != complaint.location) {
            self.results.complaints.push(complaint.clone());
        }
        complaint.to_string()
    }

    /// A failed analysis ends the script: ngspice would measure what little it left, or crash on that.
    fn end_analysis(&mut self, status: &str) {
        let Some(StatementOutput { statement, errors, output }) = self.current.take() else { return };
        if status != "0" || errors.iter().any(|line| messages::is_abortion(line)) {
            return self.abort(statement.location.remark(messages::failure_reason(&errors)).to_string());
        }
        for card in self.program.measure_cards.iter().filter(|card| statement.is_measured_by(card)) {
            let name = card.subject().unwrap_or_default();
            let value = output.iter().filter_map(|line| messages::measured(line)).rfind(|(other, _)| *other == name);
            if messages::is_stale_card(&errors, name) {
                self.record(card, Err(Some("ngspice computes a `param` measure only after the first analysis".into())));
                continue;
            }
            let complaint = || messages::failure_of_card(&errors, name);
            self.record(card, value.map(|(_, value)| vec![Ok(value)]).ok_or_else(complaint));
        }
    }

    /// In the user's own text ngspice does this itself, and then nothing is printed.
    fn alter_parameter(&mut self, statement: &Statement, output: &[String]) {
        let Some(assignment) = output.iter().find_map(|line| line.strip_prefix(VALUE)) else { return };
        let written =
            assignment.split_once('=').and_then(|(_, value)| value.split_whitespace().next()).unwrap_or_default();
        match statement.altered_parameter().zip(number::literal(&written.to_ascii_lowercase(), self.suffixes)) {
            Some(((subcircuit, name), value)) => {
                self.altered.insert(Bindings::altered_key(subcircuit, name), value);
            }
            None => {
                let cause =
                    format!("`{}` needs a plain number, such as `$&x` gives", wording::shorten(&statement.text));
                self.abort(statement.location.remark(cause).to_string());
            }
        }
    }
}

fn last_word(line: &str) -> &str {
    line.split_whitespace().next_back().unwrap_or_default()
}

/// Reads the two lines that `print length(x) mean(x)` gives.
fn probed(output: &[String]) -> Option<Giving> {
    let [length, mean] =
        ["length(", "mean("].map(|start| Some(output.iter().find(|line| line.starts_with(start))?.rsplit_once('=')?.1));
    let parts = |text: &str| text.split(',').map(|part| part.trim().parse::<f64>().ok()).collect::<Option<Vec<f64>>>();
    Some(match (&parts(length?)?[..], &parts(mean?)?[..]) {
        ([1.0, ..], &[value] | &[value, 0.0]) => Ok(value),
        ([1.0, ..], _) => Err(NoNumber::Failed("it is complex; the script can take its `mag` or `db`".into())),
        _ => Err(NoNumber::Waveform),
    })
}

/// Reads the THD and the harmonics of each signal of a Fourier analysis, which make so many `figures`.
fn fourier(output: &[String], figures: usize) -> Option<Vec<Giving>> {
    let mut values: Vec<Giving> = Vec::new();
    for line in output {
        if let Some(percent) = messages::distortion(line) {
            values.push(Ok(percent));
            values.extend(vec![Err(NoNumber::Failed("the analysis lists no such harmonic".into())); LAST_HARMONIC]);
        } else if let Some((order @ 1..=LAST_HARMONIC, magnitude)) = messages::harmonic(line) {
            let place = values.len().checked_sub(1 + LAST_HARMONIC)? + order;
            values[place] = Ok(magnitude);
        }
    }
    (figures == 0 || values.len() == figures).then_some(values)
}
