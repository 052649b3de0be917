//! Adds the parameters and functions of a card to its block, as ngspice settles them.

use super::block::{Block, Function};
use super::card::Card;
use super::fields::{
    Assignment, assignments, cut_at_first_space, has_grouping_braces, head_words, note_on_cut, note_on_grouping_braces,
};
use super::formula::Formula;
use base::error::Result;
use base::wording;
use model::{Concern, Note};

/// PSpice mode defines these at the top level, and all but the last in each subcircuit too.
const PSPICE_PARAMETERS: [(&str, &str); 3] =
    [("temp", "temper"), ("vt", "(temper + 273.15) * 8.6173303e-5"), ("gmin", "1e-12")];

/// Takes a `.param` or `.func` card.
pub(super) fn read_card(block: &mut Block, card: &Card, notes: &mut Vec<Note>) -> Result<()> {
    let rest = card.rest();
    let (head, mut pairs) = match rest.find(')') {
        // `.func f(x) {x}` needs no equals sign.
        Some(end) if card.keyword() == ".func" => {
            let (signature, body) = rest.split_at(end + 1);
            ("", vec![(signature.trim(), body.trim().trim_start_matches('='))])
        }
        _ => assignments(rest).map_err(|cause| card.location.error(cause))?,
    };
    if !head.trim().is_empty() {
        return Err(card.location.error(format!("expected `name = value`, not `{}`", wording::shorten(head))));
    }

    // A subcircuit's parameters move to its `.subckt` card, unless they become functions.
    let shares_card = pairs.len() > 1;
    let ends_at_space = |(key, value): &&mut Assignment<'_>| {
        let becomes_function = || value.contains("temper") || Formula::in_card(card, value).has_random_call();
        !key.contains('(') && (shares_card || (block.parent.is_some() && !becomes_function()))
    };
    let cut_short = cut_at_first_space(pairs.iter_mut().filter(ends_at_space));
    notes.extend(cut_short.into_iter().map(|key| note_on_cut(key, &card.location)));
    define(block, card, &pairs, notes);
    Ok(())
}

/// Takes the defaults of a `.subckt` card.
pub(super) fn read_defaults(block: &mut Block, card: &Card, mut pairs: Vec<Assignment<'_>>, notes: &mut Vec<Note>) {
    notes.extend(cut_at_first_space(&mut pairs).into_iter().map(|key| note_on_cut(key, &card.location)));
    for (key, value) in pairs {
        block.parameters.insert(key.to_owned(), Formula::in_card(card, value));
    }
}

/// Gives the subcircuit of `card`, or the top level, the parameters that PSpice mode defines there.
pub(super) fn add_pspice_parameters(block: &mut Block, card: &Card) {
    let is_subcircuit = block.parent.is_some();
    for (name, text) in PSPICE_PARAMETERS.into_iter().take(PSPICE_PARAMETERS.len() - usize::from(is_subcircuit)) {
        block.parameters.insert(name.to_owned(), Formula::new(text, card.location.clone(), card.suffixes));
        block.macros.extend(is_subcircuit.then(|| name.to_owned()));
    }
}

fn define(block: &mut Block, card: &Card, pairs: &[Assignment<'_>], notes: &mut Vec<Note>) {
    // Counting lines from the card's start each time would be quadratic in a PDK's long cards.
    let mut location = card.location.clone();
    let mut counted_to = 0;
    for &(key, value) in pairs {
        let span = card.span_of(value);
        let start = span.start - card.offset;
        location = location.after(&card.text.as_bytes()[counted_to..start]);
        counted_to = start;

        if let Some((name, list)) = key.split_once('(') {
            if has_grouping_braces(value) {
                notes.push(note_on_grouping_braces(value, &location));
            }
            let body = Formula::new(&value.replace(['{', '}', '\''], " "), location.clone(), card.suffixes);
            let parameters = head_words(list).map(str::to_owned).collect();
            block.functions.insert(name.trim().to_owned(), Function { parameters, body });
            continue;
        }
        let mut formula = Formula::new(value, location.clone(), card.suffixes);
        formula.span = span;
        if formula.has_random_call() {
            block.macros.insert(key.to_owned());
        } else if block.macros.contains(key) {
            let remark = format!(
                "as in ngspice, this does not replace the `{key}` above, which is random or follows the simulation"
            );
            notes.push(Concern::Slip.note(location.remark(remark)).about([key]));
            continue;
        }
        let earlier = block.parameters.insert(key.to_owned(), formula);
        let of_another_file =
            earlier.filter(|earlier| block.parent.is_none() && earlier.location.file != location.file);
        block.replaced.extend(of_another_file.map(|earlier| (key.to_owned(), earlier.text)));
    }
}
