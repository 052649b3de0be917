//! Folds the warnings of one kind into one line.

use indexmap::IndexMap;

use crate::base::error::Diagnostic;
use crate::base::wording;

/// Two warnings are of one kind if they differ only in what they quote. One about `problem_file` stays as it is.
pub(super) fn fold(notes: Vec<Diagnostic>, problem_file: &str) -> Vec<Diagnostic> {
    let mut kinds: IndexMap<String, Vec<Diagnostic>> = IndexMap::new();
    for note in notes {
        let is_of_netlist = note.file().is_some_and(|file| file != problem_file);
        let kind = if is_of_netlist { note.message.split('`').step_by(2).collect() } else { note.message.clone() };
        let alike = kinds.entry(kind).or_default();
        if alike.is_empty()
            || (is_of_netlist
                && alike.iter().all(|other| other.location != note.location || other.message != note.message))
        {
            alike.push(note);
        }
    }
    kinds.into_values().filter_map(into_one).collect()
}

fn into_one(alike: Vec<Diagnostic>) -> Option<Diagnostic> {
    let (first, others) = alike.split_first()?;
    let place = |other: &Diagnostic| {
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
    Some(match others {
        [] => first.clone(),
        _ => Diagnostic {
            message: format!(
                "{}. Likewise at {}",
                first.message.trim_end_matches('.'),
                wording::list(others.iter().map(place))
            ),
            location: first.location.clone(),
        },
    })
}
