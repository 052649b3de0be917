//! What a session knows of its loaded circuit: the deck, the value of each slot, and the way to each.

use std::collections::BTreeSet;
use std::sync::Arc;

use ngspice_sys::Parts;
use typed_index_collections::{TiSlice, TiVec};

use super::bins::Bins;
use super::channel::{Alter, Channel};
use crate::library::instance::{Fatal, Instance};
use crate::options::Update;
use spice::expr::Suffixes;
use spice::netlist::{Deck, SlotId};

pub(super) struct LoadedDeck {
    pub(super) deck: Arc<Deck>,
    pub(super) update: Update,
    pub(super) slots: TiVec<SlotId, LoadedSlot>,
    /// Only the direct path has these, and the second only if the deck's bins can be changed.
    pub(super) parts: Option<Parts>,
    bins: Option<Bins>,
    /// The circuit has the session's guess, and the tolerances of this command. A reset loses both.
    pub(super) has_guess: bool,
    pub(super) tolerances: String,
}

pub(super) struct LoadedSlot {
    pub(super) channel: Channel,
    /// What the circuit holds, or NaN where that is not known.
    pub(super) sent: f64,
}

impl LoadedDeck {
    /// Describes `deck` as it is about to be parsed with these `values`. The `refused` slots go by parameter.
    pub(super) fn new(
        deck: &Arc<Deck>,
        values: &TiSlice<SlotId, f64>,
        update: Update,
        refused: &BTreeSet<SlotId>,
    ) -> Self {
        let may_alter = |id: &SlotId| !matches!(update, Update::Reset | Update::Reload) && !refused.contains(id);
        let slot = |id: SlotId| {
            let alter = Some(id).filter(may_alter).and_then(|id| Alter::along(&deck.slots[id].route));
            LoadedSlot { channel: alter.map_or(Channel::Parameter(id), Channel::Command), sent: values[id] }
        };
        let slots = deck.slots.keys().map(slot).collect();
        Self { deck: deck.clone(), update, slots, parts: None, bins: None, has_guess: false, tolerances: String::new() }
    }

    /// Finds the way to each value in a circuit that has just been parsed or reset.
    ///
    /// Each is then to be sent, even if the parse has had it, so that the state is the same whatever came before.
    pub(super) fn connect(&mut self, instance: &mut Instance, suffixes: Suffixes) -> Result<(), Fatal> {
        (self.has_guess, self.tolerances) = (false, String::new());
        self.parts = if self.update == Update::Direct { instance.parts()? } else { None };
        instance.inside(|| {
            self.bins = self.parts.as_mut().filter(|_| self.deck.may_change_bins()).and_then(|parts| {
                let mut bins = Bins::new(suffixes);
                bins.link(parts, &self.deck).map(|()| bins)
            });
            for (slot, own) in self.slots.iter_mut().zip(&self.deck.slots).filter(|(it, _)| !it.channel.is_parameter())
            {
                if let Some(channel) = Channel::along(&own.route, self.parts.as_mut()) {
                    *slot = LoadedSlot { channel, sent: f64::NAN };
                }
            }
        })
    }

    /// Turns the circuit into `deck`, if that differs only in its bins. Otherwise the circuit is to be parsed anew.
    pub(super) fn with_bins_of(mut self, deck: &Arc<Deck>, instance: &mut Instance) -> Result<Option<Self>, Fatal> {
        instance.inside(|| {
            let (parts, shared) = (self.parts.as_mut()?, deck.slots_shared_with(&self.deck)?);
            self.bins.as_mut()?.link(parts, deck)?;
            let mut before: TiVec<SlotId, Option<LoadedSlot>> = self.slots.drain(..).map(Some).collect();
            let mut shared = shared.into_iter().peekable();
            for (id, slot) in deck.slots.iter_enumerated() {
                self.slots.push(match shared.next_if(|&(own, _)| own == id) {
                    Some((_, earlier)) => before[earlier].take()?,
                    None => LoadedSlot { channel: Channel::along(&slot.route, Some(parts))?, sent: f64::NAN },
                });
            }
            Some(Self { deck: deck.clone(), ..self })
        })
    }

    /// Lists the slots that go by parameter.
    pub(super) fn parameters(&self) -> BTreeSet<SlotId> {
        self.slots.iter_enumerated().filter(|(_, slot)| slot.channel.is_parameter()).map(|(id, _)| id).collect()
    }
}
