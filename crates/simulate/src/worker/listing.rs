//! A loaded circuit as ngspice itself describes it: every device, model and option, with its values.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use indexmap::{IndexMap, IndexSet};

use crate::library::instance::{Fatal, Instance};
use spice::expr::{Suffixes, number};
use spice::netlist::safe_node;

/// These words of a source mean the same with and without `=`.
const KEYLESS: [&str; 3] = ["dc", "ac", "area"];

/// A listing cuts a card at a little more than this.
const LONGEST_CARD: usize = 4000;

/// A card with fewer values than this is listed whole, however they are spelt.
const LARGE_MODEL: usize = 80;

/// So many digits hide what ngspice's printing adds, and show any difference that counts.
const DIGITS_SHOWN: usize = 9;

#[derive(Default)]
pub(crate) struct Listing {
    /// The devices in order, by their flat names.
    pub(crate) devices: IndexMap<String, Entry>,
    pub(crate) models: BTreeMap<String, Entry>,
    /// What `showmod` gives for each large model of a MOSFET: values to six digits, in the model's own units.
    pub(crate) shown_models: BTreeMap<String, Entry>,
    /// The bin that each MOSFET got.
    pub(crate) bins: BTreeMap<String, String>,
    /// The options, initial conditions and parameters, each under what a message calls it.
    pub(crate) settings: BTreeMap<String, Entry>,
}

/// What follows a name.
#[derive(Default)]
pub(crate) struct Entry {
    pub(crate) words: Vec<Token>,
    /// Of two values of one key, the last counts.
    pub(crate) values: IndexMap<String, Vec<Token>>,
    /// The keys that have several.
    pub(crate) repeated: BTreeSet<String>,
    /// It lacks values: its card was too long to be listed, or it is what `showmod` gives.
    pub(crate) is_partial: bool,
}

#[derive(Clone, PartialEq)]
pub(crate) struct Token {
    pub(crate) text: String,
    pub(crate) value: Option<f64>,
}

impl fmt::Display for Token {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.value.map_or_else(|| self.text.clone(), |value| number::rounded(value, DIGITS_SHOWN)))
    }
}

impl Listing {
    /// Asks an instance whose analyses have run. `parameters` are listed beside what it says.
    pub(crate) fn read<'a>(
        instance: &mut Instance,
        parameters: impl Iterator<Item = (&'a str, f64)>,
        suffixes: Suffixes,
    ) -> Result<Self, Fatal> {
        let mut listing = Self::default();
        let cards = instance.output_of("listing expand")?;
        // The first card is the title.
        for (_, card) in cards.iter().filter_map(|line| line.split_once(" : ")).skip(1) {
            listing.add_card(&with_indices_spelt_out(&card.to_ascii_lowercase()), suffixes);
        }
        if listing.devices.keys().any(|name| name.starts_with('m')) {
            listing.read_mosfets(instance, suffixes)?;
        }
        // Of all that this prints, only the temperature may have come by another card than `.option`.
        for line in instance.output_of("option")?.iter().filter(|line| line.starts_with("temp ")) {
            listing.settings.entry("the circuit (in kelvin)".into()).or_default().add(line, suffixes);
        }
        for (name, value) in parameters {
            listing.settings.entry(format!("parameter `{name}`")).or_default().add(&number::exact(value), suffixes);
        }
        Ok(listing)
    }

    fn add_card(&mut self, card: &str, suffixes: Suffixes) {
        let (keyword, rest) = first_word(card);
        let is_cut = card.len() >= LONGEST_CARD;
        match keyword {
            ".model" => {
                let (name, rest) = first_word(rest);
                // Of two models with one name, the first counts.
                let entry = || if is_cut { Entry::partial() } else { Entry::of(rest, suffixes) };
                self.models.entry(name.to_owned()).or_insert_with(entry);
            }
            ".ic" | ".nodeset" => {
                let entry = self.settings.entry(format!("`{keyword}`")).or_default();
                entry.add(&rest.replace("v(", " ").replace(')', ""), suffixes);
            }
            _ if keyword.starts_with(".opt") => {
                self.settings.entry("`.option`".into()).or_default().add(rest, suffixes)
            }
            _ if keyword.starts_with('.') => {}
            _ => {
                let entry = match keyword.starts_with('b') {
                    _ if is_cut => Entry::partial(),
                    true => Entry::of_source(rest, suffixes),
                    false => Entry::of(rest, suffixes),
                };
                self.devices.insert(keyword.to_owned(), entry);
            }
        }
    }

