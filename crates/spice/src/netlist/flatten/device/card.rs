//! One device's flat card as it is put together: its nodes renamed, and its values on the tape.

use super::noise::WrittenNoise;
use crate::expr::{Suffixes, is_name, number};
use crate::netlist::card::Card;
use crate::netlist::flatten::evaluator::{Evaluator, Site};
use crate::netlist::flatten::piece::{Piece, Value};
use crate::netlist::flatten::scope::{Family, ScopeId};
use crate::netlist::model::{is_braced, is_literal, is_unbraced_sum, note_on_unbraced, spelled_for_ngspice};
use crate::netlist::target::MAIN_KEY;
use crate::netlist::{Field, Formula, PartTolerance, safe_node};
use base::error::Result;
use base::wording;
use model::Concern;

/// A passive takes these words without `=`. Any other bare word there is a slip.
const PASSIVE_FLAGS: [&str; 4] = ["tc", "ic", "noisy", "noiseless"];
/// The values of these keys go by parameter, and not by `alter`.
const UNALTERABLE_KEYS: [&str; 3] = ["tc", "ic", "q"];

/// The model that a card names. Its flat name is known only once the sizes have picked a bin.
pub(super) struct NamedModel<'a> {
    pub(super) family: Family<'a>,
    /// The index of the piece that is to hold the flat name.
    pub(super) place: usize,
}

/// What the problem does to one value of a card.
struct Binding<'a> {
    /// The design variable that takes its place.
    variable: Option<&'a str>,
    tolerance: Option<(&'a str, &'a PartTolerance)>,
}

pub(super) struct DeviceCard<'e, 'a> {
    pub(super) evaluator: &'e mut Evaluator<'a>,
    /// The card as written.
    pub(super) card: &'a Card,
    pub(super) scope: ScopeId,
    /// The first letter of the name, which tells the kind of device.
    pub(super) letter: u8,
    /// A random value without a key is named by its index here, so joining two pieces renames process variables.
    pub(super) pieces: Vec<Piece>,
    pub(super) nodes: Vec<String>,
    pub(super) model: Option<NamedModel<'a>>,
    /// The design variables still to be put in, each after its key.
    driven: Vec<(&'a str, &'a String)>,
    /// The same for the tolerances.
    tolerances: Vec<(&'a str, &'a PartTolerance)>,
    /// ngspice turns the device into others, which `alter` does not find.
    pub(super) is_rewritten: bool,
    pub(super) needs_code_models: bool,
    pub(super) noise: Option<WrittenNoise>,
}

impl<'e, 'a> DeviceCard<'e, 'a> {
    pub(super) fn new(evaluator: &'e mut Evaluator<'a>, card: &'a Card, scope: ScopeId, flat_name: &str) -> Self {
        Self {
            driven: evaluator.scopes.driven_values(scope, card.keyword()),
            tolerances: evaluator.scopes.tolerances(scope, card.keyword()),
            evaluator,
            card,
            scope,
            letter: card.text.as_bytes()[0],
            pieces: vec![flat_name.into()],
            nodes: Vec::new(),
            model: None,
            is_rewritten: false,
            needs_code_models: false,
            noise: None,
        }
    }

    pub(super) fn add_text(&mut self, text: impl Into<String>) {
        self.pieces.push(Piece::Text(text.into()));
    }

    pub(super) fn add_node(&mut self, name: &str) {
        let node = self.evaluator.scopes.node_name(self.scope, name);
        self.add_text(format!(" {}", safe_node(&node)));
        self.nodes.push(node);
    }

    /// Adds the name of another device, such as the source whose current controls this one.
    pub(super) fn add_device(&mut self, name: &str) {
        self.add_text(format!(" {}", self.evaluator.scopes.safe_device(self.scope, name)));
    }

