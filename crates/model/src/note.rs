//! A note: one thing that a check has found. And which of those the user has said are meant.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::concern::{Claim, Concern};
use base::error::Diagnostic;
use base::paths;

/// A list of more names than this is advised as `true`, which confirms all of its kind.
const MOST_SUBJECTS_LISTED: usize = 12;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub concern: Concern,
    /// The names by which the user confirms it, in lower case. They stay the same when lines move.
    pub subjects: BTreeSet<String>,
    pub diagnostic: Diagnostic,
}

impl Concern {
    pub fn note(self, diagnostic: Diagnostic) -> Note {
        let is_habit = self.rule().is_habit_of_pdks && diagnostic.file().is_some_and(paths::is_pdk_file);
        Note { concern: if is_habit { Self::Harmless } else { self }, subjects: BTreeSet::new(), diagnostic }
    }
}

impl Note {
    pub fn about(mut self, subjects: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        self.subjects.extend(subjects.into_iter().map(|subject| subject.as_ref().trim().to_lowercase()));
        self
    }

    pub(crate) fn stops(&self, claim: Claim) -> bool {
        self.concern.rule().stops.is_some_and(|least| claim >= least)
    }

    /// Returns the line under `[confirm]` that settles this note, and with it all `others` that have its key.
    pub fn confirmation<'a>(&'a self, others: impl IntoIterator<Item = &'a Self>) -> Option<String> {
        let key = self.concern.rule().key?;
        let alike = || others.into_iter().filter(|other| other.concern.rule().key == Some(key)).chain([self]);
        let lists: Vec<&BTreeSet<String>> = alike().map(|note| &note.subjects).collect();
        let subjects: BTreeSet<&String> = lists.iter().copied().flatten().collect();
        if subjects.len() > MOST_SUBJECTS_LISTED || lists.iter().any(|list| list.is_empty()) {
            return Some(format!("{key} = true"));
        }
        let quoted = subjects.into_iter().map(|subject| serde_json::Value::from(subject.as_str()).to_string());
        Some(format!("{key} = [{}]", quoted.collect::<Vec<_>>().join(", ")))
    }
}

/// What a problem's `[confirm]` says.
#[derive(Clone, Debug, Default)]
pub struct Confirmations {
    /// The keys that are `true`.
    pub all_of: BTreeSet<String>,
    /// The subjects that each other key lists.
    pub listed: BTreeMap<String, BTreeSet<String>>,
    /// This concern is a flaw that the problem has on purpose, and so stops no run.
    pub known_flaw: Option<Concern>,
}

impl Confirmations {
    /// Returns `note`, unless the user has confirmed all that it is about.
    pub fn unless_confirmed(&self, note: Note) -> Option<Note> {
        let is_confirmed = note.concern.rule().key.is_some_and(|key| {
            let is_listed = |listed: &BTreeSet<String>| !note.subjects.is_empty() && note.subjects.is_subset(listed);
            self.all_of.contains(key) || self.listed.get(key).is_some_and(is_listed)
        });
        let concern = if self.known_flaw == Some(note.concern) { Concern::Flaw } else { note.concern };
        (!is_confirmed).then_some(Note { concern, ..note })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use base::error::Location;

    fn slip(file: &str, subject: &str) -> Note {
        Concern::Slip.note(Location::start_of(file).remark("a slip")).about([subject])
    }

    #[test]
    fn a_confirmation_covers_only_what_it_names() {
        let listed = BTreeMap::from([("as_written".to_owned(), BTreeSet::from(["1m".to_owned()]))]);
        let confirmations = Confirmations { listed, ..Confirmations::default() };
        assert_eq!(confirmations.unless_confirmed(slip("a.cir", "1M")), None);
        assert!(confirmations.unless_confirmed(slip("a.cir", "4k7")).is_some());
        assert!(confirmations.unless_confirmed(slip("a.cir", "1M").about(["4k7"])).is_some());
    }

    #[test]
    fn notes_of_one_key_get_one_line() {
        let notes = [slip("a.cir", "4k7"), slip("b.cir", "1M"), Concern::Unit.note(Diagnostic::new("")).about(["x"])];
        assert_eq!(notes[0].confirmation(&notes).unwrap(), r#"as_written = ["1m", "4k7"]"#);
    }

    #[test]
    fn a_slip_stops_a_yield_unless_it_is_a_pdks() {
        assert!(slip("a.cir", "1M").stops(Claim::Yield) && !slip("a.cir", "1M").stops(Claim::Values));
        assert!(!slip("pdk/libs.tech/ngspice/models.lib", "1M").stops(Claim::YieldOfStart));
    }
}
