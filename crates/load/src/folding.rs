//! Folds the notes of one kind into one line.

use indexmap::IndexMap;

use base::wording;
use model::{Concern, Note};

/// Two notes are of one kind if they differ only in what they quote. One about `problem_file` is not reworded.
pub(super) fn fold(notes: impl IntoIterator<Item = Note>, problem_file: &str) -> Vec<Note> {
    let mut kinds: IndexMap<(Concern, String), Vec<Note>> = IndexMap::new();
    for note in notes {
        let message = &note.diagnostic.message;
        let is_of_netlist = note.diagnostic.file().is_some_and(|file| file != problem_file);
        let kind = if is_of_netlist { message.split('`').step_by(2).collect() } else { message.clone() };
        let alike = kinds.entry((note.concern, kind)).or_default();
        match alike.iter_mut().find(|other| !is_of_netlist || other.diagnostic == note.diagnostic) {
            Some(same) => same.subjects.extend(note.subjects),
            None => alike.push(note),
        }
    }
    kinds.into_values().filter_map(into_one).collect()
}

fn into_one(alike: Vec<Note>) -> Option<Note> {
    let (first, others) = alike.split_first()?;
    let mut folded = first.clone().about(others.iter().flat_map(|other| &other.subjects));
    let first = &first.diagnostic;
    let place = |Note { diagnostic: other, .. }: &Note| {
        let mut quotes = other.message.split('`').zip(first.message.split('`'));
        let own = quotes.find(|(own, firsts)| own != firsts).map(|(own, _)| format!(" (`{own}`)"));
        let line = other.line().unwrap_or_default();
        let place = if other.file() == first.file() {
            format!("line {line}")
        } else {
            format!("{}:{line}", other.file().unwrap_or_default())
        };
        place + &own.unwrap_or_default()
    };
    if !others.is_empty() {
        let places = wording::list(others.iter().map(place));
        folded.diagnostic.message = format!("{}. Likewise at {places}", first.message.trim_end_matches('.'));
    }
    Some(folded)
}
