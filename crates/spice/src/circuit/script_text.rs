//! The text that one point gives to a run of a script: its cards, its draws and its commands.

use std::borrow::Cow;

use super::analysis::{Analysis, ScriptRun};
use super::compiled::Circuit;
use crate::expr::{is_name, number};
use crate::measure::Signal;
use crate::netlist::{Deck, Spelling};
use crate::script::{self, Role, Statement, Step};

#[derive(Clone, Copy)]
pub struct ScriptText<'a> {
    pub circuit: &'a Circuit,
    pub analysis: &'a Analysis,
    pub run: &'a ScriptRun,
    pub deck: &'a Deck,
    /// The values of the bench's outputs at the point.
    pub outputs: &'a [f64],
    pub spelling: Spelling,
}

impl<'a> ScriptText<'a> {
    /// Lists the parameters that its cards read, with their values.
    pub fn parameters(&self) -> impl Iterator<Item = (&'a str, f64)> {
        self.run.program.parameters.iter().map(|name| (name.as_str(), self.output(name)))
    }

    /// Lists the cards that go with the deck, or with the user's own text.
    pub fn cards(&self) -> Vec<String> {
        let mut cards = Vec::new();
        if self.spelling == Spelling::Safe {
            cards.extend(self.parameters().map(|(name, value)| format!(".param {name}={}", number::exact(value))));
            cards.extend(self.run.program.definitions.iter().cloned());
        }
        cards.extend(self.run.program.cards().map(|card| self.spelt(card).into_owned()));

        let swept = self.run.served.keys().map(|&id| &self.circuit.analyses[id]).filter(|analysis| analysis.is_swept());
        let of_devices =
            swept.flat_map(|analysis| analysis.signals.iter().flatten()).filter_map(|(signal, _)| match signal {
                Signal::Internal(device, key) => Some(self.spelling.device_value(device, key)),
                _ => None,
            });
        let saved = self.run.program.saved.iter().map(|value| self.spelt(value).into_owned());
        cards.push(saved.chain(of_devices).fold(".save all".to_owned(), |card, value| card + " " + &value));
        cards
    }

    /// Lists the commands that give the script the die's draws.
    pub fn draws(&self) -> impl Iterator<Item = String> {
        let draws = self.run.program.draws.iter();
        draws.map(|draw| format!("let {}={}", draw.vector, number::exact(self.output(&draw.variable))))
    }

    /// Returns the lines of a step that is refused or only closes a branch. They are the same wherever the script runs.
    pub fn structure(step: &Step) -> Option<Vec<&str>> {
        let statement = &step.statement;
        match (statement.role, &statement.refusal) {
            // The block is not to run, but its `end` needs a beginning.
            (Role::Condition | Role::Loop, Some(_)) => Some(vec!["if 0"]),
            (Role::Else | Role::End, _) => Some(vec![statement.keyword()]),
            (_, Some(_)) => Some(Vec::new()),
            (_, None) => None,
        }
    }

    pub fn command(&self, step: &'a Step) -> Cow<'a, str> {
        match self.run.stand_ins.get(&step.id) {
            Some(stand_in) => stand_in.command_at(self.outputs, self.spelling).into(),
            None if step.statement.keyword() == "mc_source" => "reset".into(),
            None => self.spelt(&step.statement.text),
        }
    }

    /// Returns the expression that has the value which an assignment or a `print` gives.
    pub fn subject(&self, statement: &Statement) -> String {
        let subject = statement.subject().unwrap_or_default();
        let would_be_misread =
            statement.role == Role::Assignment && !is_name(subject) && !subject.contains(['$', '.', '"']);
        if would_be_misread { format!("\"{subject}\"") } else { self.spelt(subject).into_owned() }
    }

    fn spelt<'t>(&self, text: &'t str) -> Cow<'t, str> {
        if self.spelling == Spelling::Safe { script::respelt(text, &self.deck.spellings) } else { text.into() }
    }

    fn output(&self, name: &str) -> f64 {
        let place = self.circuit.benches[self.analysis.bench].outputs.iter().position(|formula| *formula.text == *name);
        place.map_or(f64::NAN, |place| self.outputs[place])
    }
}
