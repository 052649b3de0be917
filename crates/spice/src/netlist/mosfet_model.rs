//! The `.model` cards of a deck's MOSFETs, which are all that differs between decks with other bins.

use std::ops::Range;

use super::deck::{Deck, Part, SlotId};

/// One card, with the devices that use it.
#[derive(Debug)]
pub struct MosfetModel {
    pub name: String,
    /// Their flat names, in the order of their cards.
    pub devices: Vec<String>,
    pub(super) line: usize,
    pub(super) slots: Range<SlotId>,
}

impl MosfetModel {
    /// Returns its card in `deck` from its type on, with nothing after the `=` of a slot.
    pub fn fixed_text(&self, deck: &Deck) -> String {
        let parts = deck.lines[self.line].parts.iter();
        let mut text: String =
            parts.filter_map(|part| if let Part::Text(text) = part { Some(text.as_str()) } else { None }).collect();
        text.drain(..".model ".len() + self.name.len());
        text
    }

    pub fn slots(&self) -> impl Iterator<Item = SlotId> + use<> {
        (usize::from(self.slots.start)..self.slots.end.into()).map(SlotId::from)
    }
}

impl Deck {
    /// Pairs each slot outside the MOSFETs' models with the same one of `other`, a deck of the same library.
    ///
    /// Returns `None` if the two differ in more than those models.
    pub fn slots_shared_with(&self, other: &Self) -> Option<Vec<(SlotId, SlotId)>> {
        let (own, others) = (self.slots_beside_models(), other.slots_beside_models());
        let is_alike = self.branches().eq(other.branches())
            && own.iter().map(|&slot| &self.slots[slot].route).eq(others.iter().map(|&slot| &other.slots[slot].route));
        is_alike.then(|| own.into_iter().zip(others).collect())
    }

    fn slots_beside_models(&self) -> Vec<SlotId> {
        let mut of_models = self.mosfet_models.iter().flat_map(MosfetModel::slots).peekable();
        self.slots.keys().filter(|slot| of_models.next_if_eq(slot).is_none()).collect()
    }
}