    /// A listing does not tell which bin a MOSFET got, and it cuts a long card short.
    fn read_mosfets(&mut self, instance: &mut Instance, suffixes: Suffixes) -> Result<(), Fatal> {
        instance.command("set altshow")?;
        let (mut device, mut in_order) = ("", IndexSet::new());
        for line in &instance.output_of("show m : w")? {
            match key_and_value(line) {
                Some(("model", model)) => {
                    in_order.insert(with_indices_spelt_out(model));
                    self.bins.insert(with_indices_spelt_out(device), with_indices_spelt_out(model));
                }
                _ => device = line.trim().strip_suffix(':').unwrap_or(device),
            }
        }

        let is_large = |model: &str| {
            self.models.get(model).is_some_and(|entry| entry.is_partial || entry.values.len() >= LARGE_MODEL)
        };
        if !in_order.iter().any(|model| is_large(model)) {
            return Ok(());
        }
        // For one device, `showmod` searches all models for each value. For all, it cuts their names short, but keeps their order.
        let lines = instance.output_of("showmod m")?;
        let sections = lines.split(|line| line.contains(" models (")).skip(1);
        for (model, section) in in_order.into_iter().zip(sections).filter(|(model, _)| is_large(model)) {
            let values = section.iter().filter_map(|line| key_and_value(line));
            let values = values.map(|(key, value)| (key.to_owned(), vec![Token::new(value, suffixes)])).collect();
            self.shown_models.insert(model, Entry { values, ..Entry::partial() });
        }
        Ok(())
    }
}

impl Entry {
    fn partial() -> Self {
        Self { is_partial: true, ..Self::default() }
    }

    fn of(text: &str, suffixes: Suffixes) -> Self {
        let mut entry = Self::default();
        entry.add(text, suffixes);
        entry
    }

    /// Takes words, and pairs whose values run up to the next word that is no number.
    fn add(&mut self, text: &str, suffixes: Suffixes) {
        let spaced = text.replace(['(', ')', ',', '[', ']'], " ").replace('=', " = ");
        let mut words = spaced.split_whitespace().peekable();
        let mut key: Option<&str> = None;
        while let Some(word) = words.next() {
            let token = Token::new(word, suffixes);
            if words.next_if_eq(&"=").is_some() && !KEYLESS.contains(&word) {
                key = Some(word);
                if self.values.insert(word.to_owned(), Vec::new()).is_some() {
                    self.repeated.insert(word.to_owned());
                }
                continue;
            }
            match key.and_then(|key| self.values.get_mut(key)) {
                Some(values) if values.is_empty() || token.value.is_some() => values.push(token),
                _ if word == "area" => key = None,
                _ => {
                    key = None;
                    self.words.push(token);
                }
            }
        }
    }

    /// Reads a behavioural source as the words of its expression, without the brackets around a single number.
    fn of_source(text: &str, suffixes: Suffixes) -> Self {
        let (nodes, expression) = text.split_once('=').unwrap_or((text, ""));
        let mut entry = Self::of(nodes, suffixes);
        for word in expression.replace('(', " ( ").replace(')', " ) ").replace([',', '='], " ").split_whitespace() {
            let last = entry.words.len();
            let holds_a_number =
                last >= 2 && entry.words[last - 2].text == "(" && entry.words[last - 1].value.is_some();
            if word == ")" && holds_a_number {
                entry.words.remove(last - 2);
            } else {
                entry.words.push(Token::new(word, suffixes));
            }
        }
        entry
    }
}

impl Token {
    fn new(word: &str, suffixes: Suffixes) -> Self {
        Self { text: word.to_owned(), value: number::literal(word, suffixes) }
    }
}

/// Spells the index in a name such as `bus[3]` as a flat deck does, so that its brackets are not taken for a list's.
fn with_indices_spelt_out(text: &str) -> String {
    let mut parts = text.split('[');
    let mut spelt = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let follows_name = spelt.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        match part.split_once(']').filter(|(index, _)| follows_name && index.parse::<usize>().is_ok()) {
            Some((index, rest)) => spelt += &(safe_node(&format!("[{index}]")) + rest),
            None => spelt += &format!("[{part}"),
        }
    }
    spelt
}

fn first_word(text: &str) -> (&str, &str) {
    text.trim_start().split_once(char::is_whitespace).unwrap_or((text.trim(), ""))
}

/// Reads a line that `show` or `showmod` prints.
fn key_and_value(line: &str) -> Option<(&str, &str)> {
    line.split_once('=').map(|(key, value)| (key.trim(), value.trim()))
}
