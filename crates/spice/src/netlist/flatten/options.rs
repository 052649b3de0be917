//! Collects `.option` and `.temp` cards from the whole netlist, and writes one card for each option at the end.

use indexmap::IndexMap;

use super::builder::DeckBuilder;
use super::evaluator::{Evaluator, Site};
use super::piece::Piece;
use super::scope::ScopeId;
use crate::expr::{Node, Op, Tape, is_name, number};
use crate::netlist::block::{BlockId, Statement};
use crate::netlist::card::Card;
use crate::netlist::control::{AFTER_ALL_CARDS, AUTOSTOP};
use crate::netlist::inputs::SET_TEMPERATURE;
use crate::netlist::option_names::{first_card_counts, remark_on_misspelt_option};
use crate::netlist::temperature::TEMPERATURE_OWNER;
use crate::netlist::{Field, Formula, Route, fields};
use base::error::{Location, Result};
use base::wording;
use model::Concern;

/// Options that only slow a run down, or ask for files, or seed a generator that is not used.
const DROPPED: [&str; 9] = ["savecurrents", "seed", "seedinfo", "acct", "list", "node", "opts", "parser", AUTOSTOP];
/// Options reach ngspice's command parser, which overflows on long words.
const LONGEST_WORD: usize = 64;
/// This stands for the file of the options that the problem gives.
const PROBLEM_OPTIONS: &str = "[simulator] options";
/// This is ngspice's own default, in °C.
const DEFAULT_TEMPERATURE: f64 = 27.0;

/// The options that decide what a device's sizes mean.
#[derive(Default)]
pub(super) struct SizeOptions {
    /// The unit of sizes, in metres.
    pub(super) scale: f64,
    /// Bins follow the width of one finger, and not the whole width.
    pub(super) bins_by_finger: bool,
}

enum OptionValue {
    Flag,
    Word(String),
    Number(Node),
}

/// The value of an option that counts so far.
struct SetOption {
    value: OptionValue,
    location: Location,
    /// The sequence of its card.
    place: usize,
}

impl SetOption {
    /// A script's options and the problem's outrank the cards.
    fn gives_way_to(&self, key: &str, place: usize) -> bool {
        let is_among_cards = self.place.max(place) < AFTER_ALL_CARDS;
        if is_among_cards && first_card_counts(key) { place <= self.place } else { place >= self.place }
    }
}

#[derive(Default)]
pub(super) struct OptionTable {
    all: IndexMap<String, SetOption>,
    /// The value of `.temp`, which outranks `.option temp`.
    temperature: Option<(Node, Location)>,
}

impl OptionTable {
    /// Reads ahead for the options that sizes depend on, since they may stand below the devices.
    pub(super) fn read_size_options(&mut self, evaluator: &mut Evaluator<'_>) -> Result<SizeOptions> {
        for (id, block) in evaluator.scopes.library().blocks.iter_enumerated() {
            for statement in &block.body {
                // ngspice takes a card without parameters out of its subcircuit.
                if let Statement::Card(card) = statement
                    && card.keyword().starts_with(".opt")
                    && (id == BlockId::TOP || !card.text.contains(['{', '\'']))
                {
                    self.read_card(evaluator, card, ScopeId::TOP)?;
                }
            }
        }
        self.read_problem_options(evaluator)?;
        let scale = self.constant(&evaluator.tape, "scale")?.unwrap_or(1.0);
        let bins_by_finger = match self.constant(&evaluator.tape, "wnflag")? {
            Some(flag) => flag != 0.0,
            None => evaluator.compat.bins_by_finger(),
        };
        Ok(SizeOptions { scale, bins_by_finger })
    }

    /// Reads an `.option` or `.temp` card.
    pub(super) fn read_card(&mut self, evaluator: &mut Evaluator<'_>, card: &Card, scope: ScopeId) -> Result<()> {
        if card.keyword() != ".temp" {
            return self.read_options(evaluator, card.rest(), scope, &card.location, card.sequence);
        }
        let text = card.rest().trim().trim_start_matches('=');
        if text.split_whitespace().filter(|word| number::literal(word, card.suffixes).is_some()).nth(1).is_some()
            && !text.contains(['{', '\''])
        {
            return Err(card.location.error("ngspice takes one temperature; make a corner of each, with `temp`"));
        }
        let value = evaluator.number(&Formula::in_card(card, text), &Site::die_wide(scope, TEMPERATURE_OWNER))?;
        self.temperature = Some((value, card.location.clone()));
        Ok(())
    }

