//! Tells which of a source's values an analysis heeds. A transient follows its waveform, and ignores its DC value.

use super::card::Card;
use super::fields::head_words;
use super::{Bindings, Library, MAIN_KEY};
use model::{Concern, Note};

const WAVEFORMS: [&str; 7] = ["pulse", "sin", "sine", "exp", "pwl", "sffm", "am"];

/// Returns the text of a source's waveform, if it has one.
pub(super) fn waveform_of(card: &Card) -> Option<&str> {
    const NODES: usize = 2;
    let source = Some(card).filter(|card| card.text.starts_with(['v', 'i']))?;
    let keyword = head_words(source.rest()).skip(NODES).find(|word| WAVEFORMS.contains(word))?;
    Some(&card.text[card.span_of(keyword).start - card.offset..])
}

impl Library {
    /// Whether the top-level source of this `name` has a waveform.
    pub(crate) fn has_waveform(&self, name: &str) -> bool {
        self.top().cards().into_iter().any(|card| card.keyword() == name && waveform_of(card).is_some())
    }

    /// Whether any source has an AC value, without which an AC analysis gives 0 everywhere.
    pub fn has_ac_source(&self) -> bool {
        let is_driven = |card: &Card| {
            let mut words = card.rest().split(|c: char| !c.is_alphanumeric());
            card.text.starts_with(['v', 'i']) && words.any(|word| ["ac", "acmag"].contains(&word))
        };
        self.cards().any(|(_, card)| is_driven(card))
    }
}

/// Returns a note for each source with a waveform whose DC value the problem changes, which counts if the bench runs a transient.
pub fn notes_on_ignored_levels(library: &Library, bindings: &Bindings) -> Vec<Note> {
    let is_changed = |name: &str| {
        bindings.design.contains(name)
            || bindings.settings.contains(name)
            || bindings.fixed.contains_key(name)
            || bindings.varied.contains_key(name)
    };
    let mut notes = Vec::new();
    for (block, card) in library.cards() {
        let Some((waveform, level)) = waveform_of(card).zip(library.value_in(card, MAIN_KEY)) else { continue };
        let target = library.blocks[block].target(card, MAIN_KEY);
        let is_targeted = bindings.targets.contains_key(&target) || bindings.parts.contains_key(&target);
        // A waveform with parameters of its own may well follow the same setting.
        let is_fixed =
            !waveform.contains(['{', '\'']) && !head_words(waveform).any(|word| library.parameter(word).is_some());
        if is_targeted || (is_fixed && level.names().into_iter().any(is_changed)) {
            let remark = card.location.remark(format!(
                "the problem changes only the DC value of `{}`, which a transient ignores; \
                 write the waveform with a `.param`, and change that",
                card.keyword()
            ));
            notes.push(Concern::IdleSetting.note(remark).about([card.keyword()]));
        }
    }
    notes
}
