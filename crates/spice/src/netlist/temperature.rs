//! The parameters from which a netlist takes its temperature.
//!
//! A bench with `.temp {t}` may read `t` elsewhere too, and means the temperature by it. So where a corner or an
//! analysis sets the temperature, it sets `t` too.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::card::Card;
use super::{Field, Formula, fields};

/// The owner of the expression in a `.temp` card, which is also the key of the option.
pub(super) const TEMPERATURE_OWNER: &str = "temp";

#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct TemperatureParameters {
    /// The top-level parameters that are the temperature, under another name.
    pub(super) followers: BTreeSet<String>,
    /// Those from which it is computed. A temperature does not tell their values.
    pub(super) operands: BTreeSet<String>,
    /// The netlist draws the temperature, or one of those.
    pub(super) has_draw: bool,
}

impl TemperatureParameters {
    pub(super) fn of(top: &Block) -> Self {
        let cards = top.cards();
        let of_card = cards.iter().rfind(|card| card.keyword() == ".temp");
        let of_card = of_card.map(|card| Formula::in_card(card, card.rest().trim().trim_start_matches('=')));
        let mut options = cards.iter().rev().filter(|card| card.keyword().starts_with(".opt"));
        let of_option = |card: &&Card| Some(Formula::in_card(card, temperature_option(card)?));
        let written = of_card.or_else(|| options.find_map(of_option));

        let (mut found, mut formula) = (Self::default(), written.as_ref());
        while let Some((name, definition)) = formula.and_then(|own| top.parameters.get_key_value(own.bare_text())) {
            formula = found.followers.insert(name.clone()).then_some(definition);
        }
        let mut pending = Vec::from_iter(formula);
        while let Some(formula) = pending.pop() {
            found.has_draw |= formula.has_random_call();
            let names = formula.expr().map(|expr| expr.names()).unwrap_or_default();
            for (name, definition) in names.into_iter().filter_map(|name| top.parameters.get_key_value(name)) {
                pending.extend(found.operands.insert(name.clone()).then_some(definition));
            }
        }
        found
    }

    pub(super) fn contains(&self, name: &str) -> bool {
        self.followers.contains(name) || self.operands.contains(name)
    }
}

/// Returns the text of the `temp` that an `.option` card or an `option` command gives.
pub(super) fn temperature_option(card: &Card) -> Option<&str> {
    fields(card.rest()).ok()?.into_iter().find_map(|field| match field {
        Field::Pair(TEMPERATURE_OWNER, value) => Some(value),
        _ => None,
    })
}
