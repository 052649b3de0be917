//! Tells which of a part's values an analysis heeds.
//!
//! A transient follows a source's waveform, and ignores its DC value. An AC analysis takes a resistor's `ac` value.

use super::block::BlockId;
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
    let mut notes = Vec::new();
    for (block, card) in library.cards() {
        let Some(waveform) = waveform_of(card) else { continue };
        // A waveform with parameters of its own may well follow the same setting.
        let is_fixed =
            !waveform.contains(['{', '\'']) && !head_words(waveform).any(|word| library.parameter(word).is_some());
        if changes_only_main_value(library, bindings, (block, card), is_fixed) {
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

/// Returns a note for each resistor with an `ac` value, of which the problem changes only the other.
pub fn notes_on_ac_resistors(library: &Library, bindings: &Bindings) -> Vec<Note> {
    let note = |(block, card): (BlockId, &Card)| {
        let in_ac = library.value_in(card, "ac").filter(|_| card.text.starts_with('r'))?;
        let name = card.keyword();
        let remark = format!("the problem changes `{name}`, but not its `ac` value, which an AC analysis takes");
        let is_idle = changes_only_main_value(library, bindings, (block, card), in_ac.as_number().is_some());
        is_idle.then(|| Concern::IdleSetting.note(card.location.remark(remark)).about([name]))
    };
    library.cards().filter_map(note).collect()
}

/// Whether the problem changes the main value of `card` itself, or by a parameter while its other value `is_fixed`.
fn changes_only_main_value(
    library: &Library,
    bindings: &Bindings,
    (block, card): (BlockId, &Card),
    is_fixed: bool,
) -> bool {
    let is_changed = |name: &str| {
        bindings.is_size(name)
            || bindings.settings.contains(name)
            || bindings.fixed.contains_key(name)
            || bindings.varied.contains_key(name)
    };
    let target = library.blocks[block].target(card, MAIN_KEY);
    let is_targeted = bindings.targets.contains_key(&target) || bindings.parts.contains_key(&target);
    let level = library.value_in(card, MAIN_KEY);
    level.is_some_and(|level| is_targeted || (is_fixed && level.names().into_iter().any(is_changed)))
}