    pub(super) fn take_nodes(&mut self, rest: &mut &[Field<'_>], count: usize) -> Result<()> {
        for word in take_words(self.card, rest, count)? {
            self.add_node(word);
        }
        Ok(())
    }

    pub(super) fn take_devices(&mut self, rest: &mut &[Field<'_>], count: usize) -> Result<()> {
        for word in take_words(self.card, rest, count)? {
            self.add_device(word);
        }
        Ok(())
    }

    /// Makes `word` the device's model if it names one and the device has none yet, and tells whether it did.
    pub(super) fn take_model(&mut self, word: &str) -> bool {
        if self.model.is_some() {
            return false;
        }
        let Some(family) = self.evaluator.scopes.find_model(word, self.scope) else { return false };
        self.add_text(" ");
        self.model = Some(NamedModel { family, place: self.pieces.len() });
        self.add_text(word);
        true
    }

    /// Adds what follows the nodes. Values without a key take theirs from `keys`, in turn.
    pub(super) fn tail(&mut self, rest: &[Field<'_>], keys: &[&str]) -> Result<()> {
        let is_passive = b"rcl".contains(&self.letter);
        let mut keys = keys.iter().copied();
        let mut after_pair = false;
        for field in rest {
            match *field {
                Field::Mark(mark) => self.add_text(format!(" {mark}")),
                Field::Pair(key, value) => {
                    self.pair(key, value)?;
                    after_pair = true;
                }
                // ngspice takes a passive's word for a parameter before it looks for a model.
                Field::Word(word)
                    if !(is_literal(word) || is_passive && self.is_value(word)) && self.take_model(word) => {}
                Field::Word(word) if self.is_value(word) => {
                    // `alter` has no way to one element of a list, such as `tc=1m,{x}`.
                    self.is_rewritten |= after_pair;
                    self.positional(word, keys.next().filter(|_| !after_pair))?;
                }
                Field::Word(word) if is_passive && !after_pair && !PASSIVE_FLAGS.contains(&word) => {
                    return Err(self.card.location_of(word).error(self.unknown_parameter_or_model(word)));
                }
                Field::Word(word) => self.add_text(format!(" {word}")),
            }
        }
        Ok(())
    }

    /// A passive's bare word could be either. It is taken for a parameter only if one is spelt nearly so.
    fn unknown_parameter_or_model(&self, word: &str) -> String {
        let scopes = &self.evaluator.scopes;
        match wording::nearest(word, scopes.parameter_names(self.scope)) {
            Some(_) => scopes.unknown_parameter(word, self.scope),
            None => scopes.unknown_model(word, self.scope),
        }
    }

    pub(super) fn is_value(&self, word: &str) -> bool {
        number::leading_length(word).is_some()
            || is_braced(word)
            || self.evaluator.scopes.has_parameter(word, self.scope)
    }

    /// Adds a value that is written without its `key`.
    pub(super) fn positional(&mut self, word: &str, key: Option<&str>) -> Result<()> {
        // Before other keys, ngspice takes a bare area for the model's name.
        self.add_text(if key == Some("area") { " area=" } else { " " });
        let is_main = key.is_some_and(|key| !key.starts_with("ac"));
        let binding = self.take_binding(key, is_main);
        self.add_value(word, key, binding)
    }

    /// Adds `key=value`.
    pub(super) fn pair(&mut self, key: &str, value: &str) -> Result<()> {
        let alter_key = match (self.letter, key) {
            (b'r', "r" | "value") => "resistance",
            (b'c', "c" | "value") => "capacitance",
            (b'l', "l" | "value") => "inductance",
            (b'v' | b'i', "value") => "dc",
            _ => key,
        };
        let is_main = alter_key != key || key == "dc";
        let binding = self.take_binding(Some(key), is_main);
        self.add_text(format!(" {}=", if key == "value" { alter_key } else { key }));
        if binding.variable.is_none() && (value.is_empty() || (key == "model" && self.take_model(value))) {
            return Ok(());
        }
        let is_alterable = is_name(key) && !UNALTERABLE_KEYS.contains(&key);
        self.add_value(value, is_alterable.then_some(alter_key), binding)
    }

    /// Returns the value that was added last, at the point in hand. It is NaN if only ngspice can read it.
    pub(super) fn last_value(&self) -> f64 {
        match self.pieces.last() {
            Some(Piece::Number { node, .. }) => self.evaluator.tape.value(*node),
            Some(Piece::Text(text)) => number::leading(text, self.card.suffixes).map_or(f64::NAN, |(value, _)| value),
            _ => f64::NAN,
        }
    }

    /// Adds an expression that ngspice evaluates, whether or not it reads a signal.
    pub(super) fn expression(&mut self, text: &str) -> Result<()> {
        let site = Site::new(self.scope, self.card.keyword());
        let value = self.evaluator.live_value(&Formula::in_card(self.card, text), &site)?;
        value.append_to(&mut self.pieces, None);
        // ngspice builds tables from code models.
        self.needs_code_models |= self.card.text.contains("table");
        self.is_rewritten = true;
        Ok(())
    }

    /// Adds the driven values that the card as written leaves out. A tolerance that is left over has no value to vary.
    pub(super) fn add_unwritten_variables(&mut self) -> Result<()> {
        for (key, variable) in std::mem::take(&mut self.driven) {
            self.driven = vec![(key, variable)];
            self.pair(key, "")?;
        }
        let Some((key, tolerance)) = self.tolerances.first() else { return Ok(()) };
        Err(tolerance.location.error(format!("the `{key}` of `{}` cannot have a tolerance", self.card.keyword())))
    }

    /// Takes what the problem does to `key`. A device's main value also goes by `value`.
    fn take_binding(&mut self, key: Option<&str>, is_main: bool) -> Binding<'a> {
        let is_meant = |bound: &str| Some(bound) == key || (is_main && bound == MAIN_KEY);
        Binding {
            variable: self.driven.extract_if(.., |(bound, _)| is_meant(bound)).next().map(|(_, name)| name.as_str()),
            tolerance: self.tolerances.extract_if(.., |(bound, _)| is_meant(bound)).next(),
        }
    }

    /// Adds the value `text`, or what the problem puts in its place.
    fn add_value(&mut self, text: &str, key: Option<&str>, Binding { variable, tolerance }: Binding<'a>) -> Result<()> {
        let card = self.card;
        if variable.is_none() {
            self.note_suffix_a(text);
            self.note_letter_as_point(text);
        }
        // Only a number can be drawn about, so such a word as `4k7` is not left to ngspice.
        let literal = match tolerance {
            Some(_) => self.evaluator.scopes.library().plain_value(&Formula::in_card(card, text)),
            None => number::literal(text, card.suffixes),
        };
        let mut value = match (variable, literal) {
            (Some(variable), _) => self.evaluator.parameter(ScopeId::TOP, variable, &card.location)?,
            (None, Some(value)) if value.is_finite() => Value::Number(self.evaluator.tape.constant(value)),
            (None, None) if is_literal(text) || is_unbraced_sum(text) => {
                if tolerance.is_some() {
                    let cause = format!("`{text}` is no plain number, so it cannot have a tolerance");
                    return Err(card.location.error(cause));
                }
                if !is_literal(text) {
                    self.evaluator.findings.note(note_on_unbraced(text, &card.location_of(text)));
                }
                self.add_text(spelled_for_ngspice(text));
                return Ok(());
            }
            (None, _) => {
                let owner = match key {
                    Some(key) => format!("{}.{key}", card.keyword()),
                    None => format!("{}.{}", card.keyword(), self.pieces.len()),
                };
                let (formula, site) = (Formula::in_card(card, text), Site::new(self.scope, &owner));
                match self.letter {
                    b'r' | b'c' | b'l' => self.evaluator.passive_value(&formula, &site)?,
                    _ => self.evaluator.value(&formula, &site)?,
                }
            }
        };
        if let Some(tolerance) = tolerance {
            value = self.evaluator.with_tolerance(self.scope, card.keyword(), tolerance, value)?;
        }
        self.is_rewritten |= matches!(value, Value::Live(_));
        value.append_to(&mut self.pieces, key);
        Ok(())
    }

    /// Notes a slip at `word`, which is a slice of the card's text.
    pub(super) fn note_slip(&mut self, word: &str, remark: String, subject: &str) {
        self.evaluator.findings.note(Concern::Slip.note(self.card.location_of(word).remark(remark)).about([subject]));
    }

    fn note_letter_as_point(&mut self, text: &str) {
        let is_understood = self.evaluator.compat.is_ltspice() && b"rcl".contains(&self.letter);
        if let Some(meant) = number::with_letter_as_point(text).filter(|_| !is_understood) {
            let (read, meant) = (text.trim_end_matches(|c: char| c.is_ascii_digit()), number::with_suffix(meant));
            let remark = format!("ngspice reads `{text}` as `{read}`, and so does yieldopt; write `{meant}`");
            self.note_slip(text, remark, text);
        }
    }

    /// Warns of a number such as `2A` or `500a` where this version does not read it as it is likely meant.
    fn note_suffix_a(&mut self, text: &str) {
        if !b"ci".contains(&self.letter)
            || number::literal(text, Suffixes::ToFemto) == number::literal(text, Suffixes::ToAtto)
        {
            return;
        }
        let version = self.evaluator.compat.version;
        let remark = match (self.letter, self.card.suffixes) {
            (b'i', Suffixes::ToAtto) => format!(
                "{version} reads `{text}` as atto, and so does yieldopt; leave out the `a` if amperes are meant"
            ),
            (b'c', Suffixes::ToFemto) => {
                format!("{version} reads `{text}` as farads, and so does yieldopt; write `e-18` if atto is meant")
            }
            _ => return,
        };
        self.note_slip(text, remark, text);
    }
}

/// Takes the next `count` words, passing over brackets and commas.
fn take_words<'t>(card: &Card, rest: &mut &[Field<'t>], count: usize) -> Result<Vec<&'t str>> {
    let mut words = Vec::new();
    while words.len() < count || (count > 0 && matches!(rest.first(), Some(Field::Mark(')')))) {
        match rest.first() {
            Some(Field::Word(word)) if !is_braced(word) => words.push(*word),
            // Version 46 crashes on that.
            Some(Field::Mark('=')) => return Err(card.location.error("`=` has no meaning among nodes")),
            Some(Field::Mark(_)) => {}
            _ => return Err(card.location.error(format!("`{}` has too few nodes", card.keyword()))),
        }
        *rest = &rest[1..];
    }
    Ok(words)
}