    /// Adds the options to the deck. Those of the problem file outrank the netlist's.
    pub(super) fn write(mut self, evaluator: &mut Evaluator<'_>, builder: &mut DeckBuilder) -> Result<()> {
        self.read_problem_options(evaluator)?;
        let temperature_option = match self.all.shift_remove("temp") {
            Some(SetOption { value: OptionValue::Number(node), location, .. }) => Some((node, location)),
            Some(SetOption { location, .. }) => return Err(location.error("`temp` needs a number")),
            None => None,
        };
        if let (Some((_, card)), Some((_, option))) = (&self.temperature, &temperature_option)
            && &*option.file == PROBLEM_OPTIONS
        {
            let remark = card.remark("this outranks the problem's option `temp`; give that as a corner");
            evaluator.findings.note(Concern::Override.note(remark).about(["temp"]));
        }
        for (key, SetOption { value, location, .. }) in self.all {
            let (card, constant) = match value {
                OptionValue::Flag => (vec![Piece::Text(format!(".option {key}"))], None),
                OptionValue::Word(word) => (vec![Piece::Text(format!(".option {key}={word}"))], None),
                OptionValue::Number(node) => {
                    let card = vec![Piece::Text(format!(".option {key}=")), Piece::unkeyed(node)];
                    (card, evaluator.tape.as_constant(node))
                }
            };
            builder.add_card(evaluator, &card, &key, &location, |_| Route::Parameter)?;
            builder.deck.options.insert(key, constant);
        }
        write_temperature(evaluator, builder, self.temperature.or(temperature_option))
    }

    fn constant(&self, tape: &Tape, name: &str) -> Result<Option<f64>> {
        let Some(SetOption { value: OptionValue::Number(node), location, .. }) = self.all.get(name) else {
            return Ok(None);
        };
        tape.as_constant(*node).map(Some).ok_or_else(|| location.error(format!("`{name}` cannot vary")))
    }

    fn read_problem_options(&mut self, evaluator: &mut Evaluator<'_>) -> Result<()> {
        let text = evaluator.bindings.options.join(" ");
        self.read_options(evaluator, &text, ScopeId::TOP, &Location::start_of(PROBLEM_OPTIONS), AFTER_ALL_CARDS)
    }

    fn read_options(
        &mut self,
        evaluator: &mut Evaluator<'_>,
        text: &str,
        scope: ScopeId,
        location: &Location,
        place: usize,
    ) -> Result<()> {
        let mut keys = Vec::new();
        for field in fields(text).map_err(|cause| location.error(cause))? {
            let (key, text) = match field {
                Field::Mark(_) => continue,
                Field::Word(key) => (key, None),
                Field::Pair(key, text) => (key, Some(text)),
            };
            if !is_name(key) || key.len() > LONGEST_WORD {
                return Err(location.error(format!("`{}` is not an option", wording::shorten(key))));
            }
            if key == AUTOSTOP {
                let remark = "`autostop` has no effect here: each transient runs to its end";
                evaluator.findings.note(Concern::Harmless.note(location.remark(remark)));
            }
            // The problem's own options are checked where they are read, with their lines.
            if evaluator.findings.are_kept()
                && &*location.file != PROBLEM_OPTIONS
                && let Some(remark) = remark_on_misspelt_option(key)
            {
                evaluator.findings.note(Concern::Slip.note(location.remark(remark)).about([key]));
            }
            if is_dropped_option(key) {
                continue;
            }
            let value = match text {
                Some(text) => option_value(evaluator, key, text, scope, location)?,
                None => OptionValue::Flag,
            };
            // ngspice reads each card from its end, but for the `scale` that its modes for PDKs search for.
            let counts_again = first_card_counts(key) && !(key == "scale" && evaluator.compat.bins_by_finger());
            let is_repeated = keys.contains(&key) && !counts_again;
            keys.push(key);
            if !is_repeated && self.all.get(key).is_none_or(|earlier| earlier.gives_way_to(key, place)) {
                self.all.insert(key.to_owned(), SetOption { value, location: location.clone(), place });
            }
        }
        Ok(())
    }
}

/// Whether `key` is one of `DROPPED`, or a variant of one, such as `savecurrents_mos1`.
pub fn is_dropped_option(key: &str) -> bool {
    DROPPED.iter().any(|&dropped| key == dropped || (key.starts_with(dropped) && key.contains('_')))
}

fn option_value(
    evaluator: &mut Evaluator<'_>,
    key: &str,
    text: &str,
    scope: ScopeId,
    location: &Location,
) -> Result<OptionValue> {
    let suffixes = evaluator.compat.suffixes();
    if let Some(number) = number::literal(text, suffixes) {
        return Ok(OptionValue::Number(evaluator.tape.constant(number)));
    }
    if is_name(text) && text.len() < LONGEST_WORD && !evaluator.scopes.has_parameter(text, scope) {
        return Ok(OptionValue::Word(text.to_owned()));
    }
    let formula = Formula::new(text, location.clone(), suffixes);
    evaluator.number(&formula, &Site::die_wide(scope, key)).map(OptionValue::Number)
}

/// Adds the temperature: that of a corner or analysis, or else the one `written` in the netlist, or else the default.
fn write_temperature(
    evaluator: &mut Evaluator<'_>,
    builder: &mut DeckBuilder,
    written: Option<(Node, Location)>,
) -> Result<()> {
    let default = || (evaluator.tape.constant(DEFAULT_TEMPERATURE), Location::start_of("the default temperature"));
    let (mut value, location) = written.unwrap_or_else(default);
    if evaluator.bindings.sets_temperature {
        let setting = evaluator.input(SET_TEMPERATURE);
        value = evaluator.tape.apply(Op::OrElse, &[setting, value]);
    }
    let card = [".option temp=".into(), Piece::keyed(value, "temp")];
    builder.add_card(evaluator, &card, "the circuit", &location, |_| Route::Temperature)
}
