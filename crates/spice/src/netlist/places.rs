//! Finds where values are written in one text, with no need for the rest of its netlist.

use std::ops::Range;

use super::card::{self, Card, Context, Entry};
use super::fields::{cut_at_first_space, head_words};
use super::target::values_of;
use super::{Compat, Target};
use base::error::Result;

/// Where a value stands. A parameter has no device.
#[derive(Clone)]
pub struct Place {
    pub target: Target,
    pub span: Range<usize>,
    /// The `.lib` section that it stands in.
    pub section: Option<String>,
}

/// What a text holds, in order.
pub enum Contents {
    Value(Place),
    /// The end of a device's card, where a value can be added. The key is empty.
    EndOfCard(Place),
    Include(Include),
}

/// A file that a text includes.
pub struct Include {
    pub path: String,
    /// The section of that file that is asked for.
    pub wanted: Option<String>,
    /// The subcircuit and the section in which the line stands.
    pub subcircuit: String,
    pub section: Option<String>,
}

/// Lists what `text` holds, which stands in `subcircuit`, or at the top level if that is empty.
pub fn contents(text: &str, file: &str, subcircuit: &str) -> Result<Vec<Contents>> {
    let (mut all, mut open, mut section) = (Vec::new(), Vec::<String>::new(), None);
    for entry in card::split(text, file, Context::Included, &Compat::default())? {
        let subcircuit = open.last().map_or(subcircuit, String::as_str).to_owned();
        let card = match entry {
            Entry::Card(card) => card,
            Entry::Link { card, words, context: Context::Included, .. } => {
                let is_lib = card.keyword() == ".lib";
                // A lone word after `.lib` opens a section, unless it looks like a file's name.
                match &words[..] {
                    [name] if is_lib && !name.contains('.') => section = Some(name.to_lowercase()),
                    [path, others @ ..] => {
                        let wanted = others.first().filter(|_| is_lib).map(|name| name.to_lowercase());
                        let (path, section) = (path.clone(), section.clone());
                        all.push(Contents::Include(Include { path, wanted, subcircuit, section }));
                    }
                    [] => {}
                }
                continue;
            }
            _ => continue,
        };
        let place = |subcircuit: &str, device: &str, key: &str, span: Range<usize>| Place {
            target: Target::new(subcircuit, device, key),
            span,
            section: section.clone(),
        };
        let parameters_of = |owner: &str| -> Vec<Contents> {
            parameters(&card).into_iter().map(|(key, span)| Contents::Value(place(owner, "", key, span))).collect()
        };
        match card.keyword() {
            ".ends" => drop(open.pop()),
            ".endl" => section = None,
            ".subckt" => {
                let name = head_words(card.rest()).next().unwrap_or_default();
                all.extend(parameters_of(name));
                open.push(name.to_owned());
            }
            ".param" | ".params" => all.extend(parameters_of(&subcircuit)),
            device if !device.starts_with('.') => {
                // A model's name has other values or a size after it, so a bare word without either is a parameter.
                let has_size = values_of(&card, |_| false).iter().any(|(key, _)| ["value", "w", "l"].contains(key));
                for (key, value) in values_of(&card, |word| !has_size && !card.text.contains(&format!("{word}("))) {
                    all.push(Contents::Value(place(&subcircuit, device, key, card.span_of(value))));
                }
                all.push(Contents::EndOfCard(place(&subcircuit, device, "", card.end()..card.end())));
            }
            _ => {}
        }
    }
    Ok(all)
}

fn parameters(card: &Card) -> Vec<(&str, Range<usize>)> {
    let mut pairs = card.pairs();
    if pairs.len() > 1 {
        cut_at_first_space(&mut pairs);
    }
    pairs.into_iter().map(|(key, value)| (key, card.span_of(value))).collect()
}
