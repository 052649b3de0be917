//! Writes an instance's card as xschem would, and keeps the attribute from which each part of it came.
//!
//! The card is then read as any netlist is. So a size finds its attribute whatever the symbol calls that.

use std::ops::Range;

use super::records::{Attributes, Traced};
use super::symbols::Symbol;

/// The keys under which PDKs' passives take their `W` and `L`.
const OTHER_KEYS: [(&str, &str); 4] = [("r_width", "W"), ("r_length", "L"), ("c_width", "W"), ("c_length", "L")];
/// The starts of the names of xschem's symbols whose `value` is netlist text.
const TEXT_SYMBOLS: [&str; 3] = ["code", "netlist", "simulator_commands"];

#[derive(Default)]
pub(super) struct InstanceCard<'a> {
    pub(super) text: String,
    /// Its symbol was not found.
    pub(super) is_guessed: bool,
    parts: Vec<Part<'a>>,
}

/// An attribute's value in a card.
struct Part<'a> {
    span: Range<usize>,
    name: String,
    /// It is `None` for a default of the symbol.
    own: Option<&'a Traced>,
}

/// Where a value of a card comes from.
pub(super) enum Source<'a> {
    /// This span of the schematic, in an attribute that may have a gap before its `=`.
    Instance { span: Range<usize>, gap: Option<Range<usize>> },
    /// The symbol's default for the attribute of this name.
    Default(&'a str),
}

impl<'a> InstanceCard<'a> {
    /// `name` is the symbol's. Without the symbol itself, the card is guessed from that and from the attributes.
    pub(super) fn of(name: &str, own: &'a Attributes, symbol: Option<&Symbol>) -> Self {
        let stated = own.text("format").or(symbol.and_then(|symbol| symbol.attributes.text("format")));
        let format = stated
            .map_or_else(|| if symbol.is_some() { String::new() } else { usual_format(name, own) }, str::to_owned);
        let format =
            format.trim().strip_prefix("tcleval(").and_then(|inner| inner.strip_suffix(')')).unwrap_or(&format);

        let mut pieces = format.split('@');
        let text = pieces.next().unwrap_or_default().to_owned();
        let mut card = Self { text, is_guessed: symbol.is_none(), parts: Vec::new() };
        let mut is_pin = false;
        for piece in pieces {
            let is_in_name = |c: char| c.is_ascii_alphanumeric() || "_#:".contains(c) || (is_pin && !c.is_whitespace());
            let (attribute, after) = piece.split_at(piece.find(|c| !is_in_name(c)).unwrap_or(piece.len()));
            match attribute {
                _ if is_pin || attribute.starts_with('#') => card.text += "node",
                "pinlist" => card.text += &" node".repeat(symbol.map_or(2, |symbol| symbol.pins)),
                "symname" => card.text += name,
                _ => card.add(attribute, own, symbol),
            }
            card.text += after;
            // `@@name` is the net at a pin.
            is_pin = piece.is_empty();
        }
        card
    }

    /// A text of the schematic that goes into the netlist as it is.
    pub(super) fn of_text(text: &'a Traced) -> Self {
        Self {
            text: text.text.clone(),
            is_guessed: false,
            parts: vec![Part { span: 0..text.text.len(), name: String::new(), own: Some(text) }],
        }
    }

    /// Whether `device` is the instance itself, under the name that it has in the netlist. That of a vector is another.
    pub(super) fn is_of_instance(&self, device: &str) -> bool {
        let name = self.parts.iter().find(|part| part.name == "name").map(|part| &self.text[part.span.clone()]);
        name.is_some_and(|name| !name.contains('[') && device.ends_with(&name.to_ascii_lowercase()))
    }

    /// Returns `None` for a span that the symbol's format has a hand in.
    pub(super) fn source_of(&self, span: &Range<usize>) -> Option<Source<'_>> {
        let part = self
            .parts
            .iter()
            .find(|part| part.span.start <= span.start && span.end <= part.span.end && !span.is_empty())?;
        match part.own {
            Some(own) => Some(Source::Instance {
                span: own.origin(span.start - part.span.start..span.end - part.span.start),
                gap: own.gap.clone(),
            }),
            None => (part.span == *span).then_some(Source::Default(&part.name)),
        }
    }

    fn add(&mut self, name: &str, own: &'a Attributes, symbol: Option<&Symbol>) {
        let (own, start) = (own.get(name), self.text.len());
        self.text += own.or(symbol.and_then(|symbol| symbol.template.get(name))).map_or("", |value| &value.text);
        self.parts.push(Part { span: start..self.text.len(), name: name.to_owned(), own });
    }
}

/// Returns the format that xschem's own symbols and the open PDKs' have, for an instance with these attributes.
fn usual_format(symbol: &str, own: &Attributes) -> String {
    if TEXT_SYMBOLS.iter().any(|start| symbol.starts_with(start)) {
        return "@value".into();
    }
    if symbol == "param" {
        return ".param @value".into();
    }
    let is_one_word =
        |name: &&str| own.text(name).is_some_and(|value| !value.is_empty() && !value.contains(char::is_whitespace));
    let names = own
        .pairs
        .iter()
        .map(|(name, _)| name.as_str())
        .filter(|name| !["name", "value"].contains(name))
        .filter(is_one_word);
    let others = OTHER_KEYS.into_iter().filter(|(_, name)| is_one_word(name));
    let pairs: String =
        names.map(|name| (name, name)).chain(others).map(|(key, name)| format!(" {key}=@{name}")).collect();
    format!("@spiceprefix@name @pinlist {}{pairs}", if own.get("value").is_some() { "@value" } else { "@symname" })
}
